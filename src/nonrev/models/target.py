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
from nonrev.models import agreement
from nonrev.models.gradient_check import check_gradient, choose_difference_steps
from nonrev.models.linking import link
from nonrev.models.periodic import check_range, check_seams, checked_period, with_wrapped_angles
from nonrev.models.snapshots import snapshot
from nonrev.models.user_function import Args, UserFunction
from nonrev.models.variables import (
    Function,
    NotRealError,
    label_observables,
    make_metadata,
    name_functions,
)
from nonrev.models.ways import PYTHON, WAYS, Route
from nonrev.targets.base import BaseTarget, Formula, Recipe, check_jit_is_enabled
from nonrev.targets.space import Space

_SPEED_ADVICE = "For speed, use NumPy on whole arrays, and np.where in place of if"

# Without x0, the functions are first called where every coordinate has this value.
_DEFAULT_PROBE = 0.5
# Of finite differences, in units of 1 + |x|, until the first run fits the steps to the potential.
_FIRST_DIFFERENCE_STEP = 1e-5


def _coordinates(x: Array) -> Array:
    return x


class Target(BaseTarget):
    """The density π ∝ exp(−U) of your own potential U, with the observables to average under it.

    Write each function for one point x, an array of length `dim`, in NumPy. nonrev runs it in the
    fastest way that gives the same values as Python: see `way` and `explanation`. The data that
    it uses is copied now, unless the function changes something outside itself. A function
    whose results are random is refused. One that draws random numbers, but whose results agree to
    a solver's tolerance, runs in plain Python on one thread.

    The methods `potential`, `gradient` and `observables` evaluate the target at one point or many.
    docs/models.md lists the public attributes and methods. All others are internal.

    Args:
        dim: The number of coordinates.
        potential: `potential(x, *args)` returns the number U(x), up to a constant. A point at
            which it is infinite or NaN, or raises an error, is outside the support.
        gradient: `gradient(x, *args)` returns ∇U(x), of length `dim`. Without it, a traced
            potential is differentiated exactly, and any other by finite differences.
        observables: A function of x that returns a number, an array, or a list or a dict of
            those. Or a list or a dict of such functions. The default is x itself.
        args: A tuple of data, which is passed after x. The gradient may take x alone, and an
            observable is passed the data only if it cannot be called without.
        names: A label for each number that the observables return, in place of the default ones.
        x0: The default start, of shape (dim,) or (chains, dim). The functions are called at its
            first point now, or at (0.5, …, 0.5) if there is none.
        check_gradient: Whether to compare `gradient` with finite differences when a run starts.
            The run raises ValueError if they disagree.
        period: Makes coordinates angles: one period for all, or one for each, with `np.inf` for a
            coordinate that is no angle. The functions get each angle between 0 and its period.

    Raises:
        TypeError: If `args` is no tuple, if a function is not callable or cannot take its
            arguments, or if its result is not made of real numbers.
        ValueError: If `dim`, `x0`, `period` or `names` is invalid, if a function is random, or if
            an observable fails or returns no numbers. A potential that fails is reported when a
            run starts.

    Example:
        >>> import nonrev
        >>> def potential(x):
        ...     return x[0] ** 2 / 2 + 2 * x[1] ** 2
        >>> target = nonrev.Target(2, potential, observables={"r2": lambda x: x @ x}, x0=[0, 0])
        >>> target.observable_names
        ('r2',)
        >>> print(target.potential([1, 1]), target.gradient([1, 1]))
        2.5 [1. 4.]
    """

    is_built_in = False
    _observable_role = "observable"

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
        check_jit_is_enabled()
        dim = checks.dimension(dim)
        if not isinstance(args, tuple):
            raise TypeError(f"args must be a tuple, as args=(data,), not a {type(args).__name__}")
        self.name = "custom"
        self.J = None
        self.settings = {}
        self.period = checked_period(period, dim)
        self.x0 = None if x0 is None else checks.starts(x0, dim)
        self._given_names = names
        self._checks_gradient = check_gradient

        probe = np.full(dim, _DEFAULT_PROBE) if self.x0 is None else self.x0[0]
        self._probe = Space(dim, self.period).wrap(probe)

        def hold(role: str, function: Function) -> UserFunction:
            return UserFunction(role, function, args, self._probe)

        self._potential = hold("potential", potential)
        self._gradient = None if gradient is None else hold("gradient", gradient)
        self._given_observables = {
            name: hold(f"{self._observable_role} {name}", function)
            for name, function in name_functions(observables).items()
        }
        if self._given_observables:
            self._observables = list(self._given_observables.values())
        else:
            self._observables = [hold("observable x", _coordinates)]
        self._bind(args)

    def with_args(self, *args: Any) -> "Target":
        """Return the same model on other data. Nothing is compiled for data of the same kind.

        Args:
            *args: The new data, in place of the target's `args`, and as many. It is copied now.

        Returns:
            A new `Target`. This one stays as it is.

        Raises:
            TypeError: If the number of args differs, or a result is not made of real numbers.
            ValueError: If a function is random on the new data, or if an observable fails on them
                or no longer matches `names`.

        Example:
            >>> import nonrev
            >>> target = nonrev.Target(2, lambda x, precision: precision * (x @ x) / 2, args=(3.0,))
            >>> narrower = target.with_args(5.0)
            >>> print(target.potential([1, 1]), narrower.potential([1, 1]))
            3.0 5.0
        """
        if len(args) != len(self._args):
            raise TypeError(f"this target takes {len(self._args)} args, but got {len(args)}")
        other = copy.copy(self)
        other._bind(args)
        return other

    @property
    def way(self) -> str:
        """How the potential and its gradient run.

        A run can change it to a slower way, if it finds that compiled code differs from Python.

        Returns:
            "traced" if they are compiled for 16 chains at once, which is fastest; "compiled" if
            numba runs them chain by chain; or "python" if they are simply called.

        Example:
            >>> import nonrev
            >>> nonrev.Target(2, lambda x: x @ x / 2).way
            'traced'
        """
        return self._density.way.name

    @property
    def explanation(self) -> str:
        """How the functions run, why no faster way was possible, and how to make them faster.

        Returns:
            One line of text. It mentions the observables only if they are not traced.

        Example:
            >>> import nonrev
            >>> print(nonrev.Target(2, lambda x: x @ x / 2).explanation)
            The potential is traced, and runs on the vector kernels. Its gradient is exact.
        """
        cost = self.model.gradient_cost
        sentences = [f"The potential is {self._density}"]
        if self._uses_differences:
            sentences.append(f"Its gradient takes {cost} evaluations, by finite differences")
        elif self._gradient is None:
            sentences.append("Its gradient is exact")
        if self._observing.reasons:
            sentences.append(f"The observables are {self._observing}")
        if self._density.reasons or self._observing.reasons:
            alternative = ", or give a gradient" if self._uses_differences else ""
            sentences.append(_SPEED_ADVICE + alternative)
        return ". ".join(sentences) + "."

    def __repr__(self) -> str:
        return f"{super().__repr__().removesuffix('>')}. {self.explanation}>"

    @property
    def _uses_differences(self) -> bool:
        return self.model.gradient_cost > 1

    @property
    def _density_functions(self) -> list[UserFunction]:
        if self._gradient is None:
            return [self._potential]
        return [self._potential, self._gradient]

    # Building the model

    def _bind(self, args: Args) -> None:
        """Take a snapshot of the data, and build the model on it in the fastest faithful way."""
        self._args = snapshot(args)
        self._density = Route.fastest_for(self._density_functions)
        self._observing = Route.fastest_for(self._observables)
        self._mark_random_routes(agreement.points_near(self._probe))
        self._name_observables()
        self._check_density_results()
        self._difference_steps = _FIRST_DIFFERENCE_STEP * (1 + abs(self._probe))
        self._has_fitted_steps = False
        # All routines stay alive: a run that is extended may call one that was since replaced.
        self._routines: list[Any] = []
        self._link()
        self._fall_back_until_faithful(self._probe)

    def _mark_random_routes(self, points: Array) -> bool:
        """Move to Python each part that is random at these points. Return whether any is new.

        Raise ValueError if a function's results differ by more than a solver's tolerance.
        """
        points = Space(len(self._probe), self.period).wrap(points)
        random_functions = [
            function
            for function in [*self._density_functions, *self._given_observables.values()]
            if not function.check_deterministic(points, self._args)
        ]
        has_marked = False
        for function in random_functions:
            route = self._density if function in self._density_functions else self._observing
            if not route.is_random:
                route.mark_random()
                has_marked = True
        return has_marked

    def _name_observables(self) -> None:
        """Call the observables at the probe, to learn their sizes, shapes and labels."""
        try:
            values = [observable.at(self._probe, self._args) for observable in self._observables]
        except ValueError as error:
            if isinstance(error.__cause__, NotRealError):
                raise error.__cause__ from None
            raise ValueError(f"{error}. Give Target a valid x0.") from error.__cause__
        self._sizes = [len(value) for value in values]

        shapes: dict[str, tuple[int, ...]] = {}
        for name, observable in self._given_observables.items():
            shapes |= observable.shapes(name, self._probe, self._args)
        self.observable_names = label_observables(shapes, len(self._probe), self._given_names)
        has_names = self._given_names is not None
        self.metadata = make_metadata(shapes, self.observable_names, has_names)

    def _check_density_results(self) -> None:
        """Call U and ∇U at the probe, and leave them in Python if a result has the wrong length.

        The probe may lie outside the support, so other errors are left for `check_start`.
        """
        sizes = (1, len(self._probe))
        for function, size in zip(self._density_functions, sizes, strict=False):
            outcome = function.try_at(self._probe, self._args)
            if isinstance(outcome, NotRealError):
                raise outcome
            if not isinstance(outcome, Exception) and len(outcome) != size:
                self._density = Route(way=PYTHON, reasons=("its result has the wrong length",))

    def _link(self) -> None:
        """Build the routines on their present routes, and make `model` and `parameters` of them."""
        dim = len(self._probe)
        density = self._density.build(
            lambda way: way.build_density(
                self._potential, self._gradient, self._args, self._difference_steps
            )
        )
        observe = self._observing.build(
            lambda way: way.build_observables(dim, self._observables, self._sizes, self._args)
        )

        periods = Space(dim, self.period).periods
        density = density._replace(
            gradient=with_wrapped_angles(density.gradient, periods),
            both=with_wrapped_angles(density.both, periods),
        )
        observe = with_wrapped_angles(observe, periods)
        self._routines += [density, observe]

        model, self.parameters = link(dim, sum(self._sizes), density, observe)
        # Two threads would write into each other's work arrays, caches and generators.
        functions = self._density_functions + self._observables
        has_side_effects = any(function.has_side_effects for function in functions)
        may_reseed = model.calls_python and any(function.may_reseed for function in functions)
        is_random = self._density.is_random or self._observing.is_random
        self.model = replace(model, needs_one_thread=has_side_effects or may_reseed or is_random)

    # Comparing compiled code with the user's Python

    def _compare_and_fall_back(self, points: Array) -> bool:
        """Return whether compiled code gives Python's values. A part that does not falls back."""
        points = self.space.wrap(points)
        compiled = self.evaluate(points)
        density_mismatch = None
        if self._density.way is not PYTHON:
            density_mismatch = agreement.compare_density(
                self._potential, self._gradient, self._args, points, compiled
            )
        observable_mismatch = None
        if self._observing.way is not PYTHON:
            observable_mismatch = agreement.compare_observables(
                self._observables, self._args, points, compiled
            )
        if density_mismatch is None and observable_mismatch is None:
            return True

        # The difference may be noise, which numba would not mend.
        self._mark_random_routes(points)
        if density_mismatch is not None and not self._density.is_random:
            self._density.fall_back(density_mismatch)
        if observable_mismatch is not None and not self._observing.is_random:
            self._observing.fall_back(observable_mismatch)
        self._link()
        return False

    def _fall_back_until_faithful(self, start: Array) -> None:
        """Take slower ways until the values near `start` are Python's, as the last way's are."""
        points = agreement.points_near(start)
        while not self._compare_and_fall_back(points):
            pass

    # What a run asks of its target

    def agrees_with_python(self, points: Array) -> bool:
        if len(points) == 0:
            return True
        ways = (self._density.way, self._observing.way)
        if self._mark_random_routes(agreement.outermost(points)):
            self._link()
        if ways != (self._density.way, self._observing.way):
            return False
        compiles_density = self._density.way is not PYTHON
        compiles_observables = bool(self._given_observables) and self._observing.way is not PYTHON
        if not (compiles_density or compiles_observables):
            return True
        return self._compare_and_fall_back(agreement.choose_test_points(self, points))

    def check_start(self, start: Array) -> None:
        """Raise ValueError if the functions are unfit to sample from here.

        The first start in the support also sets the steps of finite differences, if any are used.
        """
        start = self.space.wrap(start)
        count = len(self._potential.at(start, self._args))
        if count != 1:
            raise ValueError(f"The potential must return one number, but returns {count}.")
        if not math.isfinite(self._python_potential(start)):
            return  # The caller reports a start outside the support.
        if self._gradient is not None:
            length = len(self._gradient.at(start, self._args))
            if length != self.dim:
                raise ValueError(
                    f"The gradient must have length {self.dim}, but has length {length}."
                )

        if self._mark_random_routes(agreement.points_near(start)):
            self._link()
        self._fall_back_until_faithful(start)
        check_range(lambda x: self._potential.try_at(x, self._args), start, self.space.periods)
        check_seams("potential", self.potential, start, self.space.periods)
        if self._uses_differences and not self._has_fitted_steps:
            self._difference_steps = choose_difference_steps(self._python_potential, start)
            self._has_fitted_steps = True
            self._link()
        if self._gradient is not None and self._checks_gradient:
            check_gradient(self._python_potential, self.gradient, start)

    def _python_potential(self, x: Array) -> float:
        """Return U(x) from the user's own Python, or NaN where that raises an error."""
        outcome = self._potential.try_at(self.space.wrap(x), self._args)
        return math.nan if isinstance(outcome, Exception) else outcome[0]

    def observe_draws(self, points: Array) -> Array:
        if not self._given_observables:
            return self.space.wrap(points)
        if self._density.way is not PYTHON:
            return self.observables(points)

        # `observables` would also evaluate U and ∇U, which is slow in Python. It is still needed
        # where an observable fails, to put NaN in its place.
        rows = []
        for x in self.space.wrap(points).reshape(-1, self.dim):
            rows.append([observable.try_at(x, self._args) for observable in self._observables])
        outcomes = (outcome for row in rows for outcome in row)
        if not rows or any(isinstance(outcome, Exception) for outcome in outcomes):
            return self.observables(points)
        values = [np.hstack(row) for row in rows]  # type: ignore[arg-type]
        return np.reshape(values, (*points.shape[:-1], -1))

    @property
    def why_untraced(self) -> str | None:
        return self._observing.reasons[0] if self._observing.reasons else None

    def formula_of(self, observable: int) -> Formula:
        ends = np.cumsum(self._sizes)
        k = int(np.searchsorted(ends, observable, side="right"))
        size = self._sizes[k]
        return Formula(self._observables[k].call(self._args), size, observable + size - ends[k])

    def describe_error(self, point: Array) -> str:
        for function in self._density_functions + self._observables:
            outcome = function.try_at(point, self._args)
            if isinstance(outcome, Exception):
                return f"{type(outcome).__name__} in the {function.role}: {outcome}"
        return "a result of the wrong length, or an error that did not come again"

    # Pickling

    def _recipe(self) -> Recipe:
        gradient = None if self._gradient is None else self._gradient.function
        observables = {name: held.function for name, held in self._given_observables.items()}
        keywords = {
            "args": self._args,
            "names": self._given_names,
            "x0": self.x0,
            "check_gradient": self._checks_gradient,
            "period": self.period,
        }
        return "Target", (self.dim, self._potential.function, gradient, observables), keywords

    def _learned(self) -> Any:
        # Saved files hold this very layout of plain tuples.
        routes = [(route.way.name, route.reasons) for route in (self._density, self._observing)]
        return routes, self._difference_steps, self._has_fitted_steps

    def _resume(self, learned: Any) -> None:
        saved_routes, self._difference_steps, self._has_fitted_steps = learned
        routes = [Route(way=WAYS[name], reasons=reasons) for name, reasons in saved_routes]
        self._density, self._observing = routes
        # An earlier release may have traced a function that draws.
        self._mark_random_routes(agreement.points_near(self._probe))
        self._link()
