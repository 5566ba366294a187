"""What built-in targets and a user's own have in common."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import wraps
from importlib import import_module
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, ParamSpec, Self

import numba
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

_WITNESSES = 4
"""A saved target keeps its values at so many points, to notice on loading if it has changed."""
_WITNESS_DISTANCE = 0.01
"""They lie this near the start, where the functions are likely to be defined."""


class Formula(NamedTuple):
    """An observable, as one of the `size` numbers that a NumPy function returns."""

    call: tuple[Callable[..., Any], tuple[Any, ...]]
    """The function, and its arguments after x."""
    size: int
    place: int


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
    """The default start, or several of them."""
    J: Array | None
    """The default antisymmetric matrix."""
    model: Model
    """The compiled U, ∇U and observables."""
    parameters: Array
    """The numbers that the compiled functions read."""
    period: float | Array | None = None
    """The side of the torus, or None in open space. If they differ, one for each coordinate."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The arguments that a built-in target was made with."""
    metadata: Metadata = field(default_factory=Metadata)
    formula: Callable[[Array], Any] | None = None
    """The observables of a built-in target in NumPy, if they are to be collective variables."""
    _made_by: Recipe = field(init=False)
    is_built_in: ClassVar[bool] = True
    """If so, U is known to be smooth, with light tails. A user's model is probed to find out."""

    @property
    def dim(self) -> int:
        return self.model.dim

    @property
    def space(self) -> Space:
        is_built_in_torus = self.is_built_in and self.period is not None
        return Space(dim=self.dim, period=self.period, is_built_in_torus=is_built_in_torus)

    @property
    def side(self) -> float | None:
        """The side of the torus. It is None in ℝᵈ, and inf if the sides differ."""
        return np.inf if isinstance(self.period, np.ndarray) else self.period

    def potential(self, x: ArrayLike) -> Array:
        """Return U(x), which is −log π(x) up to a constant.

        Args:
            x: One point of shape (dim,), or many of shape (..., dim).

        Returns:
            A number for one point, and otherwise an array of shape (...).

        Raises:
            ValueError: If the last axis of `x` does not have the length `dim`.

        Example:
            >>> import nonrev
            >>> target = nonrev.targets.warped_gaussian()
            >>> target.potential([[0, 0], [10, 0]]).round(6).tolist()
            [25.0, 1.0]
        """
        return self.evaluate(x).potential

    def gradient(self, x: ArrayLike) -> Array:
        """Return ∇U(x).

        Args:
            x: One point of shape (dim,), or many of shape (..., dim).

        Returns:
            An array in the shape of `x`.

        Raises:
            ValueError: If the last axis of `x` does not have the length `dim`.

        Example:
            >>> import nonrev
            >>> target = nonrev.targets.warped_gaussian()
            >>> target.gradient([10, 1]).round(6).tolist()
            [2.2, 2.0]
        """
        return self.evaluate(x).gradient

    def observables(self, x: ArrayLike) -> Array:
        """Return the value of each observable at x.

        Args:
            x: One point of shape (dim,), or many of shape (..., dim).

        Returns:
            An array of shape (..., observables), in the order of `observable_names`.

        Raises:
            ValueError: If the last axis of `x` does not have the length `dim`.

        Example:
            >>> import nonrev
            >>> target = nonrev.targets.warped_gaussian()
            >>> target.observable_names, target.observables([3, 4]).tolist()
            (('|x|^2',), [25.0])
        """
        return self.evaluate(x).observables

    @property
    def why_untraced(self) -> str | None:
        """Why the tracer cannot take the observables, or None if it can."""
        return "it has no formula in NumPy" if self.formula is None else None

    def formula_of(self, observable: int) -> Formula:
        """Return what the tracer needs of an observable, if it can take them."""
        assert self.formula is not None
        return Formula((self.formula, ()), len(self.observable_names), observable)

    def check_start(self, start: Array) -> None:
        """Raise ValueError if the functions are unfit to sample. A built-in target's never are."""

    def agrees_with_python(self, points: Array) -> bool:
        """Return whether compiled code gives the user's values, at these points and beyond them.

        The points are draws from the bulk. After False, the target runs in a slower way.
        """
        return True

    def describe_error(self, point: Array) -> str:
        """Return what the user's code raised at this point."""
        return "an error"

    def observe_draws(self, points: Array) -> Array:
        """Return the observables at many points, without the potential if that is costly."""
        return self.observables(points)

    def evaluate(self, x: ArrayLike) -> Evaluation:
        """Return U, ∇U and the observables together, at one point or many."""
        check_jit_is_enabled()
        points = np.asarray(x, dtype=float)
        if points.shape[-1:] != (self.dim,):
            raise ValueError(f"x must end in an axis of length {self.dim}, not {points.shape}")
        potential, gradient, observables = evaluate(
            self.model, self.parameters, points.reshape(-1, self.dim)
        )
        shape = points.shape[:-1]
        return Evaluation(
            # Indexing by () turns an array of no dimensions into a number.
            potential=potential.reshape(shape)[()],
            gradient=gradient.reshape(points.shape),
            observables=observables.reshape(*shape, observables.shape[1]),
        )

    def _recipe(self) -> Recipe:
        """Return the public call that makes this target again."""
        return self._made_by

    def _learned(self) -> Any:
        """Return plain data on whatever has changed since that call, for `_resume`."""

    def _resume(self, learned: Any) -> None:
        """Restore what `_learned` returned."""

    def __copy__(self) -> Self:
        # Without this, `copy.copy` would go through `__reduce__` and build the target anew.
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        maker, args, options = self._recipe()
        start = np.zeros(self.dim) if self.x0 is None else np.atleast_2d(self.x0)[0]
        offsets = np.random.default_rng(0).uniform(
            -_WITNESS_DISTANCE, _WITNESS_DISTANCE, (_WITNESSES, self.dim)
        )
        points = start + offsets
        call = cloudpickle.dumps((args, options))
        values = potential_and_observables(self, points)
        state = {
            "maker": maker,
            "call": call,
            "x0": self.x0,
            "J": self.J,
            "learned": self._learned(),
            "points": points,
            "values": values,
        }
        return saving.reduce_to_state("target", state)

    def __repr__(self) -> str:
        return f"<{self.name} target, dim={self.dim}, observables={list(self.observable_names)}>"


