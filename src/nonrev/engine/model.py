"""What a target gives the engine."""

from collections.abc import Callable
from dataclasses import dataclass

from nonrev.engine.lanes import Lanes
from nonrev.engine.rows import Pointer, Rows


@dataclass(frozen=True)
class Model:
    """The compiled functions of a target, each acting on a whole block of chains.

    All take `(parameters, memory, x)`; `gradient` and `observe` write to a fourth argument.
    `memory` is `memory_rows` rows for the model's own use. It starts as zeros and may be zeroed
    again at any step, so it can hold a cache but must not affect a result.
    """

    dim: int
    observables: int
    potential: Callable[[Pointer, Rows, Rows], Lanes]
    gradient: Callable[[Pointer, Rows, Rows, Rows], None]
    observe: Callable[[Pointer, Rows, Rows, Rows], None]
    memory_rows: int = 0
    source: str | None = None
    """A digest of the functions' code. Without it, kernels are not cached on disk."""
    variant: str = ""
    """Whatever else was compiled in, such as sizes."""

    @property
    def identity(self) -> str | None:
        return self.source and self.source + self.variant
