"""What built-in targets and a user's own have in common."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import wraps
from importlib import import_module
from operator import attrgetter
from typing import Any, ClassVar, ParamSpec, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from nonrev import saving
from nonrev.checks import Array
from nonrev.engine.evaluation import evaluate
from nonrev.engine.model import Model

Arguments = ParamSpec("Arguments")
Recipe = tuple[str, tuple[Any, ...], dict[str, Any]]
"""A name in `nonrev`, with its arguments and keywords."""


@dataclass(eq=False, repr=False)
class BaseTarget:
    """A density π ∝ exp(−U), with the observables to average under it.

    `potential`, `gradient` and `observables` take one point, or an array whose last axis is the
    coordinate. They run the same compiled code as the sampler.
    """

    name: str
    observable_names: tuple[str, ...]
    x0: Array | None
    J: Array | None
    _model: Model
    _parameters: Array
    period: float | Array | None = None
    """The side of the torus, or None in open space. If they differ, one for each coordinate."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The arguments that a built-in target was made with."""
    _made_by: Recipe = field(init=False)
    # What only some front ends know. These have no annotations, so they are no fields.
    _shapes = cast(Mapping[str, tuple[int, ...]], {})
    """Of the variables whose elements the observables are."""
    _coords = _dims = cast(Mapping[str, list[Any]], {})
    """The labels along each named axis, and the axes of each variable."""
    _is_a_model = False
    """Whether its variables say all there is to say, and x itself is of no interest."""
    _coordinate_names = cast(tuple[str, ...], ())
    _constant = cast(Any, False)
    """Which observables the model itself holds fixed, as the known entries of an imputed array."""
    _unnormalised = ""
    """What the model's library is known to leave out of U, and so of log Z."""
    _is_vetted: ClassVar[bool] = True
    """Whether U is known to be smooth, with light tails. A user's model is probed to find out."""

    @property
    def dim(self) -> int:
        return self._model.dim

    def potential(self, x: ArrayLike) -> Array:
        return self._evaluate(x)[0]

    def gradient(self, x: ArrayLike) -> Array:
        return self._evaluate(x)[1]

    def observables(self, x: ArrayLike) -> Array:
        return self._evaluate(x)[2]

    @property
    def _periods(self) -> Array:
        """One for each coordinate, with inf where it is no angle."""
        return np.full(self.dim, np.inf if self.period is None else self.period)

    @property
    def _side(self) -> float | None:
        """The period, as a `Simulation` takes it."""
        return np.inf if isinstance(self.period, np.ndarray) else self.period

    def _coordinate(self, k: Any) -> str:
        """Its name in a warning."""
        return self._coordinate_names[k] if self._coordinate_names else f"x[{k}]"

    def _wrapped(self, x: Array) -> Array:
        """With every angle between 0 and its period."""
        if self.period is None:
            return x
        with np.errstate(invalid="ignore"):
            return np.where(np.isfinite(self.period), x % self.period, x)

    def _beside(self, anchors: Array, x: Array) -> Array:
        """x, moved by whole periods to lie as near to the anchors as it can."""
        if self.period is None:
            return x
        sides = np.where(np.isfinite(self.period), self.period, 0)
        return x - sides * np.round((x - anchors) / self.period)

    def _gathered(self, points: Array) -> Array:
        """Moved into the period around their circular mean, so that their spread means something.

        Nothing looks at the spread of a built-in torus.
        """
        if self.period is None or self._is_vetted or not points.size:
            return points
        turns = np.nan_to_num(points.reshape(-1, self.dim) / self.period)
        middle = np.angle(np.exp(2j * np.pi * turns).sum(axis=0)) / (2 * np.pi) % 1
        return self._beside(middle * np.where(np.isfinite(self.period), self.period, 0), points)

    def _check_at(self, start: Array) -> None:
        """Raise ValueError if the functions are unfit to sample. A built-in target's never are."""

    def _holds_around(self, points: Array) -> bool:
        """Whether compiled code gives the user's values, at these points of the bulk and beyond.

        If not, the target has now fallen back on a slower way.
        """
        return True

    def _describe_error(self, point: Array) -> str:
        """What the user's code raised at this point."""
        return "an error"

    def _observed(self, points: Array) -> Array:
        """As `observables`, for many points, and without the potential if that is costly."""
        return self.observables(points)

    def _evaluate(self, x: ArrayLike) -> list[Array]:
        points = np.asarray(x, dtype=float)
        if points.shape[-1:] != (self.dim,):
            raise ValueError(f"x must end in an axis of length {self.dim}, not {points.shape}")
        results = evaluate(self._model, self._parameters, points.reshape(-1, self.dim))
        return [result.reshape(points.shape[:-1] + result.shape[1:])[()] for result in results]

    def _recipe(self) -> Recipe:
        """The public call that makes this target again."""
        return self._made_by

    def _learned(self) -> Any:
        """Plain data on whatever has changed since that call, for `_resume`."""

    def _resume(self, learned: Any) -> None:
        pass

    def _sample_values(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.column_stack([self.potential(points), self.observables(points)])

    def __copy__(self) -> Self:
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        maker, args, options = self._recipe()
        start = np.zeros(self.dim) if self.x0 is None else np.atleast_2d(self.x0)[0]
        points = start + np.random.default_rng(0).uniform(-0.01, 0.01, (4, self.dim))
        state = {"maker": maker, "call": cloudpickle.dumps((args, options))}
        checked = {"points": points, "values": self._sample_values(points)}
        own = {"x0": self.x0, "J": self.J, "learned": self._learned()}
        return saving.reduced("target", state | own | checked)

    def __repr__(self) -> str:
        return f"<{self.name} target, dim={self.dim}, observables={list(self.observable_names)}>"


def load_target(state: dict[str, Any]) -> BaseTarget:
    args, options = saving.functions(state["call"])
    target = attrgetter(state["maker"])(import_module("nonrev"))(*args, **options)
    target.x0, target.J = state["x0"], state["J"]
    target._resume(state["learned"])
    found = target._sample_values(state["points"])
    if not np.allclose(found, state["values"], rtol=1e-7, atol=1e-9, equal_nan=True):
        raise ValueError(
            "This target no longer gives the values that it gave when it was saved. Code or data "
            "that it imports has changed, or was changed after the target was made."
        )
    return target


def built_in(maker: Callable[Arguments, BaseTarget]) -> Callable[Arguments, BaseTarget]:
    """For a function of `nonrev.targets`. Its target remembers the call, and so can be pickled."""

    @wraps(maker)
    def make(*args: Arguments.args, **options: Arguments.kwargs) -> BaseTarget:
        target = maker(*args, **options)
        target._made_by = deepcopy((f"targets.{maker.__name__}", args, options))
        return target

    return make


def plane_rotation() -> Array:
    return np.array([[0.0, 1.0], [-1.0, 0.0]])