def check_jit_is_enabled() -> None:
    """Raise RuntimeError if numba's compiler is switched off."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "nonrev cannot run with NUMBA_DISABLE_JIT set, as its kernels exist only as compiled "
            "code. Unset it, and start Python again. To debug your functions, call them directly."
        )


def potential_and_observables(target: BaseTarget, points: Array) -> Array:
    """Return a row for each point, with U in the first column and then the observables."""
    with np.errstate(all="ignore"):
        return np.column_stack([target.potential(points), target.observables(points)])


def load_target(state: dict[str, Any]) -> BaseTarget:
    """Repeat the call that made a saved target, and check that it gives the saved values."""
    args, options = saving.load_functions(state["call"])
    maker = attrgetter(state["maker"])(import_module("nonrev"))
    target = maker(*args, **options)
    target.x0 = state["x0"]
    target.J = state["J"]
    target._resume(state["learned"])
    values = potential_and_observables(target, state["points"])
    if not np.allclose(values, state["values"], rtol=1e-7, atol=1e-9, equal_nan=True):
        raise ValueError(
            "This target no longer gives the values that it gave when it was saved. Code or data "
            "that it imports has changed, or was changed after the target was made."
        )
    return target


def built_in(maker: Callable[Arguments, BaseTarget]) -> Callable[Arguments, BaseTarget]:
    """Make a function of `nonrev.targets` record its call in the target, for pickling."""

    @wraps(maker)
    def make(*args: Arguments.args, **options: Arguments.kwargs) -> BaseTarget:
        target = maker(*args, **options)
        target._made_by = deepcopy((f"targets.{maker.__name__}", args, options))
        return target

    return make


def plane_rotation() -> Array:
    """Return the paper's J in two dimensions."""
    return np.array([[0.0, 1.0], [-1.0, 0.0]])
