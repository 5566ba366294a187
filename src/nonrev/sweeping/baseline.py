"""The first stage: tune MALA, against which every gain is measured."""

import math
from collections.abc import Iterator

from nonrev.statistics.least_error import rounded
from nonrev.sweeping.race import from_one_start
from nonrev.sweeping.search import Effort, Search
from nonrev.sweeping.timetable import Timetable
from nonrev.sweeping.trial import Trial
from nonrev.warm_up.settings import Settings

BASELINE_EFFORT = Effort(1, 1, chain_factor=2)
"""MALA's error enters every gain, so it is measured as closely as a finalist's."""
_MOST_STEP_SIZES = 3
"""Each costs a trial of that size, and is half the one before."""
_LIGHT_TAILS = 0.15
"""A relative standard error below this shows that no rare stall dominates the error."""


def tune_baseline(
    search: Search, timetable: Timetable, share: float, guesses: list[Settings]
) -> Trial:
    """Return the best trial of MALA from these guesses, within this share of the time."""
    screened = timetable.collect(share / 3, map(search.screen, guesses))
    most_promising = search.by_promise(screened)[0]
    measured = timetable.collect(2 * share / 3, _measure_closely(search, most_promising))
    return search.best(measured or [most_promising])


def _measure_closely(search: Search, screened: Trial) -> Iterator[Trial]:
    """Yield long trials, from the step size of this short one downwards.

    MALA's errors have heavy tails: a large step size looks best until a chain sticks, far out.
    That would flatter every other scheme. So the step size is halved for as long as that helps.
    """
    settings = from_one_start(screened.settings)
    previous = math.inf
    for _ in range(_MOST_STEP_SIZES):
        trial = search.measure(settings, BASELINE_EFFORT)
        yield trial
        score = search.score(trial)
        if score.relative_mse > previous or score.relative_error < _LIGHT_TAILS:
            return
        previous = score.relative_mse
        settings = settings.at_step(rounded(settings.choice.dt / 2))
