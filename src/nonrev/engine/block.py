"""What a scheme sees of a block of chains, and the operations that all schemes share."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.flows import make_field, needs_potential
from nonrev.engine.lanes import Lanes, inline, multiply_add, splat
from nonrev.engine.model import Model
from nonrev.engine.rows import Pointer, Rows

WORK_VECTORS = 3
# Up to here the product with J is unrolled and stays in registers; beyond, its zeros are skipped.
_LARGEST_DENSE_DIM = 4


class Block(NamedTuple):
    x: Rows
    gradient: Rows
    potential: Rows
    """One row, as are the next three. A scheme that never needs it leaves it out of date."""
    accepted: Rows
    outside: Rows
    """How many proposals had a potential that was not finite."""
    flow_error: Rows
    """Sum of |ΔU| over steps that should conserve U."""
    state: Rows
    """The scheme's own."""
    constants: Pointer
    work: Rows
    """`WORK_VECTORS` vectors, which last for one step."""
    gradient_count: Pointer
    parameters: Pointer
    memory: Rows
    skew_columns: Pointer
    skew_values: Pointer
    dim: int
    skew_width: int
    field_numbers: Pointer
    field_memory: Rows


class Operations(NamedTuple):
    """Compiled for one model. Each takes the block first."""

    size: Any
    """The dimension: a constant, if the model compiles it in."""
    gradient: Any
    """`(x, out)` writes ∇U(x). This and the next are the only ways to it, and count their calls."""
    both: Any
    """`(x, out)` writes ∇U(x), and returns U(x)."""
    add_skew: Any
    """`(total, vector, k)` gives total + (αJ vector)[k]."""
    skew_times: Any
    """`(vector, k)` gives (αJ vector)[k]."""
    field: Any
    """`(x)` gives the vector that αJ turns, where `block.gradient` was last evaluated at x.

    For a constant J it is that gradient. `engine/flows.py` has the others.
    """
    has_field: bool
    """Whether it is one of those. For ψ, `gradient` also keeps `block.potential` up to date."""


def _is_dense(dim: int, has_field: bool) -> bool:
    return 0 < dim <= _LARGEST_DENSE_DIM and not has_field


def pack_skew(
    skew: Any, model: Model, has_field: bool
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """αJ (dense, canonical CSR, or None) as the columns and values of rows padded to one width.

    The width may be compiled into a kernel. Rounding it up to a power of two lets those be shared.
    """
    dim = model.dim
    if _is_dense(model.as_compiled.dim, has_field):
        dense = np.zeros((dim, dim))
        if skew is not None:
            dense[:] = skew if isinstance(skew, np.ndarray) else skew.toarray()
        return np.zeros((dim, dim), np.int64), dense
    rows, columns = (np.zeros((0, 0)) if skew is None else skew).nonzero()
    places = np.arange(len(rows)) - np.searchsorted(rows, rows)
    width = min(dim, 2 ** int(places.max(initial=1)).bit_length())
    packed_columns, values = np.zeros((dim, width), np.int64), np.zeros((dim, width))
    if len(rows):
        packed_columns[rows, places], values[rows, places] = columns, skew[rows, columns]
    return packed_columns, values


@lru_cache(maxsize=64)
def make_operations(model: Model, skew_width: int, field_function: Any = None) -> Operations:
    """`model` and `skew_width` are as compiled: 0 stands for a size that the block holds."""
    dim, (model_gradient, model_both, _) = model.dim, model.functions
    has_field = field_function is not None
    dense, general_field = _is_dense(dim, has_field), make_field(field_function)

    @inline
    def size(block: Block) -> int:
        return dim or block.dim

    @inline
    def gradient(block: Block, x: Rows, out: Rows) -> None:
        model_gradient(block.parameters, block.memory, x, out)
        block.gradient_count[0] += 1

    @inline
    def both(block: Block, x: Rows, out: Rows) -> Lanes:
        block.gradient_count[0] += 1
        return model_both(block.parameters, block.memory, x, out)

    @inline
    def gradient_for_field(block: Block, x: Rows, out: Rows) -> None:
        if needs_potential(block.field_numbers):
            block.potential[0] = both(block, x, out)
        else:
            gradient(block, x, out)

    @inline
    def plain_field(block: Block, _x: Rows) -> Rows:
        return block.gradient

    @inline
    def field(block: Block, x: Rows) -> Rows:
        numbers, memory = block.field_numbers, block.field_memory
        return general_field(numbers, memory, size(block), x, block.gradient, block.potential[0])

    @inline
    def add_skew(block: Block, total: Lanes, vector: Rows, k: int) -> Lanes:
        width = skew_width or block.skew_width
        for place in range(width):
            entry = k * width + place
            if not dense:
                total += block.skew_values[entry] * vector[block.skew_columns[entry]]
            elif place != k:
                total += block.skew_values[entry] * vector[place]
        return total

    @inline
    def skew_times(block: Block, vector: Rows, k: int) -> Lanes:
        width, total = skew_width or block.skew_width, splat(-0.0)
        terms = width - 1 if dense else width
        for term in range(terms):
            # Stored results were made with the second product rounded, and the first fused.
            place = 1 - term if term < 2 <= terms else term
            place += dense and place >= k
            column = place if dense else block.skew_columns[k * width + place]
            total = multiply_add(block.skew_values[k * width + place], vector[column], total)
        return total

    if has_field:
        return Operations(size, gradient_for_field, both, add_skew, skew_times, field, True)
    return Operations(size, gradient, both, add_skew, skew_times, plain_field, False)
