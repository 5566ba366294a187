"""What a scheme sees of a block of chains, and the operations that all schemes share."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.flows import make_field, needs_potential
from nonrev.engine.lanes import Lanes, inline, multiply_add, splat
from nonrev.engine.model import Model
from nonrev.engine.rows import Pointer, Rows

# A leapfrog step needs the most: its proposal, the gradient there, and the new momentum.
WORK_VECTORS = 3
# Up to here the product with J is unrolled and stays in registers; beyond, its zeros are skipped.
_LARGEST_DENSE_DIM = 4


class Block(NamedTuple):
    """Pointers to the working memory of one block. A vector is `dim` consecutive rows.

    The rows of `x`, `gradient` and `potential` follow each other, in that order.
    """

    x: Rows
    gradient: Rows
    """∇U(x)."""
    potential: Rows
    """U(x), in one row. A scheme that never needs it leaves it out of date."""
    accepted: Rows
    """How many proposals were accepted, in one row."""
    outside: Rows
    """How many proposals met a wall or a potential that was not finite, in one row."""
    flow_error: Rows
    """The sum of |ΔU| over steps that should conserve U, in one row."""
    state: Rows
    """What the scheme carries from step to step, such as a momentum."""
    constants: Pointer
    """`Simulation.constants`."""
    work: Rows
    """`WORK_VECTORS` vectors, which last for one step."""
    step_memory: Rows
    """`LinkedStep.rows` rows."""
    chain_gradients: Rows
    """Each chain's count of gradients, in one row, to which `gradient_count` will be added."""

    # The rest is for `Operations`. A scheme has no need to touch it.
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
    """The functions that a step is built from, compiled for one model."""

    size: Any
    """`size(block)` returns the dimension: a constant, if the model compiles it in."""
    gradient: Any
    """`gradient(block, x, out)` writes ∇U(x). A step reaches ∇U only through this and `both`,
    which count their calls."""
    both: Any
    """`both(block, x, out)` writes ∇U(x), and returns U(x)."""
    add_skew: Any
    """`add_skew(block, total, vector, k)` returns total + (αJ vector)[k]."""
    skew_times: Any
    """`skew_times(block, vector, k)` returns (αJ vector)[k]."""
    field: Any
    """`field(block, x)` returns the vector that αJ multiplies. `block.gradient` must hold ∇U(x).

    For a constant J it is that gradient. `engine/flows.py` has the fields of J(x) and of ψ.
    """
    field_at: Any
    """`field_at(block, x, ∇U(x), U(x))` does the same at any point."""
    has_field: bool
    """Whether there is a J(x) or a ψ. For ψ, `gradient` also keeps `block.potential` up to date."""


class PackedSkew(NamedTuple):
    """The matrix αJ, with its rows padded by zeros to one width (the ELLPACK format)."""

    columns: NDArray[np.int64]
    """The column of each value. A dense matrix has its values in place, and does not use these."""
    values: NDArray[np.float64]

    @property
    def width(self) -> int:
        return self.columns.shape[1]


def _is_dense(fixed_dim: int, has_field: bool) -> bool:
    return 0 < fixed_dim <= _LARGEST_DENSE_DIM and not has_field


def _pack_dense(skew: Any, dim: int) -> PackedSkew:
    values = np.zeros((dim, dim))
    if isinstance(skew, np.ndarray):
        values[:] = skew
    elif skew is not None:
        values[:] = skew.toarray()
    return PackedSkew(columns=np.zeros((dim, dim), np.int64), values=values)


def pack_sparse(skew: Any, dim: int) -> PackedSkew:
    """Return the entries of αJ (dense, canonical CSR, or None) that are not zero."""
    if skew is None:
        skew = np.zeros((0, 0))
    rows, columns = skew.nonzero()
    # The entries come row by row, so this numbers those of each row from 0.
    slots = np.arange(len(rows)) - np.searchsorted(rows, rows)

    # The width may be compiled into a kernel. Rounded up to a power of two, it is often shared.
    last_slot = int(slots.max(initial=1))
    width = min(dim, 2 ** last_slot.bit_length())

    packed = PackedSkew(columns=np.zeros((dim, width), np.int64), values=np.zeros((dim, width)))
    if len(rows):
        packed.columns[rows, slots] = columns
        packed.values[rows, slots] = skew[rows, columns]
    return packed


def pack_skew(skew: Any, model: Model, has_field: bool) -> PackedSkew:
    """Return αJ (dense, canonical CSR, or None) in the form that this model's kernels read."""
    if _is_dense(model.as_compiled.dim, has_field):
        return _pack_dense(skew, model.dim)
    return pack_sparse(skew, model.dim)


@lru_cache(maxsize=64)
def make_operations(model: Model, skew_width: int, field_function: Any = None) -> Operations:
    """Return the operations for this model, and for the `Field` of this function, if any.

    `model` and `skew_width` are as compiled: 0 stands for a size that is read from the block.
    """
    fixed_dim = model.dim
    model_gradient = model.functions.gradient
    model_both = model.functions.both
    has_field = field_function is not None
    is_dense = _is_dense(fixed_dim, has_field)
    evaluate_field = make_field(field_function)

    @inline
    def size(block: Block) -> int:
        return fixed_dim if fixed_dim else block.dim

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
    def plain_field_at(_block: Block, _x: Rows, gradient: Rows, _potential: Lanes) -> Rows:
        return gradient

    @inline
    def general_field_at(block: Block, x: Rows, gradient: Rows, potential: Lanes) -> Rows:
        numbers = block.field_numbers
        memory = block.field_memory
        return evaluate_field(numbers, memory, size(block), x, gradient, potential)

    field_at = general_field_at if has_field else plain_field_at

    @inline
    def field(block: Block, x: Rows) -> Rows:
        return field_at(block, x, block.gradient, block.potential[0])

    @inline
    def add_skew(block: Block, total: Lanes, vector: Rows, k: int) -> Lanes:
        width = skew_width if skew_width else block.skew_width
        for slot in range(width):
            entry = k * width + slot
            if not is_dense:
                total += block.skew_values[entry] * vector[block.skew_columns[entry]]
            elif slot != k:  # the diagonal of J is zero
                total += block.skew_values[entry] * vector[slot]
        return total

    @inline
    def skew_times(block: Block, vector: Rows, k: int) -> Lanes:
        width = skew_width if skew_width else block.skew_width
        total = splat(-0.0)
        terms = width - 1 if is_dense else width
        for term in range(terms):
            # The first two terms change places, because stored results were made with the second
            # product rounded, and the first fused.
            slot = 1 - term if term < 2 <= terms else term
            if is_dense:
                # Step over the diagonal, which is zero.
                column = slot + 1 if slot >= k else slot
                entry = k * width + column
            else:
                entry = k * width + slot
                column = block.skew_columns[entry]
            total = multiply_add(block.skew_values[entry], vector[column], total)
        return total

    return Operations(
        size=size,
        gradient=gradient_for_field if has_field else gradient,
        both=both,
        add_skew=add_skew,
        skew_times=skew_times,
        field=field,
        field_at=field_at,
        has_field=has_field,
    )
