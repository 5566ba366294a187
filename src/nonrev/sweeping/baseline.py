"""The first stage: tune MALA, against which every gain is measured."""

import math
from collections.abc import Iterable
from dataclasses import replace

from nonrev.statistics.least_error import rounded
from nonrev.sweeping.search import FAR_WORSE, Search
from nonrev.sweeping.trial import Trial
from nonrev.warm_up.settings import Settings

BASELINE_CHAIN_FACTOR = 16
"""MALA's error enters every gain, so it is measured on more chains than any other."""
_MOST_STEP_SIZES = 4
"""Each costs a trial of that size, and is half the one before."""
_LIGHT_TAILS = 0.04
"""A relative standard error below this shows that no rare stall dominates the error."""


def tune_baseline(search: Search, candidates: Iterable[Settings]) -> Trial:
    """Return the best trial of MALA, over these candidates and over the step size.

    MALA's errors have heavy tails: a large step size looks best until a chain sticks, far out.
    That would flatter every other scheme. So the step size is halved for as long as that helps.
    """
    tuned = [search.tune_step(settings) for settings in candidates]
    objectives = [search.objective(search.measure(settings)) for settings in tuned]
    trials = []
    for settings, objective in zip(tuned, objectives, strict=True):
        if objective <= FAR_WORSE * min(objectives):
            trials += _halve_while_it_helps(search, settings)
    return search.best(trials)


def _halve_while_it_helps(search: Search, settings: Settings) -> list[Trial]:
    at_given_step = replace(search, keeps_step=True)
    trials = []
    previous = math.inf
    for _ in range(_MOST_STEP_SIZES):
        trials.append(at_given_step.measure_afresh(settings, BASELINE_CHAIN_FACTOR))
        score = search.score(trials[-1])
        if score.relative_mse > previous or score.relative_error < _LIGHT_TAILS:
            break
        previous = score.relative_mse
        settings = settings.at_step(rounded(settings.choice.dt / 2))
    return trials
