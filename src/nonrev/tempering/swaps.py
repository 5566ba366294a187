"""What neighbouring rungs do together. This is the only code that reaches across lanes."""

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.lanes import LANES, inline
from nonrev.engine.rows import Pointer, after
from nonrev.tempering.rows import BETA, HEADING, LOG_UNIFORM, SCALARS, TILT, VECTORS

_UP, _DOWN = 1.0, -1.0


def parities(first: int, count: int) -> NDArray[np.int64]:
    """Which pairs try in each of these scans: 0 for the even ones, and 1 for the odd.

    They take turns. So a state that was swapped upwards is offered the next rung up, and crosses
    the ladder in a straight run. With a random choice it would walk to and fro.
    """
    return np.arange(first, first + count) % 2


@inline
def rung(ladder: Pointer, index: int, dim: int) -> Pointer:
    """Its number in row r is at r·LANES."""
    return after(ladder, index // LANES * (SCALARS + VECTORS * dim) * LANES + index % LANES)


@inline
def _exchange(lower: Pointer, upper: Pointer, row: int) -> None:
    lower[row * LANES], upper[row * LANES] = upper[row * LANES], lower[row * LANES]


@inline
def swap(ladder: Pointer, rungs: int, dim: int, parity: int) -> bool:
    """Try every other pair. True if a state is back at the reference from the target."""
    for index in range(parity, rungs - 1, 2):
        lower, upper = rung(ladder, index, dim), rung(ladder, index + 1, dim)
        gap = upper[BETA * LANES] - lower[BETA * LANES]
        if lower[LOG_UNIFORM * LANES] < gap * (upper[TILT * LANES] - lower[TILT * LANES]):
            _exchange(lower, upper, HEADING)
            # The momentum and the position.
            for row in range(SCALARS, SCALARS + 2 * dim):
                _exchange(lower, upper, row)
    reference, target = rung(ladder, 0, dim), rung(ladder, rungs - 1, dim)
    if target[HEADING * LANES] == _UP:
        target[HEADING * LANES] = _DOWN
    is_back, reference[HEADING * LANES] = reference[HEADING * LANES] == _DOWN, _UP
    return is_back
