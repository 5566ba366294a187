"""Watch for chains that reject every proposal for a long time, at no cost to the hot loop.

Every `WINDOW` steps the kernel shows this module each chain's count of accepted proposals. A
*streak* is a run of windows in which that count has not grown.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from nonrev.engine.lanes import Lanes, inline, mask_bits, where
from nonrev.engine.rows import Rows

WINDOW = 32
"""In steps. A shorter window would see shorter streaks, but pause the hot loop more often."""
LEVELS = (1, 4, 16, 64)
"""The lengths, in windows, from which the time spent in a streak is tallied."""

# The rows of `Chains.stalls`. Lengths are in windows.
_LAST_ACCEPTED = 0  # the count of accepted proposals when the last window ended
_STREAK = 1
_LONGEST = 2
_TALLIES = 3  # one row for each of LEVELS
_PLACE = _TALLIES + len(LEVELS)  # x during the longest streak


def stall_rows(dim: int) -> int:
    return _PLACE + dim


@inline
def watch(rows: Rows, accepted: Lanes, x: Rows, dim: int) -> None:
    """Update the streaks in `rows`, at the end of a window."""
    streak = where(accepted > rows[_LAST_ACCEPTED], 0.0, rows[_STREAK] + 1.0)
    rows[_LAST_ACCEPTED] = accepted
    rows[_STREAK] = streak
    # Lanes have no ≥, so for whole numbers n ≥ m is written n > m − 0.5.
    if mask_bits(streak > 0.5):
        for level in range(len(LEVELS)):
            # `where` needs a vector for one of its values, hence this way to write 1.
            rows[_TALLIES + level] += where(streak > LEVELS[level] - 0.5, streak * 0.0 + 1.0, 0.0)
        is_longest = streak > rows[_LONGEST]
        rows[_LONGEST] = where(is_longest, streak, rows[_LONGEST])
        for k in range(dim):
            rows[_PLACE + k] = where(is_longest, x[k], rows[_PLACE + k])


class Stalls(NamedTuple):
    """The streaks of some chains. The first axis of each field is the chain."""

    longest: NDArray[Any]
    """The length of the longest streak, in steps."""
    place: NDArray[Any]
    """Where that streak was."""
    steps: NDArray[Any]
    """For each of `LEVELS`, the steps spent in streaks once they had reached that length."""

    @classmethod
    def read(cls, rows: NDArray[Any]) -> "Stalls":
        """Return the streaks that `Chains.stalls` records."""
        return cls(
            longest=WINDOW * rows[:, _LONGEST],
            place=rows[:, _PLACE:],
            steps=WINDOW * rows[:, _TALLIES:_PLACE],
        )
