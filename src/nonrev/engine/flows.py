"""Skew flows beyond a constant J.

Every flow here is −A·field(x), for a constant matrix A that the schemes apply as they do αJ:

    flow                       A      field
    constant                   αJ     ∇U
    bounded                    αJ     ψ(U)∇U
    with J(x), which varies    αI     J(x)∇U − ∇·J
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.lanes import Lanes, inline, splat
from nonrev.engine.model import Model
from nonrev.engine.rows import Pointer, Rows, after

# The numbers: this header; for differences the centre, the steps, L and L⁻¹; and the function's.
_KIND, _FIRST_ROW, _OWN, _CENTRE = range(4)
_BOUNDED, _BY_DIFFERENCES, _WHOLE = range(3)
# Of a step of the noise. No integrator resolves a J that bends within so short a distance.
_DIFFERENCE = 1e-3


class Field(NamedTuple):
    function: Model
    """Its observables are ψ of one coordinate, the entries of J(x) by rows, or the whole field."""
    numbers: NDArray[np.float64]
    rows: int
    owner: Any = None
    """What must stay alive for the function to be called."""


def _field(function: Model, parameters: Any, kind: int, frame: Any, rows: int) -> Field:
    header = kind, function.memory_rows, _CENTRE + len(frame)
    return Field(function, np.concatenate([header, frame, parameters]), function.memory_rows + rows)


def bounded(function: Model, parameters: Any, dim: int) -> Field:
    return _field(function, parameters, _BOUNDED, [], dim + 2)


def whole(function: Model, parameters: Any, owner: Any) -> Field:
    """Of a function that takes z and ∇U, one after the other."""
    return _field(function, parameters, _WHOLE, [], 3 * function.observables)._replace(owner=owner)


def by_differences(function: Model, parameters: Any, centre: Any, factor: Any, dt: float) -> Field:
    """For chains that move in z, where x = centre + factor·z."""
    dim, inverse = len(factor), np.linalg.inv(factor)
    steps = _DIFFERENCE * np.sqrt(dt) / np.linalg.norm(inverse, axis=0)
    frame = np.concatenate([np.broadcast_to(centre, dim), steps, factor.ravel(), inverse.ravel()])
    return _field(function, parameters, _BY_DIFFERENCES, frame, dim * (dim + 4))


@inline
def needs_potential(numbers: Pointer) -> bool:
    return numbers[_KIND] == _BOUNDED


@inline
def _multiply(matrix: Pointer, across: int, down: int, vector: Rows, out: Rows, dim: int) -> None:
    """The strides `across` and `down` let it take a matrix or its transpose."""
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
        """Of column j. With the antisymmetric part alone, π is kept whatever J returns."""
        for i in range(dim):
            total[i] += (0.5 * weight) * (entries[i * dim + j] - entries[j * dim + i])

    @inline
    def field(numbers: Pointer, memory: Rows, dim: int, z: Rows, slope: Rows, U: Lanes) -> Rows:
        own, out = after(numbers, int(numbers[_OWN])), after(memory, int(numbers[_FIRST_ROW]))
        x = after(out, dim)
        if numbers[_KIND] == _WHOLE:
            for k in range(dim):
                x[k], x[dim + k] = z[k], slope[k]
            function(own, memory, x, out)
            return out
        if needs_potential(numbers):
            x[0] = U
            function(own, memory, x, after(x, 1))
            for k in range(dim):
                out[k] = x[1] * slope[k]
            return out

        centre, steps = after(numbers, _CENTRE), after(numbers, _CENTRE + dim)
        factor, inverse = after(steps, dim), after(steps, dim + dim * dim)
        gradient, total, entries = after(x, dim), after(x, 2 * dim), after(x, 3 * dim)
        _multiply(factor, 1, dim, z, x, dim)
        _multiply(inverse, dim, 1, slope, gradient, dim)
        for k in range(dim):
            x[k], total[k] = x[k] + centre[k], splat(0.0)
        for j in range(dim):
            # Column j on either side gives its slope along xⱼ, and its value too.
            middle = x[j]
            above, below = middle + steps[j], middle - steps[j]
            for place, sign in ((above, 1.0), (below, -1.0)):
                x[j] = place
                function(own, memory, x, entries)
                add_skew_part(entries, j, 0.5 * gradient[j] - sign / (above - below), total, dim)
            x[j] = middle
        _multiply(inverse, 1, dim, total, out, dim)
        return out

    return field
