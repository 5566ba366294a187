"""What a scheme sees of a block of chains, and the drift (I + αJ)∇U that all schemes share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.lanes import Lanes, inline
from nonrev.engine.model import Model
from nonrev.engine.rows import Pointer, Rows

# Up to here the product with J is unrolled and stays in registers; beyond, its zeros are skipped.
_LARGEST_DENSE_DIM = 4


class Block(NamedTuple):
    x: Rows
    gradient: Rows
    potential: Rows
    """One row. Euler's scheme never needs it, and leaves it out of date."""
    accepted: Rows
    flow_error: Rows
    """Sum of |ΔU| over the Runge-Kutta steps. The exact flow conserves U."""
    gradient_count: Pointer
    work: Rows
    parameters: Pointer
    memory: Rows
    skew_columns: Pointer
    skew_values: Pointer


def pack_skew(skew: Any, dim: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """αJ, dense or canonical CSR, as the columns and values of rows padded to one width.

    The width is compiled into a kernel. Rounding it up to a power of two lets kernels be shared.
    """
    if dim <= _LARGEST_DENSE_DIM:
        dense = skew if isinstance(skew, np.ndarray) else skew.toarray()
        return np.zeros((dim, dim), np.int64), np.array(dense, order="C")
    rows, columns = skew.nonzero()
    places = np.arange(len(rows)) - np.searchsorted(rows, rows)
    width = min(dim, 2 ** int(places.max(initial=1)).bit_length())
    packed_columns, values = np.zeros((dim, width), np.int64), np.zeros((dim, width))
    if len(rows):
        packed_columns[rows, places], values[rows, places] = columns, skew[rows, columns]
    return packed_columns, values


def make_add_skew(dim: int, width: int) -> Any:
    """Compile `(block, total, vector, k) -> total + (αJ vector)[k]`."""

    @inline
    def add_skew(block: Block, total: Lanes, vector: Rows, k: int) -> Lanes:
        for place in range(width):
            entry = k * width + place
            if dim > _LARGEST_DENSE_DIM:
                total += block.skew_values[entry] * vector[block.skew_columns[entry]]
            elif place != k:
                total += block.skew_values[entry] * vector[place]
        return total

    return add_skew


def make_counted_gradient(model: Model) -> Any:
    """Compile `(block, x, out)`: the one way in which schemes evaluate ∇U."""
    gradient = model.gradient

    @inline
    def counted_gradient(block: Block, x: Rows, out: Rows) -> None:
        gradient(block.parameters, block.memory, x, out)
        block.gradient_count[0] += 1

    return counted_gradient
