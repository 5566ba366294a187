"""Measure a trial by running chains. This is the only part of the search that simulates."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nonrev.diagnostics.evidence import CannotCheckError, Evidence, diagnose
from nonrev.diagnostics.stationarity import LARGEST_DEPARTURE, measure_departure, select_draws
from nonrev.diagnostics.stiffness import stiff_places
from nonrev.engine.deadline import OutOfTimeError, seconds_left, until
from nonrev.loop.outcome import Analysis, compute_outcome
from nonrev.loop.policy import POLICY
from nonrev.sampler import Sampler, Sizes
from nonrev.sweeping import objective
from nonrev.sweeping.reference import ReferenceEstimator
from nonrev.sweeping.search import BLOW_UP_FACTOR, Effort, Search
from nonrev.sweeping.timetable import Timetable
from nonrev.sweeping.trial import Contender, Trial
from nonrev.sweeping.verdict import Verdict
from nonrev.warm_up.measured_bias import MeasuredBias
from nonrev.warm_up.settings import Settings

_UNCHECKED = "There was no time to check this run."
"""An unchecked trial is reported only if a deadline left no better one."""
_FEWEST_STEPS = 256
"""Of a trial. Fewer would hardly leave the start."""
_SAMPLES_FOR_AN_ERROR_BAR = 30
"""Effective samples of each chain. Shorter chains understate σ²."""
_LONGEST_FOR_AN_ERROR_BAR = 1 / 4
"""Of the full length, for a trial that only screens, or that cannot win."""
_FASTEST_GROWTH = 4
"""Of a trial from one look to the next. Each look costs as much as some thousand steps."""
_DRAWS_BETWEEN_WELLS = 200
"""Kept of each chain, since only draws can show that chains from one start pass between wells."""
_DEPARTURE_LEVEL = 0.01
"""The chance of failing a trial that does sample π. That only costs a smaller step size."""
_LARGEST_DEPARTURE = 0.75 * LARGEST_DEPARTURE
"""A search goes to the edge of what is allowed, so its edge lies inside that of `sample`."""
_SAMPLES_OF_POTENTIAL = 400
"""A trial passes only with so many effective samples of U. They fix its mean to 0.05 deviations."""
_SHARE_OF_DRAWS = 1 / 4
"""Of the draws that are checked, the most that those can be expected to be."""
_GRADIENTS_PER_DRAW = 6
"""In a checked trial, which may be short and yet be trusted."""
_REFERENCE_PRECISION = 1 / 4
"""The reference's standard error over one chain's, at best. It is never sharper than the trial."""
_MOST_TRIALS_FOR_REFERENCE = 6
"""What one run of the reference may cost, in trials of the full length."""
_SHARE_OF_TIME = {False: 1 / 8, True: 1 / 2}
"""Of its stage's time that is left, the most for one leg of a trial, by whether it is checked."""


