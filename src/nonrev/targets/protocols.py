"""What the exact solvers need of a target. `EngineTarget` says what the engine needs."""

from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from nonrev.checks import Array
from nonrev.targets.space import Space


class Evaluation(NamedTuple):
    """U, ∇U and the observables at some points."""

    potential: Array
    gradient: Array
    observables: Array


class SolverTarget(Protocol):
    """A density that can be meshed. The last axis of x is the coordinate."""

    @property
    def x0(self) -> Array | None:
        """One point or several, from which the search for the mass starts."""

    @property
    def dim(self) -> int: ...

    @property
    def space(self) -> Space: ...

    def potential(self, x: ArrayLike) -> Array: ...

    def gradient(self, x: ArrayLike) -> Array: ...

    def evaluate(self, x: ArrayLike) -> Evaluation: ...
