"""Search for the step size of least error. The caller says how a trial is measured and scored."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from nonrev.statistics.least_error import below_first_failure, best_step, confirmations, rounded
from nonrev.sweeping.objective import Score
from nonrev.sweeping.trial import Trial
from nonrev.warm_up.settings import Settings

BLOW_UP_FACTOR = 100
"""A variance or an error so many times the usual one shows a blow-up that stayed finite."""
FAR_WORSE = 3.0
"""A ratio of two objectives that the noise of a plain trial does not explain."""
_MOST_COARSE_STEPS = 12
"""Doublings or halvings, which reach a factor of 4096 from the warm-up's step size."""
_FINE_STEPS = 4
"""Between the neighbours of the best coarse step size. They lie a factor of 1.3 apart."""
_STABILITY_MARGIN = 1.25
"""Rare blow-ups set in below the step size at which a short run first sees one."""


class Measure(Protocol):
    def __call__(self, settings: Settings, chain_factor: int = 1, checked: bool = False) -> Trial:
        """Run a trial on fresh noise, with `chain_factor` times the chains of a plain one.

        `checked` makes all the checks of `sample`, which cost too much to make in every trial.
        """


@dataclass(frozen=True)
class Search:
    measure: Measure
    score: Callable[[Trial], Score]
    keeps_step: bool = False
    """Whether the user has fixed the step size."""

    def objective(self, trial: Trial) -> float:
        return self.score(trial).objective

    def best(self, trials: Iterable[Trial]) -> Trial:
        """Return the trial of least objective, among the stable ones if there are any."""
        return min(trials, key=lambda trial: (not trial.stable, self.objective(trial)))

    def tune_and_measure(self, settings: Settings) -> Trial:
        """Find the best step size for these settings, and measure it afresh."""
        if not self.keeps_step:
            settings = self.tune_step(settings)
        return self.measure_afresh(settings)

    def tune_step(self, settings: Settings) -> Settings:
        """Return the settings at their best step size, or unchanged if none was stable."""

        def measure(dt: float) -> Trial:
            return self.measure(settings.at_step(dt))

        coarse = self._bracket(measure, rounded(settings.choice.dt))
        if not below_first_failure(coarse):
            return settings
        dt, _ = best_step(coarse, measure, self.objective, _FINE_STEPS)
        return settings.at_step(dt)

    def _bracket(self, measure: Callable[[float], Trial], dt: float) -> dict[float, Trial]:
        """Double or halve the step size until the best lies between a smaller and a worse one."""
        trials = {dt: measure(dt)}
        for _ in range(_MOST_COARSE_STEPS):
            smallest = min(trials)
            largest = max(trials)
            stable = below_first_failure(trials)
            best = min(stable, key=lambda step: self.objective(trials[step]), default=smallest)
            least = self.objective(trials[best])
            has_failed = len(stable) < len(trials)
            is_bounded_above = has_failed or self.objective(trials[largest]) > FAR_WORSE * least
            if not is_bounded_above:
                dt = rounded(2 * largest)
            elif best == smallest:
                dt = rounded(smallest / 2)
            else:
                break
            trials[dt] = measure(dt)
        return trials

    def measure_afresh(
        self, settings: Settings, chain_factor: int = 1, expected: float = math.inf
    ) -> Trial:
        """Measure chosen settings in a checked trial, lowering the step size while it is unstable.

        A scheme with a bias must first be stable at a step size that is larger by a margin. An
        objective far above the `expected` one shows a rare trap, and counts as instability.
        """
        settings = _from_one_start(settings)
        dt = settings.choice.dt

        def measure(step: float, checked: bool = True) -> Trial:
            trial = self.measure(settings.at_step(step), chain_factor, checked)
            if self.objective(trial) > BLOW_UP_FACTOR * expected:
                return replace(trial, stable=False)
            return trial

        if self.keeps_step:
            return measure(dt)
        if settings.has_step_bias:
            stressed = confirmations(partial(measure, checked=False), _STABILITY_MARGIN * dt)[-1]
            dt = rounded(stressed.settings.choice.dt / _STABILITY_MARGIN)
        return confirmations(measure, dt)[-1]


def _from_one_start(settings: Settings) -> Settings:
    """Keep one start, so that `sample` can repeat the trial with any number of chains.

    It is the one at the lower quartile of U, which lies well inside the bulk.
    """
    starts = settings.starts
    by_potential = np.argsort(settings.whitening.target.potential(starts))
    return replace(settings, starts=starts[[by_potential[len(starts) // 4]]])
