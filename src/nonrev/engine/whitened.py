"""A model in whitened coordinates z, where x = centre + Lz.

Its potential is U(centre + Lz), and its gradient is Lᵀ∇U(centre + Lz).
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.lanes import Lanes, inline, splat
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows, after

# The parameters are a header, the centre, L by rows or its diagonal, and the inner model's own.
_KIND = 0
_DIM = 1
_FIRST_ROW = 2  # the first row of the memory that the inner model leaves free
_CENTRE = 3

# The kinds of L.
_ANY = 0  # not compiled in, but read from the header
_DIAGONAL = 1
_TRIANGULAR = 2
_FULL = 3


@lru_cache(maxsize=64)
def _make_functions(model: Model, fixed_kind: int) -> Functions:
    """Compile the model's functions in z. They keep x, and ∇U in x, after the model's memory."""
    gradient, both, observe = model.functions
    fixed_dim = model.dim
    fixed_first_row = model.memory_rows
    # With every size known, LLVM can keep those rows in registers.
    is_memory_fixed = "memory_rows" in model.fixed

    @inline
    def factor_shape(parameters: Pointer) -> tuple[int, bool, bool]:
        """Return the dimension, whether L is diagonal, and whether it is full."""
        kind = fixed_kind if fixed_kind else parameters[_KIND]
        dim = fixed_dim if fixed_dim else int(parameters[_DIM])
        return dim, kind == _DIAGONAL, kind == _FULL

    @inline
    def to_x(parameters: Pointer, memory: Rows, z: Rows) -> tuple[Pointer, Rows, Rows]:
        """Return the inner model's parameters, x = centre + Lz, and room for ∇U in x."""
        dim, is_diagonal, is_full = factor_shape(parameters)
        first_row = fixed_first_row if is_memory_fixed else int(parameters[_FIRST_ROW])
        x = after(memory, first_row)
        centre = after(parameters, _CENTRE)
        factor = after(parameters, _CENTRE + dim)
        for row in range(dim):
            total = splat(centre[row])
            if is_diagonal:
                total += factor[row] * z[row]
            else:
                for column in range(dim if is_full else row + 1):
                    total += factor[row * dim + column] * z[column]
            x[row] = total
        inner_parameters = after(factor, dim if is_diagonal else dim * dim)
        return inner_parameters, x, after(x, dim)

    @inline
    def gradient_to_z(parameters: Pointer, gradient_in_x: Rows, out: Rows) -> None:
        """Write Lᵀ∇U to `out`."""
        dim, is_diagonal, is_full = factor_shape(parameters)
        factor = after(parameters, _CENTRE + dim)
        for column in range(dim):
            total = splat(0.0)
            if is_diagonal:
                total += factor[column] * gradient_in_x[column]
            else:
                for row in range(0 if is_full else column, dim):
                    total += factor[row * dim + column] * gradient_in_x[row]
            out[column] = total

    @inline
    def whitened_gradient(parameters: Pointer, memory: Rows, z: Rows, out: Rows) -> None:
        inner_parameters, x, gradient_in_x = to_x(parameters, memory, z)
        gradient(inner_parameters, memory, x, gradient_in_x)
        gradient_to_z(parameters, gradient_in_x, out)

    @inline
    def whitened_both(parameters: Pointer, memory: Rows, z: Rows, out: Rows) -> Lanes:
        inner_parameters, x, gradient_in_x = to_x(parameters, memory, z)
        potential = both(inner_parameters, memory, x, gradient_in_x)
        gradient_to_z(parameters, gradient_in_x, out)
        return potential

    @inline
    def whitened_observe(parameters: Pointer, memory: Rows, z: Rows, out: Rows) -> None:
        inner_parameters, x, _ = to_x(parameters, memory, z)
        observe(inner_parameters, memory, x, out)

    return Functions(gradient=whitened_gradient, both=whitened_both, observe=whitened_observe)


def whitened_model(
    model: Model, parameters: NDArray[Any], centre: Any, factor: NDArray[Any], full: bool = False
) -> tuple[Model, NDArray[Any]]:
    """Return the model in the coordinates z, and its parameters.

    `factor` is L: lower triangular unless it is `full`, or a vector for a diagonal one.
    """
    if factor.ndim == 1:
        kind = _DIAGONAL
    elif full:
        kind = _FULL
    else:
        kind = _TRIANGULAR
    fixed_kind = kind if "dim" in model.fixed else _ANY
    whitened = replace(
        model,
        functions=_make_functions(model.as_compiled, fixed_kind),
        memory_rows=model.memory_rows + 2 * model.dim,
        variant=f"{model.variant} in frame {fixed_kind}",
    )

    header = np.empty(_CENTRE)
    header[_KIND] = kind
    header[_DIM] = model.dim
    header[_FIRST_ROW] = model.memory_rows
    centre = np.broadcast_to(centre, model.dim)
    return whitened, np.concatenate([header, centre, factor.ravel(), parameters])
