"""`Target`: a user's functions of one point, run in the fastest way that gives their values."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array
from nonrev.models.agreement import disagreement, telling_points
from nonrev.models.gradient_check import check_gradient, difference_steps
from nonrev.models.linking import link
from nonrev.models.periodic import check_range, check_seams, checked_period, wrapping
from nonrev.models.snapshots import frozen
from nonrev.models.user_function import UserFunction
from nonrev.models.variables import Function, labels, name_parts, named
from nonrev.models.ways import PYTHON, WAYS, Route
from nonrev.targets.base import BaseTarget, Recipe
from nonrev.targets.space import Space

_ADVICE = "For speed, use NumPy on whole arrays, and np.where in place of if"


def _coordinates(x: Array) -> Array:
    return x


def _first_route(functions: Sequence[UserFunction]) -> Route:
    if any(one.has_side_effects for one in functions):
        return Route(PYTHON, ("it changes something outside itself",))
    if any(one.catches_errors for one in functions):
        return Route(PYTHON, ("it catches errors, which compiled code would not raise",))
    return Route()


class Target(BaseTarget):
    """The density ∝ exp(−potential(x, *args)) on ℝ^dim.

    `potential` returns a number and `gradient`, which may be left out, an array. `observables` is
    a function that returns a number, an array or a dict of those, or else a list or a dict of such
    functions; by default, x itself.
    The data that they use is copied now. `names` labels the observables, and
    `x0` is a default start. The gradient is compared with finite differences when sampling
    starts, unless `check_gradient` is false. `explanation` tells how the functions are run.

    `period` makes the coordinates angles: one number for all, or one for each, with `np.inf` for
    none. The functions are then given each angle between 0 and its period.
    """

    is_built_in = False

    def __init__(
        self,
        dim: int,
        potential: Function,
        gradient: Function | None = None,
        observables: Function | Sequence[Function] | Mapping[str, Function] | None = None,
        *,
        args: tuple[Any, ...] = (),
        names: Sequence[str] | None = None,
        x0: ArrayLike | None = None,
        check_gradient: bool = True,
        period: ArrayLike | None = None,
    ) -> None:
        dim = checks.dimension(dim)
        if not isinstance(args, tuple):
            raise TypeError(f"args must be a tuple, as args=(data,), not a {type(args).__name__}")
        self.name, self.J, self.settings = "custom", None, {}
        self.period = checked_period(period, dim)
        self.x0 = None if x0 is None else checks.starts(x0, dim)
        self._probe = Space(dim, self.period).wrap(
            np.full(dim, 0.5) if self.x0 is None else self.x0[0]
        )
        self._given_names, self._checks_gradient = names, check_gradient

        def own(role: str, function: Function) -> UserFunction:
            return UserFunction(role, function, args, self._probe)

        self._potential = own("potential", potential)
        self._gradient = None if gradient is None else own("gradient", gradient)
        self._named = {name: own(f"observable {name}", f) for name, f in named(observables).items()}
        self._observables = list(self._named.values()) or [own("observable x", _coordinates)]
        self._bind(args)

    def with_args(self, *args: Any) -> "Target":
        """The same model on other data. Nothing is compiled again for data of the same kind."""
        if len(args) != len(self._args):
            raise TypeError(f"this target takes {len(self._args)} args, but got {len(args)}")
        other = copy.copy(self)
        other._bind(args)
        return other

    @property
    def way(self) -> str:
        """How the potential and its gradient run: "traced", "compiled" or "python"."""
        return self._density.way.name

    @property
    def explanation(self) -> str:
        """One line on how the functions run and why, and on how to make them faster."""
        cost, parts = self.model.gradient_cost, [f"The potential is {self._density}"]
        if self._gradient is None:
            by_differences = f"Its gradient takes {cost} evaluations, by finite differences"
            parts.append("Its gradient is exact" if cost == 1 else by_differences)
        if self._observing.reasons:
            parts.append(f"The observables are {self._observing}")
        if self._density.reasons or self._observing.reasons:
            parts.append(_ADVICE + ", or give a gradient" * (cost > 1))
        return ". ".join(parts) + "."

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}. {self.explanation}>"

    def _recipe(self) -> Recipe:
        gradient = self._gradient and self._gradient.function
        observables = {name: one.function for name, one in self._named.items()}
        given = {"args": self._args, "names": self._given_names, "x0": self.x0}
        functions = self.dim, self._potential.function, gradient, observables
        given |= {"check_gradient": self._checks_gradient, "period": self.period}
        return "Target", functions, given

    def _learned(self) -> Any:
        routes = [(one.way.name, one.reasons) for one in (self._density, self._observing)]
        return routes, self._steps, self._has_started

    def _resume(self, learned: Any) -> None:
        routes, self._steps, self._has_started = learned
        self._density, self._observing = (Route(WAYS[name], reasons) for name, reasons in routes)
        self._link()

    def _bind(self, args: tuple[Any, ...]) -> None:
        self._args, dim = frozen(args, None), len(self._probe)
        try:
            self._sizes = [len(one.at(self._probe, self._args)) for one in self._observables]
        except ValueError as error:
            raise ValueError(f"{error}. Give Target a valid x0.") from error.__cause__
        shapes: dict[str, tuple[int, ...]] = {}
        for name, function in self._named.items():
            shapes |= function.shapes(name, self._probe, self._args)
        self.observable_names = labels(shapes, dim, self._given_names)
        name_parts(self, shapes, self._given_names is not None)
        pair = [self._potential, *filter(None, [self._gradient])]
        self._density, self._observing = _first_route(pair), _first_route(self._observables)
        for function, size in zip(pair, (1, dim), strict=False):
            found = function.try_at(self._probe, self._args)
            if isinstance(found, TypeError) and "must return real numbers" in str(found):
                raise found
            if not isinstance(found, Exception) and len(found) != size:
                self._density = Route(PYTHON, ("its result has the wrong length",))
        self._steps, self._has_started = 1e-5 * (1 + abs(self._probe)), False
        # A run that is extended later may still call a routine that was since replaced.
        self._routines: list[Any] = []
        self._link()
        self._conform(self._probe)

    def _link(self) -> None:
        dim, args, pair = len(self._probe), self._args, (self._potential, self._gradient)
        density = self._density.build(lambda way: way.density(*pair, args, self._steps))
        observe = self._observing.build(
            lambda way: way.observe(dim, self._observables, self._sizes, args)
        )
        periods = np.full(dim, np.inf if self.period is None else self.period)
        gradient, both, observe = (wrapping(one, periods) for one in (*density[:2], observe))
        density = density._replace(gradient=gradient, both=both)
        self._routines += [density, observe]
        model, self.parameters = link(dim, sum(self._sizes), density, observe)
        # Two threads would write into each other's work arrays and caches.
        is_shared = any(one and one.has_side_effects for one in (*pair, *self._observables))
        self.model = replace(model, needs_one_thread=is_shared)

    def _holds_at(self, points: Array) -> bool:
        """Whether the compiled functions give the user's values. If not, a slower way steps in."""
        energy, slopes, values = self.evaluate(points := self.space.wrap(points))
        inside, args = np.isfinite(energy), self._args
        in_density = in_observables = None
        if self._density.way is not PYTHON:
            python = self._potential.in_python(args)
            in_density = disagreement("potential", python, points, energy[:, None], floor=1)
            if self._gradient and not in_density:
                python = self._gradient.in_python(args)
                in_density = disagreement("gradient", python, points[inside], slopes[inside])
        if self._observing.way is not PYTHON:

            def observed(x: Array) -> Array:
                return np.concatenate([one.in_python(args)(x) for one in self._observables])

            in_observables = disagreement("value", observed, points[inside], values[inside])
        if not (in_density or in_observables):
            return True
        for route, words in ((self._density, in_density), (self._observing, in_observables)):
            if words:
                route.fall_back(words)
        self._link()
        return False

    def agrees_with_python(self, points: Array) -> bool:
        is_compiled = self._density.way is not PYTHON
        if not (is_compiled or (self._named and self._observing.way is not PYTHON)):
            return True
        return not len(points) or self._holds_at(telling_points(self, points))

    def _conform(self, start: Array) -> None:
        """Not at the start alone: it is often the origin, where a wrong term may vanish."""
        offsets = np.random.default_rng(0).uniform(-1, 1, (3, len(start))) * [[0], [0.01], [1]]
        while not self._holds_at(start + offsets * (1 + abs(start))):
            pass

    def check_start(self, start: Array) -> None:
        def potential(x: Array) -> float:
            found = self._potential.try_at(self.space.wrap(x), self._args)
            return math.nan if isinstance(found, Exception) else found[0]

        start = self.space.wrap(start)
        if (count := len(self._potential.at(start, self._args))) != 1:
            raise ValueError(f"The potential must return one number, but returns {count}.")
        if not math.isfinite(potential(start)):
            return
        if self._gradient and (length := len(self._gradient.at(start, self._args))) != self.dim:
            raise ValueError(f"The gradient must have length {self.dim}, but has length {length}.")
        self._conform(start)
        check_range(lambda x: self._potential.try_at(x, self._args), start, self.space.periods)
        check_seams("potential", self.potential, start, self.space.periods)
        if self.model.gradient_cost > 1:
            if not self._has_started:
                self._steps, self._has_started = difference_steps(potential, start), True
                self._link()
        elif self._gradient and self._checks_gradient:
            check_gradient(potential, self.gradient, start)

    def observe_draws(self, points: Array) -> Array:
        if not self._named:
            return self.space.wrap(points)
        if self._density.way is not PYTHON:
            return self.observables(points)
        flat, calls = self.space.wrap(points).reshape(-1, self.dim), self._observables
        found = [[one.try_at(x, self._args) for one in calls] for x in flat]
        if not len(flat) or any(isinstance(part, Exception) for row in found for part in row):
            return self.observables(points)
        return np.reshape([np.hstack(row) for row in found], (*points.shape[:-1], -1))  # type: ignore[arg-type]

    def describe_error(self, point: Array) -> str:
        for function in filter(None, [self._potential, self._gradient, *self._observables]):
            if isinstance(error := function.try_at(point, self._args), Exception):
                return f"{type(error).__name__} in the {function.role}: {error}"
        return "a result of the wrong length, or an error that did not come again"
