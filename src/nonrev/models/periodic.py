"""A user's own torus.

Chains never wrap: they move in open space, through a density that repeats. It is the user's
functions that are handed each point wrapped, so they need only be right on one period.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from nonrev.checks import Array
from nonrev.engine.compilation import compile_callback
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES
from nonrev.engine.rows import after, as_doubles
from nonrev.models.linking import Routine, call_routine, first_scratch_row

_PROBES = 8
# Of the change over a period. It lets 3.1416 stand for π.
_LARGEST_MISMATCH = 1e-3
_WALL = 1e4


def checked_period(period: Any, dim: int) -> float | Array | None:
    """None in open space, a number if all coordinates share it, and otherwise one for each."""
    if period is None:
        return None
    given = np.asarray(period)
    if given.dtype.kind not in "iuf" or given.shape not in ((), (dim,)) or not (given > 0).all():
        raise ValueError(
            f"period must be a positive number, or {dim} of them with np.inf for a coordinate "
            f"that is no angle, not {period!r}"
        )
    if (given != given.flat[0]).any():
        return given.astype(float)
    return float(given.flat[0]) if np.isfinite(given.flat[0]) else None


def _wrap_and_call(table: Any, memory: Any, x: Any, out: Any) -> None:
    """`table`: a routine's address and data, dim, the first free row, and then the periods."""
    periods, wrapped = as_doubles(after(table, 4)), after(memory, table[3] * LANES)
    for k in range(table[2]):
        for place in range(k * LANES, (k + 1) * LANES):
            rest = x[place] - periods[k] * np.floor(x[place] / periods[k])
            # Rounding can leave it just outside, which is the seam either way.
            rest = 0.0 if rest < 0 or rest >= periods[k] else rest
            wrapped[place] = rest if periods[k] < math.inf else x[place]
    call_routine(table[0], table[1], memory, wrapped, out)


@cache
def _compiled() -> Any:
    doubles = types.CPointer(types.float64)
    signature = types.void(types.CPointer(types.int64), doubles, doubles, doubles)
    source = fingerprint("models/periodic.py", "models/linking.py")
    return compile_callback(_wrap_and_call, signature, source)


def wrapping(routine: Routine, periods: Array) -> Routine:
    """The same routine, called at x modulo the periods."""
    if np.isinf(periods).all():
        return routine
    dim = len(periods)
    head = routine.address, routine.data, dim, first_scratch_row(dim) + routine.scratch_rows
    table = np.concatenate([np.array(head, np.int64), periods.view(np.int64)])
    rows, owners = routine.scratch_rows + dim, (table, routine)
    return Routine(_compiled().address, table.ctypes.data, rows, owners, routine.calls_python)


def check_seams(
    role: str, function: Callable[[Array], Array], start: Array, periods: Array
) -> None:
    """Raise ValueError unless the function comes back to its value at the end of each period.

    `function` takes many points, and wraps them. A wrong period would otherwise go unnoticed.
    """
    angles, random = np.flatnonzero(np.isfinite(periods)), np.random.default_rng(0)
    for k in angles:
        points = np.tile(start, (_PROBES, 1))
        # A seam may close at the start alone, where another coordinate is often 0.
        reach = np.geomspace(1e-3, 1, _PROBES - 1)[:, None] * (1 + abs(start))
        points[1:] += reach * random.uniform(-1, 1, reach.shape)
        points[1:, angles] = random.uniform(0, periods[angles], (_PROBES - 1, len(angles)))
        around = np.tile(points, (4, 1, 1))
        around[..., k] = periods[k] * np.array([[0], [1 - 1e-12], [0.31], [0.68]])
        with np.errstate(all="ignore"):
            values = function(around).reshape(4, _PROBES, -1)
            change = np.ptp(values, axis=0) + 1e-6 * abs(values[0])
            is_off = abs(values[0] - values[1]) > _LARGEST_MISMATCH * change
        if is_off.any():
            first, last = values[0][is_off][0], values[1][is_off][0]
            raise ValueError(
                f"The {role} does not have the period {periods[k]:g} in x[{k}]: it is {first:.6g} "
                f"at 0, but {last:.6g} at {periods[k]:g}. Give np.inf as the period of a "
                "coordinate that is no angle."
            )


def check_range(potential: Callable[[Array], Any], start: Array, periods: Array) -> None:
    """Raise ValueError if U is written for another range of an angle, as from −π to π.

    `potential` is the user's own, which does not wrap. It gives an exception where it fails.
    """

    def is_inside(k: Any, angle: float) -> bool:
        found = potential(np.where(np.arange(len(start)) == k, angle, start))
        return not isinstance(found, Exception) and found[0] < level + _WALL

    level = potential(start)[0]
    for k in np.flatnonzero(np.isfinite(periods)):
        for angle in periods[k] * np.array([0.55, 0.75, 0.95, 0.999]):
            if not is_inside(k, angle) and is_inside(k, angle - periods[k]):
                raise ValueError(
                    f"The potential allows x[{k}] = {angle - periods[k]:.3g}, but not the same "
                    f"angle {angle:.3g}. It is given each angle in the range from 0 to "
                    f"{periods[k]:g}, so take the bounds on that angle out of it."
                )
