"""The plan of `estimate` and `temper`: reach a precision, by chains or by ladders."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from nonrev.budget import in_time
from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.symmetry import drifting
from nonrev.engine.chains import BATCHES
from nonrev.engine.lanes import LANES
from nonrev.loop.outcome import Outcome
from nonrev.loop.plans import RunPlan
from nonrev.loop.policy import MARGIN, REDO, SHORTEN, TEMPER, Response, Standing
from nonrev.sampler import Sampler, Sizes
from nonrev.statistics.quantiles import tail_ess
from nonrev.statistics.summary import Statistics
from nonrev.targets.base import BaseTarget
from nonrev.tempering.setting_up import SCOUT_STEPS, set_up
from nonrev.warm_up.choosing import choose, rescaled_for
from nonrev.warm_up.draws import MOST_DRAWS
from nonrev.warm_up.pilot import PILOT_CHAINS
from nonrev.warm_up.settings import Settings, request
from nonrev.warm_up.state import WarmUpState, run_warm_up, with_scouts

# Up to here, one block of pilot chains gives enough draws for a preconditioner.
_LARGEST_SMALL_DIM = 50
# The least and the most. With these, the scouts take about a tenth of an easy job's gradients.
_SCOUT_STEPS = (20, 64)
# Before control variates, a run has the effective samples that were asked for, within these bounds.
# Its error bars are then good to a few per cent, so stopping hardly favours one that is lucky.
_LEAST_SAMPLES = (1000, 4000)
_LONGEST_FIRST_STAGE = 8192
_MOST_KEPT_NUMBERS = 2**23


def _least_ess(found: Statistics) -> float:
    return float(np.nanmin(np.append(found.ess, np.inf)))


@dataclass
class Reaching(RunPlan):
    target: BaseTarget
    starts: Array
    ess: float
    asked: Sizes
    """Without steps. If `thin` is 0, draws are thinned further as the run grows."""
    seed: int
    ladders: int
    """0 if the run may not temper."""
    tempers_at_once: bool = False
    reach: Array | None = None
    tail_ess: float = 0.0
    _warm_up: WarmUpState = field(init=False)
    _first_sizes: Sizes = field(init=False)
    _restarts: int = 0

    def begin(self) -> Sampler:
        budget, target, threads = self.budget, self.target, self.asked.threads
        budget.given_up = self._restarts = 0
        pilots = LANES if target.dim <= _LARGEST_SMALL_DIM else PILOT_CHAINS
        steps = int(np.clip(np.sqrt(self.ess), *_SCOUT_STEPS))
        with budget.warming_up():
            mala = request(target, "metropolis")
            found = run_warm_up(target, self.starts, mala, self.seed, threads, budget, pilots)
            self._warm_up = with_scouts(found, SCOUT_STEPS if self.tempers_at_once else steps)
            if not self.tempers_at_once:
                limit = budget.most_gradients / target.model.gradient_cost
                settings, why = choose(self._warm_up, limit)
        if self.tempers_at_once:
            return self._tempered()
        cannot = "" if self.ladders else ". With fewer than 8 chains it will not temper"
        budget.note("begin", f"{settings}, as {why}{cannot}")
        self._first_sizes = self._sized(settings, self.asked, self.asked.chains)
        return self._chains(settings)

    def _chains(self, settings: Settings) -> Sampler:
        # In a stiff tail or a funnel's neck, control variates leave an error that lies far out.
        # A run seldom meets it, so their error bars would be too small.
        # Nor can they correct the weights of several wells.
        seen, has_funnel = settings.warm_up, settings.choice.scales is not None
        if seen.stiff_tails or has_funnel or (seen.modes and seen.modes.are_several):
            self._first_sizes = self._first_sizes._replace(controlled=False)
        return Sampler.begin(self.charged(settings), self._first_sizes, self.seed)

    def _tempered(self, *chosen: str) -> Sampler:
        self.budget.given_up = self._restarts = 0
        ready = set_up(self._warm_up, self.starts.mean(axis=0), self.reach, self.ladders, *chosen)
        asked = self.asked._replace(chains=self.ladders, controlled=False)
        evaluations = self.ladders * ready.ladders.gradients_per_scan
        self._first_sizes = self._sized(ready.settings, asked, evaluations)
        return ready.begin(self.charged(ready.settings), self._first_sizes, self.seed)

    def _least_plain_ess(self, settings: Settings) -> float:
        # The depth of a funnel's neck is seldom visited, so a short run may not know of it.
        wanted = self.ess if settings.choice.scales is None else math.inf
        return float(np.clip(wanted, *_LEAST_SAMPLES))

    def _most_draws(self, chains: int) -> int:
        # No quantile is worth more than the draws that are kept, which thinning may halve.
        least = max(2, math.ceil(4 * self.tail_ess / chains))
        return max(least, min(MOST_DRAWS, _MOST_KEPT_NUMBERS // (chains * self.target.dim)))

    def _sized(self, settings: Settings, asked: Sizes, evaluations_per_step: int) -> Sizes:
        """The first stage is short, as it also tells how many steps the time left allows."""
        needed = MARGIN * self._least_plain_ess(settings) * settings.warm_up.steps_per_sample
        steps = math.ceil(np.clip(needed / asked.chains, 2 * BATCHES, _LONGEST_FIRST_STAGE))
        cost = evaluations_per_step * self.target.model.gradient_cost
        steps = int(min(steps, self.budget.most_steps(cost)))
        thin = asked.thin or 1 + steps // self._most_draws(asked.chains)
        (sizes := asked._replace(steps=steps, thin=thin)).check_memory(self.target)
        return sizes

    def _shortfall(self, evidence: Evidence, outcome: Outcome | None) -> float:
        sampler, least = evidence.sampler, self._least_plain_ess(evidence.sampler.settings)
        # Until all checks are made, control variates are taken to make up the rest.
        wanted = least if sampler.sizes.controlled else max(least, self.ess)
        sharpened = self.ess / _least_ess(outcome.statistics) if outcome else 0
        return max(wanted / _least_ess(evidence.statistics), sharpened, self._tails_lack(sampler))

    def _tails_lack(self, sampler: Sampler) -> float:
        """The effective samples that are wanted for the 5% and 95% quantiles, over those so far."""
        if not self.tail_ess:
            return 0.0
        if sampler.chains.path.shape[1] < BATCHES or (values := in_time(sampler.observed)) is None:
            return math.inf
        return self.tail_ess / tail_ess(values, sampler.variance_method("auto"))

    def standing(self, evidence: Evidence, outcome: Outcome | None) -> Standing:
        sampler, remedies, modes = evidence.sampler, [REDO], evidence.sampler.settings.warm_up.modes
        # If the scales do not fit, a shorter step would cure nothing, and would hide the trouble.
        if sampler.settings.choice.scales is None:
            remedies.append(SHORTEN)
        # A density that goes on for ever has no ladder.
        may_temper = self.ladders and not sampler.tempering and modes and modes.are_several
        if may_temper and in_time(drifting, evidence) is None:
            remedies.append(TEMPER)
        return Standing(
            steps=sampler.sizes.steps,
            shortfall=self._shortfall(evidence, outcome),
            sharpening=outcome.sharpening if outcome else 1.0,
            by_gradients=self.budget.most_steps(sampler.gradients_per_step) // 1,
            remedies=remedies,
            restarts=self._restarts,
        )

    def grown(self, sampler: Sampler, steps: int) -> Sampler:
        excess = steps // sampler.sizes.thin // self._most_draws(sampler.sizes.chains)
        if excess and not self.asked.thin:
            sampler = sampler.thinned(2 ** excess.bit_length())
        return sampler.with_steps(steps)

    def again(self, remedy: Response, evidence: Evidence) -> Sampler:
        if remedy is not SHORTEN:
            return self.begin() if remedy is REDO else self._tempered("scheme")
        sampler, budget = evidence.sampler, self.budget
        limit = int(budget.most_steps(sampler.gradients_per_step)) * sampler.sizes.chains
        self._restarts, budget.given_up = self._restarts + 1, budget.given_up + sampler.gradients
        if not sampler.tempering:
            draws = sampler.settings.whitening.to_x(sampler.visited)
            if settings := in_time(rescaled_for, self._warm_up, draws, limit):
                budget.note("begin", f"{settings}, as the run's draws show a funnel")
                return self._chains(settings)
        seen = replace(self.charged(sampler.settings).warm_up, stiff_tails=True)
        self._first_sizes = self._first_sizes._replace(controlled=False)
        return sampler.at_half_the_step(seen, self._first_sizes)

    def complaint(self, outcome: Outcome, reason: str) -> str:
        lack = "before its error bars could be trusted"
        if (least := _least_ess(outcome.statistics)) < self.ess:
            lack = f"with {least:.0f} effective samples of the {self.ess:g} wanted"
        elif (factor := self._tails_lack(outcome.sampler)) > 1:
            lack = f"with a tail_ess of {self.tail_ess / factor:.0f}, not {self.tail_ess:g}"
        advice = " Raise that, or use run.extend." if "limit" in reason else ""
        return f"The run stopped {reason}, {lack}.{advice}"
