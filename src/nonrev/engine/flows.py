"""Skew flows beyond a constant J (Section 3.1 of the paper).

Every flow here is −A·field(x), for a constant matrix A that the schemes apply as they do αJ:

    flow                       A      field
    constant                   αJ     ∇U
    bounded                    αJ     ψ(U)∇U
    with J(x), which varies    αI     J(x)∇U − ∇·J

The last field is either computed whole by traced code, or put together here from values of J.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.lanes import Lanes, inline, splat
from nonrev.engine.model import Model
from nonrev.engine.rows import Pointer, Rows, after

# `Field.numbers` holds a header, then any geometry, and then the function's parameters.
_KIND = 0
_FIRST_ROW = 1  # the first row of the memory that the function leaves free
_FIRST_PARAMETER = 2
_GEOMETRY = 3  # for differences only: the centre, the spacings, L and L⁻¹

# The kinds of field.
_BOUNDED = 0
_BY_DIFFERENCES = 1
_WHOLE = 2

# The spacing of central differences, as a share of √dt, the scale of the noise in one step.
# No integrator resolves a J that bends within so short a distance.
_RELATIVE_SPACING = 1e-3


class Field(NamedTuple):
    """What a kernel needs to evaluate the field of a J(x) or a ψ."""

    function: Model
    """Its observables are ψ of one coordinate, the entries of J(x) by rows, or the whole field."""
    numbers: NDArray[np.float64]
    rows: int
    """The rows of memory that it needs, with those of the function."""
    owner: Any = None
    """What must stay alive for the function to be called."""


def _pack_field(
    function: Model,
    parameters: Any,
    kind: int,
    work_rows: int,
    geometry: Any = (),
    owner: Any = None,
) -> Field:
    header = np.empty(_GEOMETRY)
    header[_KIND] = kind
    header[_FIRST_ROW] = function.memory_rows
    header[_FIRST_PARAMETER] = _GEOMETRY + len(geometry)
    return Field(
        function=function,
        numbers=np.concatenate([header, geometry, parameters]),
        rows=function.memory_rows + work_rows,
        owner=owner,
    )


def bounded(function: Model, parameters: Any, dim: int) -> Field:
    """Return the field ψ(U)∇U, from a function that gives ψ."""
    # The rows are for the field, U and ψ.
    return _pack_field(function, parameters, _BOUNDED, work_rows=dim + 2)


def whole(function: Model, parameters: Any, owner: Any) -> Field:
    """Return the field that a function computes whole, from z and ∇U, one after the other."""
    dim = function.observables
    # The rows are for the field, z and ∇U.
    return _pack_field(function, parameters, _WHOLE, work_rows=3 * dim, owner=owner)


def by_differences(function: Model, parameters: Any, centre: Any, factor: Any, dt: float) -> Field:
    """Return the field of J(x), from a function that gives J, by central differences.

    The chains move in whitened coordinates z, where x = centre + Lz and L is `factor`. There the
    field is L⁻¹(J∇U − ∇·J), with derivatives in x. It takes 2·dim calls of the function.
    """
    dim = len(factor)
    inverse = np.linalg.inv(factor)
    # Each spacing is along an axis of x, and all have the same length in z.
    spacings = _RELATIVE_SPACING * np.sqrt(dt) / np.linalg.norm(inverse, axis=0)
    centre = np.broadcast_to(centre, dim)
    geometry = np.concatenate([centre, spacings, factor.ravel(), inverse.ravel()])
    # The rows are for the field and ∇U in x, for x and the field in z, and for the entries of J.
    work_rows = 4 * dim + dim * dim
    return _pack_field(function, parameters, _BY_DIFFERENCES, work_rows, geometry)


@inline
def needs_potential(numbers: Pointer) -> bool:
    return numbers[_KIND] == _BOUNDED


@inline
def _multiply(matrix: Pointer, across: int, down: int, vector: Rows, out: Rows, dim: int) -> None:
    """Write matrix·vector to `out`, for strides (1, dim), or matrixᵀ·vector, for (dim, 1)."""
    for i in range(dim):
        total = splat(0.0)
        for j in range(dim):
            total += matrix[i * down + j * across] * vector[j]
        out[i] = total


@lru_cache(maxsize=4)
def make_field(function: Any) -> Any:
    """Compile `field(numbers, memory, dim, z, ∇U, U)`, which returns the rows that it wrote."""

    @inline
    def add_skew_part(entries: Rows, j: int, weight: Lanes, total: Rows, dim: int) -> None:
        """Add `weight` times column j of (J − Jᵀ)/2 to `total`.

        With the antisymmetric part alone, π is kept whatever J returns.
        """
        for i in range(dim):
            total[i] += (0.5 * weight) * (entries[i * dim + j] - entries[j * dim + i])

    @inline
    def field(
        numbers: Pointer, memory: Rows, dim: int, z: Rows, gradient: Rows, potential: Lanes
    ) -> Rows:
        parameters = after(numbers, int(numbers[_FIRST_PARAMETER]))
        out = after(memory, int(numbers[_FIRST_ROW]))
        work = after(out, dim)

        if numbers[_KIND] == _WHOLE:
            for k in range(dim):
                work[k] = z[k]
                work[dim + k] = gradient[k]
            function(parameters, memory, work, out)
            return out

        if needs_potential(numbers):
            work[0] = potential
            psi = after(work, 1)
            function(parameters, memory, work, psi)
            for k in range(dim):
                out[k] = psi[0] * gradient[k]
            return out

        centre = after(numbers, _GEOMETRY)
        spacings = after(numbers, _GEOMETRY + dim)
        factor = after(spacings, dim)
        inverse = after(spacings, dim + dim * dim)
        x = work
        gradient_in_x = after(work, dim)
        field_in_x = after(work, 2 * dim)
        entries = after(work, 3 * dim)

        # x = centre + Lz, and ∇ₓU = L⁻ᵀ∇U.
        _multiply(factor, 1, dim, z, x, dim)
        _multiply(inverse, dim, 1, gradient, gradient_in_x, dim)
        for k in range(dim):
            x[k] = x[k] + centre[k]
            field_in_x[k] = splat(0.0)
        for j in range(dim):
            # With J₊ and J₋ for column j of J at x ± δeⱼ, add (J₊ + J₋)/2 ∂ⱼU − (J₊ − J₋)/2δ.
            middle = x[j]
            above = middle + spacings[j]
            below = middle - spacings[j]
            for shifted, sign in ((above, 1.0), (below, -1.0)):
                x[j] = shifted
                function(parameters, memory, x, entries)
                weight = 0.5 * gradient_in_x[j] - sign / (above - below)
                add_skew_part(entries, j, weight, field_in_x, dim)
            x[j] = middle
        _multiply(inverse, 1, dim, field_in_x, out, dim)
        return out

    return field
