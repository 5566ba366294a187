"""What built-in targets and a user's own have in common."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import wraps
from importlib import import_module
from operator import attrgetter
from typing import Any, ClassVar, ParamSpec, Self

import numpy as np
from numpy.typing import ArrayLike

from nonrev import saving
from nonrev.checks import Array
from nonrev.engine.evaluation import evaluate
from nonrev.engine.model import Model
from nonrev.targets.metadata import Metadata
from nonrev.targets.protocols import Evaluation
from nonrev.targets.space import Space

Arguments = ParamSpec("Arguments")
Recipe = tuple[str, tuple[Any, ...], dict[str, Any]]
"""A name in `nonrev`, with its arguments and keywords."""


@dataclass(eq=False, repr=False)
class BaseTarget:
    """A density π ∝ exp(−U), with the observables to average under it.

    `potential`, `gradient` and `observables` take one point, or an array whose last axis is the
    coordinate. They run the same compiled code as the sampler.

    It is a `SolverTarget` and an `EngineTarget`. The members that serve only those protocols and
    the checks are internal, though they have no underscore: docs/models.md lists the public ones.
    """

    name: str
    observable_names: tuple[str, ...]
    x0: Array | None
    J: Array | None
    model: Model
    parameters: Array
    period: float | Array | None = None
    """The side of the torus, or None in open space. If they differ, one for each coordinate."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The arguments that a built-in target was made with."""
    metadata: Metadata = field(default_factory=Metadata)
    _made_by: Recipe = field(init=False)
    is_built_in: ClassVar[bool] = True
    """If so, U is known to be smooth, with light tails. A user's model is probed to find out."""

    @property
    def dim(self) -> int:
        return self.model.dim

    @property
    def space(self) -> Space:
        return Space(self.dim, self.period, self.is_built_in and self.period is not None)

    @property
    def side(self) -> float | None:
        return np.inf if isinstance(self.period, np.ndarray) else self.period

    def potential(self, x: ArrayLike) -> Array:
        return self.evaluate(x).potential

    def gradient(self, x: ArrayLike) -> Array:
        return self.evaluate(x).gradient

    def observables(self, x: ArrayLike) -> Array:
        return self.evaluate(x).observables

    def check_start(self, start: Array) -> None:
        """Raise ValueError if the functions are unfit to sample. A built-in target's never are."""

    def agrees_with_python(self, points: Array) -> bool:
        """Whether compiled code gives the user's values, at these points of the bulk and beyond.

        If not, the target has now fallen back on a slower way.
        """
        return True

    def describe_error(self, point: Array) -> str:
        """What the user's code raised at this point."""
        return "an error"

    def observe_draws(self, points: Array) -> Array:
        """As `observables`, for many points, and without the potential if that is costly."""
        return self.observables(points)

    def evaluate(self, x: ArrayLike) -> Evaluation:
        points = np.asarray(x, dtype=float)
        if points.shape[-1:] != (self.dim,):
            raise ValueError(f"x must end in an axis of length {self.dim}, not {points.shape}")
        results = evaluate(self.model, self.parameters, points.reshape(-1, self.dim))
        shaped = [result.reshape(points.shape[:-1] + result.shape[1:]) for result in results]
        # Indexing by () turns an array of no dimensions into a number.
        return Evaluation(*(result[()] for result in shaped))

    def _recipe(self) -> Recipe:
        """The public call that makes this target again."""
        return self._made_by

    def _learned(self) -> Any:
        """Plain data on whatever has changed since that call, for `_resume`."""

    def _resume(self, learned: Any) -> None:
        pass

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
        checked = {"points": points, "values": potential_and_observables(self, points)}
        own = {"x0": self.x0, "J": self.J, "learned": self._learned()}
        return saving.reduced("target", state | own | checked)

    def __repr__(self) -> str:
        return f"<{self.name} target, dim={self.dim}, observables={list(self.observable_names)}>"


def potential_and_observables(target: BaseTarget, points: Array) -> Array:
    """Return a row for each point, with U in the first column and then the observables."""
    with np.errstate(all="ignore"):
        return np.column_stack([target.potential(points), target.observables(points)])


def load_target(state: dict[str, Any]) -> BaseTarget:
    args, options = saving.functions(state["call"])
    target = attrgetter(state["maker"])(import_module("nonrev"))(*args, **options)
    target.x0, target.J = state["x0"], state["J"]
    target._resume(state["learned"])
    found = potential_and_observables(target, state["points"])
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
