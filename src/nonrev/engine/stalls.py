"""Watch for chains that reject every proposal for a long time, at no cost to the hot loop.

Every `WINDOW` steps the kernel shows this module each chain's count of accepted proposals.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from nonrev.engine.lanes import Lanes, inline, mask_bits, where
from nonrev.engine.rows import Rows

WINDOW = 32
LEVELS = (1, 4, 16, 64)
"""Lengths of streaks, in windows."""

_SEEN, _STREAK, _LONGEST, _TALLIES = range(4)
_PLACE = _TALLIES + len(LEVELS)


def stall_rows(dim: int) -> int:
    return _PLACE + dim


@inline
def watch(rows: Rows, accepted: Lanes, x: Rows, dim: int) -> None:
    streak = where(accepted > rows[_SEEN], 0.0, rows[_STREAK] + 1.0)
    rows[_SEEN], rows[_STREAK] = accepted, streak
    if mask_bits(streak > 0.5):
        for level in range(len(LEVELS)):
            rows[_TALLIES + level] += where(streak > LEVELS[level] - 0.5, streak * 0.0 + 1.0, 0.0)
        record = streak > rows[_LONGEST]
        rows[_LONGEST] = where(record, streak, rows[_LONGEST])
        for k in range(dim):
            rows[_PLACE + k] = where(record, x[k], rows[_PLACE + k])


class Stalls(NamedTuple):
    """The first axis of each is the chain."""

    longest: NDArray[Any]
    """In steps."""
    place: NDArray[Any]
    """Where that streak was."""
    steps: NDArray[Any]
    """For each of `LEVELS`, the steps spent in streaks once they had reached that length."""

    @classmethod
    def read(cls, rows: NDArray[Any]) -> "Stalls":
        return cls(WINDOW * rows[:, _LONGEST], rows[:, _PLACE:], WINDOW * rows[:, _TALLIES:_PLACE])
