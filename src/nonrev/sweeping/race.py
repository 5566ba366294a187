"""The third stage: race the scan's candidates, in longer trials that can see a bias.

The most promising goes first. A later one is dropped as soon as it cannot beat the best so far.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from nonrev.statistics.least_error import confirmations, rounded
from nonrev.sweeping.search import Effort, Search
from nonrev.sweeping.trial import Trial
from nonrev.warm_up.settings import Settings

RACING = Effort(1 / 8, 1 / 2)
"""Sixteen chains of the last length see a bias of a third of one chain's error."""
_STRESS = Effort(1 / 16, 1 / 16, checked=False)
_BENEFIT_OF_DOUBT = 1.2
"""A short trial's variance is uncertain by about this factor."""
_STABILITY_MARGIN = 1.25
"""Rare blow-ups set in below the step size at which a short run first sees one."""
_MOST_CORRECTIONS = 3
"""Of the step size, for a bias."""
_LEAST_CORRECTION = 0.87
"""A step size that is within this factor of the best costs only a few per cent."""
_GREATEST_CORRECTION = 0.6
"""Near a blow-up the bias falls faster than the scheme's order says, so a large move overshoots."""


def race(
    search: Search, screened: Iterable[Trial], effort: Effort = RACING, keep_losers: bool = False
) -> Iterator[Trial]:
    """Yield a checked trial of each candidate that could win, at its best step size.

    With `keep_losers`, every candidate gets such a trial, if only a short one.
    """
    to_beat = math.inf
    for candidate in search.by_promise(screened):
        if not keep_losers and search.lower_bound(candidate) > _BENEFIT_OF_DOUBT * to_beat:
            return
        trial = _at_best_step(search, from_one_start(candidate.settings), effort, to_beat)
        yield trial
        if trial.stable and not trial.notes and trial.lack_for_check <= 1:
            to_beat = min(to_beat, search.objective(trial))


def _at_best_step(search: Search, settings: Settings, effort: Effort, to_beat: float) -> Trial:
    """Lower the step size until the trial is stable, and until its bias is worth its variance."""
    if search.keeps_step:
        return search.measure(settings, effort, to_beat)

    def measure(dt: float) -> Trial:
        return search.measure(settings.at_step(dt), effort, to_beat)

    def stress(dt: float) -> Trial:
        return search.measure(settings.at_step(dt), _STRESS, to_beat=0)

    if not settings.has_step_bias:
        trial = confirmations(measure, settings.choice.dt)[-1]
        if search.lower_bound(trial) > to_beat:
            return trial
        # Short trials miss the rare stalls, and so favour too large a step size.
        return search.best([trial, measure(rounded(trial.settings.choice.dt / _STABILITY_MARGIN))])
    stressed = confirmations(stress, _STABILITY_MARGIN * settings.choice.dt)[-1]
    trial = confirmations(measure, rounded(stressed.settings.choice.dt / _STABILITY_MARGIN))[-1]
    for _ in range(_MOST_CORRECTIONS):
        factor = _step_correction(search, trial)
        if not factor < _LEAST_CORRECTION:
            break
        corrected = measure(rounded(factor * trial.settings.choice.dt))
        if search.best([corrected, trial]) is trial:
            break
        trial = corrected
    return trial


def _step_correction(search: Search, trial: Trial) -> float:
    """Return the factor r on the step size that would minimise the mean square error.

    For a scheme of order p that error is v/r + b²r²ᵖ, which is least at r²ᵖ⁺¹ = v/(2pb²).
    """
    order = trial.settings.scheme.order
    assert order is not None
    bias_over_variance = search.score(trial).bias_over_variance
    if not bias_over_variance > 0:
        return 1.0
    return max((2 * order * bias_over_variance) ** (-1 / (2 * order + 1)), _GREATEST_CORRECTION)


def from_one_start(settings: Settings) -> Settings:
    """Keep one start, so that `sample` can repeat a trial with any number of chains.

    It is the one at the lower quartile of U, which lies well inside the bulk.
    """
    starts = settings.starts
    by_potential = np.argsort(settings.whitening.target.potential(starts))
    return replace(settings, starts=starts[[by_potential[len(starts) // 4]]])
