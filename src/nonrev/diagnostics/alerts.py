"""What a user must be told about a run."""

from collections.abc import Mapping

import numpy as np

from nonrev.statistics.summary import Statistics

_MOST_NAMED = 5
_LARGEST_R_HAT = 1.05


class SamplingWarning(UserWarning):
    """A run's estimates may mislead."""


def some(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def problems(
    statistics: Statistics, names: tuple[str, ...], advice: Mapping[str, str]
) -> list[str]:
    """`advice` says what to do about "blown_up", "stuck" and "short", where that is known."""
    found, chains = [], len(statistics.blown_up)

    def note(message: str, affected: np.ndarray) -> None:
        if affected.any():
            found.append(message.format(some([names[k] for k in np.flatnonzero(affected)])))

    if len(lost := np.flatnonzero(statistics.blown_up)):
        places = some([f"chain {k} at step {statistics.blow_up_step[k]}" for k in lost])
        outcome = "The estimates leave them out, and may be biased by that"
        found.append(
            f"{len(lost)} of {chains} chains blew up: {places}. "
            f"{'There is no estimate' if len(lost) == chains else outcome}. "
            + advice.get("blown_up", "")
        )
    if stuck := statistics.stuck.sum():
        found.append(
            f"{stuck} of {chains} chains rejected every proposal, and are stuck. "
            + advice.get("stuck", "")
        )
    if len(lost) + stuck < chains:
        finite = np.isfinite(statistics.variance)
        constant = finite & (statistics.variance == 0)
        note("The values of {} were not all finite.", ~finite)
        note("The values of {} never changed, so their error bars say nothing.", constant)
        note(
            "The run is too short to trust the standard error and asymptotic variance of {}. "
            + advice.get("short", ""),
            statistics.too_short & ~constant,
        )
        note(
            f"R-hat exceeds {_LARGEST_R_HAT} for {{}}: the chains have not mixed. "
            + advice.get("short", ""),
            (statistics.r_hat > _LARGEST_R_HAT) & ~constant,
        )
    return [words.strip() for words in found]