class TrialRunner:
    """Runs each trial on fresh noise, and keeps the reference precise enough to score it.

    Args:
        gradients: The cost of the one chain whose error is judged.
        chains: Of a plain trial.
        watched: The indices of the observables whose error is minimised.
    """

    def __init__(
        self,
        reference: ReferenceEstimator,
        gradients: int,
        chains: int,
        threads: int,
        watched: Sequence[int],
        seed: int,
        timetable: Timetable,
    ) -> None:
        self._reference = reference
        self._gradients = gradients
        self._chains = chains
        self._threads = threads
        self._watched = watched
        self._timetable = timetable
        # Each use of the call's seed has a stream of its own.
        self._random = np.random.default_rng([seed, 2])
        self._baseline: Trial | None = None

    @property
    def baseline(self) -> Trial:
        """The run of MALA whose variances count as true. Until it is tuned, the first trial."""
        assert self._baseline is not None
        return self._baseline

    @baseline.setter
    def baseline(self, trial: Trial) -> None:
        self._baseline = trial

    @property
    def search(self) -> Search:
        return Search(self.measure, self.score)

    def verdict(self, contenders: Sequence[Contender]) -> Verdict:
        reference = self._reference.current
        was_cut_short = self._timetable.was_cut_short
        return Verdict(self.baseline, tuple(contenders), reference, self._watched, was_cut_short)

    def score(self, trial: Trial) -> objective.Score:
        """Score a trial by the present reference, which later trials may still refine."""
        return objective.score(trial, self._reference.current, self.baseline, self._watched)

    def measure(self, settings: Settings, effort: Effort, to_beat: float = math.inf) -> Trial:
        """Run a trial, and lengthen it for as long as its `effort` and its score call for that."""
        # A verdict needs one trial at least.
        if seconds_left() == 0 and self._baseline is not None:
            raise OutOfTimeError
        sampler = self._begin(settings, effort, self._gradients // settings.scheme.gradients)
        seconds = 0.0
        while True:
            wanted_steps = sampler.sizes.steps
            began = time.process_time()
            with self._timetable.part_of_stage(_SHARE_OF_TIME[effort.checked]):
                sampler = sampler.proceed(progress=False)
            seconds += time.process_time() - began

            evidence = Evidence(sampler, sampler.statistics())
            trial = self._judge(settings, evidence, seconds)
            ran_out_of_time = sampler.sizes.steps < wanted_steps
            steps = self._next_length(trial, effort, to_beat)
            if ran_out_of_time or steps == sampler.sizes.steps:
                break
            sampler = sampler.with_steps(steps)

        self._timetable.budget.spend(sampler.gradients)
        if trial.stable and self.score(trial).lower_bound <= to_beat:
            self._refine_reference(trial)
        if not effort.checked:
            return trial
        outcome = compute_outcome(evidence, diagnose(evidence, POLICY), Analysis())
        return replace(trial, notes=outcome.notes)

    def _begin(self, settings: Settings, effort: Effort, full_steps: int) -> Sampler:
        steps = min(full_steps, max(_FEWEST_STEPS, int(effort.first_length * full_steps)))
        sizes = Sizes(steps, 0, 0, effort.chain_factor * self._chains, self._threads)
        if effort.checked:
            sizes = sizes._replace(gradients_per_draw=_GRADIENTS_PER_DRAW)
        modes = settings.warm_up.modes
        if effort.checked and modes and modes.are_several and not settings.has_step_bias:
            sizes = sizes._replace(thin=max(1, steps // _DRAWS_BETWEEN_WELLS))
        # The search measures the bias of the means itself, and no check need guess at it.
        nothing = np.zeros(len(settings.whitening.target.observable_names))
        settings = replace(settings, bias=MeasuredBias(nothing, nothing))
        # The first trial must start even if the deadline has passed.
        with until(math.inf):
            return Sampler.begin(settings, sizes, int(self._random.integers(2**63)))

    def _judge(self, settings: Settings, evidence: Evidence, seconds: float) -> Trial:
        sizes = evidence.sampler.sizes
        # The steps that the budget pays for, at the cost that was counted and not at that claimed.
        full_steps = max(1, int(self._gradients / evidence.sampler.evaluations_per_step))
        trial = Trial(
            settings=settings,
            sizes=sizes,
            full_steps=full_steps,
            statistics=evidence.statistics,
            seconds=seconds * full_steps / (sizes.chains * sizes.steps),
            stable=True,
            notes=(_UNCHECKED,),
        )
        if self._baseline is None:
            self._baseline = trial
        if not self._is_stable(evidence):
            return replace(trial, stable=False)
        return self._check_stationarity(trial, evidence)

    def _is_stable(self, evidence: Evidence) -> bool:
        statistics = evidence.statistics
        if statistics.blown_up.any() or statistics.stuck.any():
            return False
        # Every gain is over MALA, so it gets its least error even where that comes with a warning.
        if _is_mala(evidence.sampler.settings):
            return True
        usual = self.baseline.statistics.variance
        was_thrown_out = (statistics.variance > BLOW_UP_FACTOR * usual) & (usual > 0)
        if was_thrown_out.any():
            return False
        return all(finding.size <= 1 for finding in diagnose(evidence, [stiff_places]).values())

    def _check_stationarity(self, trial: Trial, evidence: Evidence) -> Trial:
        """Make the check of `sample` that a biased scheme samples π, with less benefit of doubt."""
        sampler = evidence.sampler
        settings = sampler.settings
        # Chains that are still too short may depart from π for that reason alone.
        if not settings.has_step_bias or evidence.statistics.too_short.any():
            return trial
        try:
            draws = select_draws(evidence)
            departure = measure_departure(settings.whitening, draws, sampler.seed, _DEPARTURE_LEVEL)
        except (CannotCheckError, OutOfTimeError):
            return trial
        count = draws.shape[0] * draws.shape[1]
        self._timetable.budget.spend(2 * count * sampler.target.model.gradient_cost)
        if departure.size > _LARGEST_DEPARTURE:
            return replace(trial, stable=False)
        wanted_ess = min(_SAMPLES_OF_POTENTIAL, _SHARE_OF_DRAWS * count)
        return replace(trial, lack_for_check=wanted_ess / departure.potential_ess)

    def _next_length(self, trial: Trial, effort: Effort, to_beat: float) -> int:
        """Return the steps that a trial should have, which are those that it has if it is done."""
        steps = trial.sizes.steps
        if not trial.stable:
            return steps
        could_win = self.score(trial).lower_bound <= to_beat
        wanted = effort.last_length * trial.full_steps if could_win else 0
        lack = self._lack_of_samples(trial)
        if effort.checked:
            lack = max(lack, trial.lack_for_check)
        # A row of a table needs its error bar, even if it loses.
        if lack > 1 and (could_win or effort.checked):
            longest = 1 if could_win and effort.checked else _LONGEST_FOR_AN_ERROR_BAR
            wanted = max(wanted, min(max(2, lack) * steps, longest * trial.full_steps))
        return max(steps, int(min(wanted, _FASTEST_GROWTH * steps, trial.full_steps)))

    def _lack_of_samples(self, trial: Trial) -> float:
        """Return by what factor a trial is too short for an error bar of each observable."""
        statistics = trial.statistics
        varies = statistics.variance > 0
        if statistics.too_short[varies].any() or not varies[self._watched].any():
            return 2.0
        return _SAMPLES_FOR_AN_ERROR_BAR * trial.sizes.chains / statistics.ess[varies].min()

    def _refine_reference(self, trial: Trial) -> None:
        if not trial.settings.has_step_bias:
            return
        error = objective.chain_error(trial, self._reference.current)
        enough = np.fmax(_REFERENCE_PRECISION**2 * error.mse, trial.statistics.stderr**2)
        wanted_variance = np.full(len(enough), np.inf)
        wanted_variance[self._watched] = enough[self._watched]
        most_gradients = _MOST_TRIALS_FOR_REFERENCE * self._chains * self._gradients
        self._reference.refine(wanted_variance, most_gradients)


def _is_mala(settings: Settings) -> bool:
    return settings.scheme.argument == "metropolis" and settings.choice.alpha == 0
