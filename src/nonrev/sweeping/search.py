"""Search a scheme's settings for the least mean square error of one chain of a given cost."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence, diagnose
from nonrev.diagnostics.stiffness import stiff_places
from nonrev.loop.drive import Interrupted, drive
from nonrev.loop.outcome import Analysis
from nonrev.loop.plans import RunPlan
from nonrev.sampler import Sampler, Sizes
from nonrev.statistics.least_error import below_first_failure, best_step, confirmations, rounded
from nonrev.statistics.summary import Statistics
from nonrev.sweeping.reference import Reference
from nonrev.warm_up.settings import Settings

_MOST_COARSE_STEPS, _FINE_STEPS, _MOST_RUNGS = 12, 4, 10
_DRAWS = 200
_MARGIN = 1.25
"""Rare blow-ups set in below the step at which a short run first sees one."""
_THROWN = 100
"""A variance or an error so many times the usual one shows a blow-up that stayed finite."""
_CLEARLY_WORSE, _FAR_WORSE = 1.3, 3.0
# In multiples of the chains of a plain run. MALA's error enters every gain.
_MALA, LEADER, _MOST_FOR_REFERENCE = 16, 4, 64
_MOST_HALVINGS, _LIGHT_TAILS = 4, 0.04
_VERY_POOR = 1e-3
"""A mean square error, over the observable's variance."""
_NARROW, TOO_NARROW = 1.3, 2
"""The true variance over a run's. The search avoids the first, and the second is warned of."""
_SHARE_OF_ERROR = 1 / 6
"""What the reference's standard error may be, over that of one chain."""


@dataclass(frozen=True, eq=False)
class Trial:
    settings: Settings
    sizes: Sizes
    statistics: Statistics
    seconds: float
    """Of the processor, for one chain."""
    stable: bool
    notes: tuple[str, ...] = ()


class Errors(NamedTuple):
    """Of one chain's averages."""

    square: Array
    square_se: Array
    bias: Array
    bias_se: Array
    variance: Array

    @classmethod
    def of(cls, found: Statistics, duration: float, truth: Any, truth_se: Any) -> "Errors":
        if found.blown_up.any():
            return cls(*np.full((5, len(found.mean)), np.nan))
        variance = found.asymptotic_variance / duration
        variance_se = found.asymptotic_variance_se / duration
        bias, bias_se = found.mean - truth, np.hypot(found.stderr, truth_se)
        # The square of a noisy mean is too large by that noise's variance.
        squared = np.maximum(bias**2 - bias_se**2, 0)
        squared_se = bias_se * np.sqrt(4 * bias**2 + 2 * bias_se**2)
        return cls(variance + squared, np.hypot(variance_se, squared_se), bias, bias_se, variance)


def _at(settings: Settings, **changes: object) -> Settings:
    return replace(settings, choice=settings.choice._replace(**changes))  # type: ignore[arg-type]


def _scaled(settings: Settings, factor: float, keeps_step: bool) -> Settings:
    """With α, or else the scheme's first option, so many times as large."""
    choice = settings.choice
    if settings.scheme.takes_skew:
        dt = choice.dt if keeps_step else rounded(choice.dt / math.sqrt(factor))
        return _at(settings, alpha=rounded(factor * choice.alpha), dt=dt)
    name = next(iter(settings.scheme.options))
    return _at(settings, options={**choice.options, name: rounded(factor * choice.options[name])})


