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
from nonrev.engine.rows import after, as_doubles, call_routine
from nonrev.models.linking import Routine, first_scratch_row

# The seam is where an angle passes from its period back to 0.
_SEAM_PROBES = 8  # a seam may close at the start alone, where another coordinate is often 0
_SHORTEST_REACH = 1e-3  # of the probes from the start, in units of 1 + |x|; the longest is 1
# In periods: the two sides of the seam, and two angles that show how much the function varies.
_SEAM_FRACTIONS = (0, 1 - 1e-12, 0.31, 0.68)
_LARGEST_MISMATCH = 1e-3  # of the variation over a period; it lets 3.1416 stand for π
_LEAST_VARIATION = 1e-6  # of the value, so that rounding in a constant function is no mismatch

_UPPER_HALF_FRACTIONS = (0.55, 0.75, 0.95, 0.999)  # in periods: what a range from −π to π lacks
_WALL_HEIGHT = 1e4  # a finite U that is so far above the start's stands for a boundary


def checked_period(period: Any, dim: int) -> float | Array | None:
    """Return None in open space, a number if all coordinates share it, or else one for each."""
    if period is None:
        return None
    periods = np.asarray(period)
    is_real = periods.dtype.kind in "iuf"
    if not is_real or periods.shape not in ((), (dim,)) or not (periods > 0).all():
        raise ValueError(
            f"period must be a positive number, or {dim} of them with np.inf for a coordinate "
            f"that is no angle, not {period!r}"
        )
    first = periods.flat[0]
    if (periods != first).any():
        return periods.astype(float)
    return float(first) if np.isfinite(first) else None


def _wrap_and_call(table: Any, memory: Any, x: Any, out: Any) -> None:
    """Call another routine at x modulo the periods. `with_wrapped_angles` writes the table."""
    address = table[0]
    data = table[1]
    dim = table[2]
    wrapped = after(memory, table[3] * LANES)
    periods = as_doubles(after(table, 4))
    for k in range(dim):
        for index in range(k * LANES, (k + 1) * LANES):
            angle = x[index] - periods[k] * np.floor(x[index] / periods[k])
            # Rounding can leave it just outside, which is the seam either way.
            if angle < 0 or angle >= periods[k]:
                angle = 0.0
            wrapped[index] = angle if periods[k] < math.inf else x[index]
    call_routine(address, data, memory, wrapped, out)


@cache
def _compiled_wrap_and_call() -> Any:
    doubles = types.CPointer(types.float64)
    signature = types.void(types.CPointer(types.int64), doubles, doubles, doubles)
    source = fingerprint("models/periodic.py", "models/linking.py")
    return compile_callback(_wrap_and_call, signature, source)


def with_wrapped_angles(routine: Routine, periods: Array) -> Routine:
    """Return a routine that calls this one at x modulo the periods."""
    if np.isinf(periods).all():
        return routine
    dim = len(periods)
    first_free_row = first_scratch_row(dim) + routine.scratch_rows
    header = np.array([routine.address, routine.data, dim, first_free_row], np.int64)
    table = np.concatenate([header, periods.view(np.int64)])
    return Routine(
        address=_compiled_wrap_and_call().address,
        data=table.ctypes.data,
        scratch_rows=routine.scratch_rows + dim,
        owners=(table, routine),
        calls_python=routine.calls_python,
    )


def _seam_probes(start: Array, periods: Array, random: np.random.Generator) -> Array:
    """Return the start, and points ever further from it whose angles are uniformly random."""
    angles = np.flatnonzero(np.isfinite(periods))
    count = _SEAM_PROBES - 1
    reach = np.geomspace(_SHORTEST_REACH, 1, count)[:, None] * (1 + abs(start))
    points = np.tile(start, (_SEAM_PROBES, 1))
    points[1:] += reach * random.uniform(-1, 1, reach.shape)
    points[1:, angles] = random.uniform(0, periods[angles], (count, len(angles)))
    return points


def check_seams(
    role: str, function: Callable[[Array], Array], start: Array, periods: Array
) -> None:
    """Raise ValueError unless the function comes back to its value at the end of each period.

    `function` takes many points, and wraps them. A wrong period would otherwise go unnoticed.
    """
    random = np.random.default_rng(0)
    fractions = np.array(_SEAM_FRACTIONS)[:, None]
    for k in np.flatnonzero(np.isfinite(periods)):
        points = np.tile(_seam_probes(start, periods, random), (len(fractions), 1, 1))
        points[..., k] = periods[k] * fractions
        with np.errstate(all="ignore"):
            values = function(points).reshape(len(fractions), _SEAM_PROBES, -1)
            at_zero, at_period = values[:2]
            variation = np.ptp(values, axis=0) + _LEAST_VARIATION * abs(at_zero)
            jumps = abs(at_zero - at_period) > _LARGEST_MISMATCH * variation
        if jumps.any():
            raise ValueError(
                f"The {role} does not have the period {periods[k]:g} in x[{k}]: it is "
                f"{at_zero[jumps][0]:.6g} at 0, but {at_period[jumps][0]:.6g} at {periods[k]:g}. "
                "Give np.inf as the period of a coordinate that is no angle."
            )


def check_range(potential: Callable[[Array], Any], start: Array, periods: Array) -> None:
    """Raise ValueError if U is written for another range of an angle, as from −π to π.

    `potential` is the user's own, which does not wrap. It returns an exception where it fails.
    """
    wall = potential(start)[0] + _WALL_HEIGHT

    def is_inside(k: Any, angle: float) -> bool:
        x = np.array(start, float)
        x[k] = angle
        outcome = potential(x)
        return not isinstance(outcome, Exception) and outcome[0] < wall

    for k in np.flatnonzero(np.isfinite(periods)):
        for angle in periods[k] * np.array(_UPPER_HALF_FRACTIONS):
            if not is_inside(k, angle) and is_inside(k, angle - periods[k]):
                raise ValueError(
                    f"The potential allows x[{k}] = {angle - periods[k]:.3g}, but not the same "
                    f"angle {angle:.3g}. It is given each angle in the range from 0 to "
                    f"{periods[k]:g}, so take the bounds on that angle out of it."
                )
