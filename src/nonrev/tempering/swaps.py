"""What neighbouring rungs do together. This is the only code that reaches across lanes."""

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.lanes import LANES, inline
from nonrev.engine.rows import Pointer, after
from nonrev.tempering.rows import BETA, HEADING, LOG_UNIFORM, SCALARS, TILT, VECTORS

# A state heads up from the reference, and then down from the target. Until it has been at the
# reference, its heading is 0.
_UP = 1.0
_DOWN = -1.0


def parities(first: int, count: int) -> NDArray[np.int64]:
    """Return which pairs try to swap in `count` scans from `first` on: 0 for even, 1 for odd.

    They take turns. So a state that was swapped upwards is offered the next rung up, and crosses
    the ladder in a straight run. With a random choice it would walk to and fro.
    """
    return np.arange(first, first + count) % 2


@inline
def rung(ladder: Pointer, index: int, dim: int) -> Pointer:
    """Return a pointer to one rung, whose number in row r is at the offset r·LANES."""
    block_size = (SCALARS + VECTORS * dim) * LANES
    return after(ladder, index // LANES * block_size + index % LANES)


@inline
def _exchange(lower: Pointer, upper: Pointer, row: int) -> None:
    lower[row * LANES], upper[row * LANES] = upper[row * LANES], lower[row * LANES]


@inline
def swap(ladder: Pointer, rungs: int, dim: int, parity: int) -> None:
    """Let every other pair of neighbours try to swap their states.

    Rungs i and i + 1 do so with probability min(1, exp((βᵢ₊₁ − βᵢ)(Vᵢ₊₁ − Vᵢ))), for the tilts V.
    """
    for index in range(parity, rungs - 1, 2):
        lower = rung(ladder, index, dim)
        upper = rung(ladder, index + 1, dim)
        beta_gap = upper[BETA * LANES] - lower[BETA * LANES]
        tilt_gap = upper[TILT * LANES] - lower[TILT * LANES]
        if lower[LOG_UNIFORM * LANES] < beta_gap * tilt_gap:
            _exchange(lower, upper, HEADING)
            # The momentum and the position. The next scan evaluates the rest anew.
            for row in range(SCALARS, SCALARS + 2 * dim):
                _exchange(lower, upper, row)


@inline
def turn_at_ends(ladder: Pointer, rungs: int, dim: int) -> bool:
    """Turn the headings of the states at both ends, and return whether a round trip has ended."""
    reference = rung(ladder, 0, dim)
    target = rung(ladder, rungs - 1, dim)
    if target[HEADING * LANES] == _UP:
        target[HEADING * LANES] = _DOWN
    is_back = reference[HEADING * LANES] == _DOWN
    reference[HEADING * LANES] = _UP
    return is_back