class Search:
    """Every run is on fresh noise, and each of its chains spends `sizes.steps` gradients.

    What is minimised is the largest, among the `watched` observables, of the mean square error over
    the observable's own variance. That is one over the effective samples of the slowest.
    """

    def __init__(
        self, reference: Reference, sizes: Sizes, seed: int, budget: Budget, watched: Sequence[int]
    ) -> None:
        self.reference, self.sizes, self.budget, self.watched = reference, sizes, budget, watched
        self._random, self._variance = np.random.default_rng([seed, 2]), np.zeros(0)

    def errors(self, trial: Trial) -> Errors:
        duration, reference = trial.sizes.steps * trial.settings.choice.dt, self.reference
        return Errors.of(trial.statistics, duration, reference.mean, reference.stderr)

    def slowest(self, trial: Trial) -> tuple[float, float]:
        """What the search minimises, and its relative error."""
        errors, some = self.errors(trial), self.watched
        shares = errors.square[some] / self._variance[some]
        if not (is_known := (shares > 0) & (shares < np.inf)).any():
            return math.inf, math.nan
        k = np.argmax(np.where(is_known, shares, 0))
        return float(shares[k]), float((errors.square_se / errors.square)[some][k])

    def narrowing(self, trial: Trial) -> Array:
        """Each observable's variance with MALA, over that in this one."""
        return np.fmax(self._variance / trial.statistics.variance, 1)

    def error(self, trial: Trial) -> float:
        """A variance that is far too small counts too, as does a very poor unwatched observable.

        Otherwise a flow could win by sinking to one point or going round one orbit, whose average
        happens to be right.
        """
        others = np.delete(self.errors(trial).square / self._variance, self.watched)
        worst = others[np.isfinite(others)].max(initial=_VERY_POOR)
        narrowest = self.narrowing(trial)[self.watched].max(initial=_NARROW)
        return self.slowest(trial)[0] * (worst / _VERY_POOR * narrowest / _NARROW) ** 3

    def run(self, settings: Settings, repeats: int = 1, checked: bool = False) -> Trial:
        """`checked` makes all the checks of `sample`, which cost too much for a search."""
        steps, chains = self.sizes.steps // settings.scheme.gradients, repeats * self.sizes.chains
        sizes, seed = self.sizes._replace(steps=steps, chains=chains), self._random.integers(2**63)
        if checked and (modes := settings.warm_up.modes) and modes.are_several:
            # Only draws can show that chains from one start pass between the wells.
            sizes = sizes._replace(thin=max(1, steps // _DRAWS))
        # With nothing marked as chosen, no check measures the bias again.
        sampler = Sampler.begin(replace(settings, chosen=()), sizes, int(seed))
        began = time.process_time()
        sampler = sampler.proceed(progress=False, stop_at_blow_up=not checked)
        seconds = (time.process_time() - began) / chains
        evidence = Evidence(sampler, sampler.statistics())
        self.budget.spend(sampler.gradients)
        found = evidence.statistics
        self._variance = self._variance if self._variance.size else found.variance
        is_thrown = (found.variance > _THROWN * self._variance) & (self._variance > 0)
        is_stable = not ((found.blown_up | found.stuck).any() or is_thrown.any())
        # MALA is the yardstick, so it gets its least error even where that comes with a warning.
        if is_stable and not _is_mala(settings):
            is_stable = all(one.size <= 1 for one in diagnose(evidence, [stiff_places]).values())
        trial = Trial(
            settings, sizes, found, seconds, is_stable, _notes(sampler) if checked else ()
        )
        if is_stable:
            wanted = np.full(len(found.mean), np.inf)
            wanted[self.watched] = _SHARE_OF_ERROR**2 * self.errors(trial).square[self.watched]
            self.reference.sharpen(
                wanted, _MOST_FOR_REFERENCE * self.sizes.chains * self.sizes.steps
            )
        return trial

    def confirmed(
        self, settings: Settings, keeps_step: bool, repeats: int = 1, expected: float = math.inf
    ) -> Trial:
        """From one start in the bulk, so that `sample` can repeat it with any number of chains.

        An error far above the `expected` one shows a rare trap, as a blow-up would.
        """
        starts, dt = settings.starts, settings.choice.dt
        low = np.argsort(settings.whitening.target.potential(starts))[len(starts) // 4]
        settings = replace(settings, starts=starts[[low]])

        def measure(step: float, checked: bool = True) -> Trial:
            trial = self.run(_at(settings, dt=step), repeats, checked)
            return replace(trial, stable=False) if self.error(trial) > _THROWN * expected else trial

        if keeps_step:
            return measure(dt)
        if settings.has_step_bias:
            stressed = confirmations(partial(measure, checked=False), _MARGIN * dt)[-1]
            dt = rounded(stressed.settings.choice.dt / _MARGIN)
        return confirmations(measure, dt)[-1]

    def _bracket(self, measure: Callable[[float], Trial], dt: float) -> dict[float, Trial]:
        """Halve or double the step until the best has a shorter one, and a longer that is worse."""
        runs = {dt: measure(dt)}
        for _ in range(_MOST_COARSE_STEPS):
            stable = below_first_failure(runs)
            best = min(stable, key=lambda step: self.error(runs[step]), default=min(runs))
            at_longest, least = self.error(runs[max(runs)]), self.error(runs[best])
            is_past = len(stable) < len(runs) or at_longest > _FAR_WORSE * least
            if best > min(runs) and is_past:
                break
            dt = rounded(best / 2 if best == min(runs) and is_past else 2 * max(runs))
            runs[dt] = measure(dt)
        return runs

    def at_best_step(self, settings: Settings) -> Settings:
        def measure(dt: float) -> Trial:
            return self.run(_at(settings, dt=dt))

        runs = self._bracket(measure, rounded(settings.choice.dt))
        if not below_first_failure(runs):
            return settings
        return _at(settings, dt=best_step(runs, measure, self.error, _FINE_STEPS)[0])

    def measured(self, settings: Settings, keeps_step: bool) -> Trial:
        return self.confirmed(settings if keeps_step else self.at_best_step(settings), keeps_step)

    def ladder(self, first: Settings, keeps_step: bool) -> list[Trial]:
        """Double α until twice in a row the error is clearly worse, then halve it until no better.

        A weak flow may do nothing where a strong one does much, so a plateau is climbed on.
        """
        trials = [self.measured(_scaled(first, 1, keeps_step), keeps_step)]
        walks = (2, _CLEARLY_WORSE), (0.5, 1 / math.sqrt(_CLEARLY_WORSE))
        for factor, bar in walks if first.scheme.takes_skew or first.scheme.options else ():
            latest, misses = trials[0], 0
            for _ in range(_MOST_RUNGS):
                least = min(map(self.error, trials))
                next_rung = replace(
                    _scaled(latest.settings, factor, keeps_step), starts=first.starts
                )
                latest = self.measured(next_rung, keeps_step)
                trials.append(latest)
                misses = 0 if self.error(latest) < bar * least else misses + 1
                if misses == 2:
                    break
        return sorted(trials, key=lambda trial: trial.settings.choice.alpha)

    def least(self, trials: Iterable[Trial]) -> Trial:
        """Among the stable ones, if there are any."""
        return min(trials, key=lambda trial: (not trial.stable, self.error(trial)))

    def yardstick(self, candidates: Iterable[Settings]) -> Trial:
        """MALA's errors have heavy tails: a long step looks best until a chain sticks, far out.

        That would flatter every other scheme. So its step is halved for as long as that helps.
        """
        screened = list(map(self.at_best_step, candidates))
        errors = [self.error(self.run(settings)) for settings in screened]
        trials = []
        for settings, error in zip(screened, errors, strict=True):
            previous = math.inf
            for _ in range(_MOST_HALVINGS if error <= _FAR_WORSE * min(errors) else 0):
                trials.append(self.confirmed(settings, keeps_step=True, repeats=_MALA))
                square, relative_error = self.slowest(trials[-1])
                if square > previous or relative_error < _LIGHT_TAILS:
                    break
                settings, previous = _at(settings, dt=rounded(settings.choice.dt / 2)), square
        best = self.least(trials)
        self._variance = best.statistics.variance
        return best


def _is_mala(settings: Settings) -> bool:
    return settings.scheme.name == "metropolis" and not settings.choice.alpha


def _notes(sampler: Sampler) -> tuple[str, ...]:
    (budget := Budget()).note("begin", str(sampler.settings))
    try:
        return drive(RunPlan(budget, Analysis()), sampler).notes
    except Interrupted as stop:
        raise stop.args[0] from None
