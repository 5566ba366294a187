"""Measure a trial by running chains. This is the only part of the search that simulates."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nonrev.budget import Budget
from nonrev.diagnostics.evidence import Evidence, diagnose
from nonrev.diagnostics.stiffness import stiff_places
from nonrev.loop.drive import Interrupted, drive
from nonrev.loop.outcome import Analysis
from nonrev.loop.plans import RunPlan
from nonrev.sampler import Sampler, Sizes
from nonrev.sweeping import objective
from nonrev.sweeping.reference import ReferenceEstimator
from nonrev.sweeping.search import BLOW_UP_FACTOR, Search
from nonrev.sweeping.trial import Contender, Trial
from nonrev.sweeping.verdict import Verdict
from nonrev.warm_up.settings import Settings

_DRAWS_BETWEEN_WELLS = 200
"""Kept of each chain, since only draws can show that chains from one start pass between wells."""
_REFERENCE_PRECISION = 1 / 6
"""The reference's standard error over one chain's. It then adds 3% to a mean square error."""
_MOST_TRIALS_FOR_REFERENCE = 64
"""What one run of the reference may cost, in plain trials. That is about as much as a search."""


class TrialRunner:
    """Runs each trial on fresh noise, and keeps the reference precise enough to score it.

    Args:
        sizes: Of a plain trial. Its `steps` are the gradients that each chain spends.
        watched: The indices of the observables whose error is minimised.
    """

    baseline: Trial
    """The run of MALA whose variances are taken as true. Until it is tuned, the first trial."""

    def __init__(
        self,
        reference: ReferenceEstimator,
        sizes: Sizes,
        watched: Sequence[int],
        seed: int,
        budget: Budget,
    ) -> None:
        self._reference = reference
        self._sizes = sizes
        self._watched = watched
        self._budget = budget
        self._random = np.random.default_rng([seed, 2])

    @property
    def search(self) -> Search:
        return Search(self.measure, self.score)

    def verdict(self, contenders: Sequence[Contender]) -> Verdict:
        return Verdict(self.baseline, tuple(contenders), self._reference.current, self._watched)

    def score(self, trial: Trial) -> objective.Score:
        """Score a trial by the present reference, which later trials may still refine."""
        return objective.score(trial, self._reference.current, self.baseline, self._watched)

    def measure(self, settings: Settings, chain_factor: int = 1, checked: bool = False) -> Trial:
        """Run a trial. See `Measure` for the arguments."""
        sizes = self._sizes_for(settings, chain_factor, checked)
        seed = int(self._random.integers(2**63))
        # With nothing marked as chosen, no check measures the bias again.
        sampler = Sampler.begin(replace(settings, chosen=()), sizes, seed)
        began = time.process_time()
        sampler = sampler.proceed(progress=False, stop_at_blow_up=not checked)
        seconds = (time.process_time() - began) / sizes.chains
        self._budget.spend(sampler.gradients)

        evidence = Evidence(sampler, sampler.statistics())
        trial = Trial(settings, sizes, evidence.statistics, seconds, stable=True)
        if not hasattr(self, "baseline"):
            self.baseline = trial
        stable = self._is_stable(evidence)
        trial = replace(trial, stable=stable, notes=_warnings_of(sampler) if checked else ())
        if stable:
            self._refine_reference(trial)
        return trial

    def _sizes_for(self, settings: Settings, chain_factor: int, checked: bool) -> Sizes:
        steps = self._sizes.steps // settings.scheme.gradients
        sizes = self._sizes._replace(steps=steps, chains=chain_factor * self._sizes.chains)
        modes = settings.warm_up.modes
        if checked and modes and modes.are_several:
            return sizes._replace(thin=max(1, steps // _DRAWS_BETWEEN_WELLS))
        return sizes

    def _is_stable(self, evidence: Evidence) -> bool:
        statistics = evidence.statistics
        if statistics.blown_up.any() or statistics.stuck.any():
            return False
        usual = self.baseline.statistics.variance
        was_thrown_out = (statistics.variance > BLOW_UP_FACTOR * usual) & (usual > 0)
        if was_thrown_out.any():
            return False
        # Every gain is over MALA, so it gets its least error even where that comes with a warning.
        if _is_mala(evidence.sampler.settings):
            return True
        return all(finding.size <= 1 for finding in diagnose(evidence, [stiff_places]).values())

    def _refine_reference(self, trial: Trial) -> None:
        mse = objective.chain_error(trial, self._reference.current).mse
        wanted_variance = np.full(len(mse), np.inf)
        wanted_variance[self._watched] = _REFERENCE_PRECISION**2 * mse[self._watched]
        most_gradients = _MOST_TRIALS_FOR_REFERENCE * self._sizes.chains * self._sizes.steps
        self._reference.refine(wanted_variance, most_gradients)


def _is_mala(settings: Settings) -> bool:
    return settings.scheme.name == "metropolis" and settings.choice.alpha == 0


def _warnings_of(sampler: Sampler) -> tuple[str, ...]:
    """Return the warnings that `sample` would give for these finished chains."""
    budget = Budget()
    budget.note("begin", str(sampler.settings))
    try:
        return drive(RunPlan(budget, Analysis()), sampler).notes
    except Interrupted as stop:
        raise stop.args[0] from None
