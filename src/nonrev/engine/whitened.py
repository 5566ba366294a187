"""A model in the coordinates z, where x = centre + Lz."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.lanes import Lanes, inline, splat
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows, after

# The parameters: this header, the centre, L by rows or its diagonal, and the model's own.
_KIND, _DIM, _FIRST_ROW, _CENTRE = range(4)
_ANY, _DIAGONAL, _TRIANGULAR, _FULL = range(4)


@lru_cache(maxsize=64)
def _functions(model: Model, fixed_kind: int) -> Functions:
    """After the model's own memory come x, and ∇U in x."""
    (gradient, both, observe), fixed_dim, fixed_row = model.functions, model.dim, model.memory_rows
    # With every size known, LLVM can keep those rows in registers.
    fixed = "memory_rows" in model.fixed

    @inline
    def shape(parameters: Pointer) -> tuple[int, bool, bool]:
        kind = fixed_kind or parameters[_KIND]
        return fixed_dim or int(parameters[_DIM]), kind == _DIAGONAL, kind == _FULL

    @inline
    def enter(parameters: Pointer, memory: Rows, z: Rows) -> tuple[Pointer, Rows, Rows]:
        dim, diagonal, full = shape(parameters)
        x = after(memory, fixed_row if fixed else int(parameters[_FIRST_ROW]))
        centre, factor = after(parameters, _CENTRE), after(parameters, _CENTRE + dim)
        for row in range(dim):
            total = splat(centre[row])
            if diagonal:
                total += factor[row] * z[row]
            else:
                for column in range(dim if full else row + 1):
                    total += factor[row * dim + column] * z[column]
            x[row] = total
        return after(factor, dim if diagonal else dim * dim), x, after(x, dim)

    @inline
    def leave(parameters: Pointer, slope: Rows, out: Rows) -> None:
        dim, diagonal, full = shape(parameters)
        factor = after(parameters, _CENTRE + dim)
        for column in range(dim):
            total = splat(0.0)
            if diagonal:
                total += factor[column] * slope[column]
            else:
                for row in range(0 if full else column, dim):
                    total += factor[row * dim + column] * slope[row]
            out[column] = total

    @inline
    def new_gradient(parameters: Pointer, memory: Rows, z: Rows, out: Rows) -> None:
        own, x, slope = enter(parameters, memory, z)
        gradient(own, memory, x, slope)
        leave(parameters, slope, out)

    @inline
    def new_both(parameters: Pointer, memory: Rows, z: Rows, out: Rows) -> Lanes:
        own, x, slope = enter(parameters, memory, z)
        energy = both(own, memory, x, slope)
        leave(parameters, slope, out)
        return energy

    @inline
    def new_observe(parameters: Pointer, memory: Rows, z: Rows, out: Rows) -> None:
        own, x, _ = enter(parameters, memory, z)
        observe(own, memory, x, out)

    return Functions(new_gradient, new_both, new_observe)


def whitened_model(
    model: Model, parameters: NDArray[Any], centre: Any, factor: NDArray[Any], full: bool = False
) -> tuple[Model, NDArray[Any]]:
    """`factor` is L: lower triangular unless it is `full`, or a vector for a diagonal one."""
    kind = _DIAGONAL if factor.ndim == 1 else _FULL if full else _TRIANGULAR
    fixed_kind = kind if "dim" in model.fixed else _ANY
    framed = replace(
        model,
        functions=_functions(model.as_compiled, fixed_kind),
        memory_rows=model.memory_rows + 2 * model.dim,
        variant=f"{model.variant} in frame {fixed_kind}",
    )
    header = kind, model.dim, model.memory_rows
    return framed, np.concatenate(
        [header, np.broadcast_to(centre, model.dim), factor.ravel(), parameters]
    )
