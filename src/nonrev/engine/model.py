"""What a target gives the engine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from nonrev.engine.lanes import Lanes, inline
from nonrev.engine.rows import Pointer, Rows

# The fields of a `Model` that a kernel can either compile in or read when it runs.
_SIZES = frozenset({"dim", "observables", "memory_rows"})


class Functions(NamedTuple):
    """A target's compiled code, which acts on a whole block of chains.

    Each function takes `(parameters, memory, x, out)`. `gradient` writes ∇U to `out`, `both` also
    returns U, and `observe` writes the observables.
    """

    gradient: Callable[[Pointer, Rows, Rows, Rows], None]
    both: Callable[[Pointer, Rows, Rows, Rows], Lanes]
    observe: Callable[[Pointer, Rows, Rows, Rows], None]

    @classmethod
    def of(cls, potential: Any, gradient: Any, observe: Any) -> "Functions":
        """Make them from a `potential(parameters, memory, x)` that is apart from its gradient."""

        @inline
        def both(parameters: Pointer, memory: Rows, x: Rows, out: Rows) -> Lanes:
            gradient(parameters, memory, x, out)
            return potential(parameters, memory, x)

        return cls(gradient=gradient, both=both, observe=observe)


@dataclass(frozen=True)
class Model:
    """A target's compiled functions, with their sizes and what they need in order to run."""

    dim: int
    observables: int
    functions: Functions
    memory_rows: int = 0
    """Rows for the functions' own use. They may be zeroed at any step, so can only be a cache."""
    source: str = ""
    """A digest of the functions' code."""
    variant: str = ""
    """Whatever else was compiled into them, such as sizes."""
    fixed: frozenset[str] = _SIZES
    """The sizes that kernels compile in. The others they read, so one kernel serves many models."""
    kept_rows: int = 0
    """So many rows, at the start of the memory, are never zeroed: they stay with their chains."""
    gradient_cost: int = 1
    """Evaluations that one gradient takes."""
    calls_python: bool = False
    needs_one_thread: bool = False

    @property
    def identity(self) -> str:
        """A text that changes whenever the compiled kernels would."""
        sizes = (self.dim, self.observables, self.memory_rows)
        return f"{self.source}{self.variant}{sizes}"

    @property
    def as_compiled(self) -> "Model":
        """What a kernel knows of this model beforehand. A size that it will read is 0."""
        unknown_sizes: dict[str, Any] = dict.fromkeys(_SIZES - self.fixed, 0)
        # No kernel depends on the other four, so models that differ only in them share kernels.
        return replace(
            self,
            **unknown_sizes,
            kept_rows=0,
            gradient_cost=1,
            calls_python=False,
            needs_one_thread=False,
        )


class EngineTarget(Protocol):
    """All that the engine needs of a target."""

    @property
    def model(self) -> Model:
        """The compiled U, ∇U and observables."""

    @property
    def parameters(self) -> NDArray[Any]:
        """The numbers that the compiled functions read."""

    @property
    def side(self) -> float | None:
        """The side of the torus. It is None in ℝᵈ, and inf if the sides differ."""
