"""Search for the step size of least error. The caller says how a trial is measured and scored."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from nonrev.engine.deadline import OutOfTimeError
from nonrev.statistics.least_error import below_first_failure, best_step, rounded
from nonrev.sweeping.objective import Score
from nonrev.sweeping.trial import Trial
from nonrev.warm_up.settings import Settings

BLOW_UP_FACTOR = 100
"""A variance or an error so many times the usual one shows a blow-up that stayed finite."""
FAR_WORSE = 2.0
"""A ratio of two objectives that the noise of a short trial does not explain."""
LONGEST_TUNED_RUN = 10**5
"""The warm-up's guess is for a chain of at most so many steps. Its trials grow with that length,
and the search improves on its guess anyway."""
_MOST_COARSE_STEPS = 12
"""Doublings or halvings, which reach a factor of 4096 from the warm-up's step size."""
_FINE_STEPS = 2
"""Between the neighbours of the best coarse step size. They lie a factor of 1.26 from it."""


class Effort(NamedTuple):
    """How much a trial may spend. Lengths are shares of the chain whose error is judged."""

    first_length: float
    last_length: float
    """A trial grows to this while it could still win, and further if it has no error bar yet."""
    chain_factor: int = 1
    checked: bool = True
    """Whether it makes all the checks of `sample`, which cost too much to make in every trial."""


SCREENING = Effort(1 / 64, 1 / 64, checked=False)
"""Enough to see the variance, a blow-up, and a bias of over five times one chain's error."""


class Measure(Protocol):
    def __call__(self, settings: Settings, effort: Effort, to_beat: float = math.inf) -> Trial:
        """Run a trial on fresh noise. Drop it early if its objective is sure to exceed `to_beat`.

        Raises:
            OutOfTimeError: If the deadline has passed.
        """


@dataclass(frozen=True)
class Search:
    measure: Measure
    score: Callable[[Trial], Score]
    keeps_step: bool = False
    """Whether the user has fixed the step size."""
    screening: Effort = SCREENING

    def objective(self, trial: Trial) -> float:
        return self.score(trial).objective

    def lower_bound(self, trial: Trial) -> float:
        return self.score(trial).lower_bound

    def best(self, trials: Iterable[Trial]) -> Trial:
        """Return the trial of least objective, among the stable ones if there are any."""
        return min(trials, key=lambda trial: (not trial.stable, self.objective(trial)))

    def by_promise(self, trials: Iterable[Trial]) -> list[Trial]:
        """Sort short trials by the lower bounds of their objectives, the unstable ones last."""
        return sorted(trials, key=lambda trial: (not trial.stable, self.lower_bound(trial)))

    def screen(self, settings: Settings, to_beat: float = math.inf) -> Trial:
        """Return a short trial of these settings at their most promising step size.

        A trial that is far worse than `to_beat` is not measured any more closely than that. At a
        deadline the result is the best trial so far, if there is one.
        """
        trials: list[Trial] = []

        def measure(dt: float) -> Trial:
            least = min([to_beat, *(self.lower_bound(trial) for trial in trials if trial.stable)])
            trials.append(self.measure(settings.at_step(dt), self.screening, FAR_WORSE * least))
            return trials[-1]

        if self.keeps_step:
            return measure(settings.choice.dt)
        try:
            coarse = self._bracket(measure, rounded(settings.choice.dt))
            if not below_first_failure(coarse):
                return coarse[min(coarse)]
            dt, fine = best_step(coarse, measure, self.lower_bound, _FINE_STEPS)
        except OutOfTimeError:
            if not trials:
                raise
            return self.by_promise(trials)[0]
        return (coarse | fine)[dt]

    def _bracket(self, measure: Callable[[float], Trial], dt: float) -> dict[float, Trial]:
        """Double or halve the step size until the best lies between a smaller and a worse one."""
        trials = {dt: measure(dt)}
        for _ in range(_MOST_COARSE_STEPS):
            smallest = min(trials)
            largest = max(trials)
            stable = below_first_failure(trials)
            best = min(stable, key=lambda step: self.lower_bound(trials[step]), default=smallest)
            least = self.lower_bound(trials[best])
            has_failed = len(stable) < len(trials)
            is_bounded_above = has_failed or self.lower_bound(trials[largest]) > FAR_WORSE * least
            if not is_bounded_above:
                dt = rounded(2 * largest)
            elif best == smallest:
                dt = rounded(smallest / 2)
            else:
                break
            trials[dt] = measure(dt)
        return trials
