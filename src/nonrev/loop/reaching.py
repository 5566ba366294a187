"""The plan of `estimate` and `temper`: reach a precision, by chains or by ladders."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nonrev.budget import in_time
from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.symmetry import find_drift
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
from nonrev.warm_up.choosing import choose, tune_for_funnel
from nonrev.warm_up.choosing_variables import (
    SLOW,
    ChosenVariables,
    choose_variables,
    describe_obstacle,
)
from nonrev.warm_up.draws import MOST_DRAWS
from nonrev.warm_up.pilot import PILOT_CHAINS
from nonrev.warm_up.settings import Settings, request
from nonrev.warm_up.state import WarmUpState, run_warm_up, scout_for_wells

# Up to here, one block of pilot chains gives enough draws for a preconditioner.
_LARGEST_SMALL_DIM = 50
# The scouts take √ess steps within these bounds, which is about a tenth of an easy job's gradients.
_FEWEST_SCOUT_STEPS = 20
_MOST_SCOUT_STEPS = 64
# Before control variates, a run has the effective samples that were asked for, within these bounds.
# Its error bars are then good to a few per cent, so stopping hardly favours one that is lucky.
_LEAST_PLAIN_ESS = 1000
_AMPLE_PLAIN_ESS = 4000
# The first stage is short, as it also tells how many steps the time left allows.
_LONGEST_FIRST_STAGE = 8192
# The draws take up to 64 MiB, unless `tail_ess` needs more.
_MOST_KEPT_NUMBERS = 2**23
# The effective samples of each chain in the pilot run for collective variables.
_PILOT_SAMPLES = 10
# With collective variables, a run that lacks this factor of its samples takes two more stages.
_FAR_FROM_GOAL = 1.6


def least_ess(statistics: Statistics) -> float:
    """Return the least effective sample size, or infinity if no observable has one."""
    return float(np.nanmin(np.append(statistics.ess, np.inf)))


def _has_several_modes(settings: Settings) -> bool:
    modes = settings.warm_up.modes
    return modes is not None and modes.are_several


def obstacle_to_variables(settings: Settings) -> str | None:
    """Return why the covariates of collective variables would not be safe with these settings."""
    if settings.has_step_bias:
        return "with a step bias, their covariates do not average to zero"
    if not settings.warm_up.settled:
        return "the bulk is not known"
    if settings.warm_up.walled:
        return "the target has a boundary, where their identity fails"
    if settings.choice.scales is not None:
        return "in a funnel, the error that they leave lies where a run seldom goes"
    return None


@dataclass
class FixedPrecision(RunPlan):
    """Grow a run without step bias until every observable has `ess` effective samples.

    It begins again by tempering if its chains do not cross between wells, and with smaller steps if
    they are too large somewhere.
    """

    target: BaseTarget
    starts: Array
    ess: float
    requested_sizes: Sizes
    """Without steps. If `thin` is 0, draws are thinned further as the run grows."""
    seed: int
    ladders: int
    """0 if the run may not temper."""
    tempers_at_once: bool = False
    reach: Array | None = None
    """The width of the tempering's reference, if the user gave it."""
    tail_ess: float = 0.0
    """The effective samples that are wanted for the 5% and 95% quantiles, or 0."""
    named_variables: Sequence[BaseTarget] = ()
    """The user's collective variables, as the observables of these targets."""
    wants_control_variates: bool = False
    most_halvings: int = 3
    """Of the step size. Each discards the run so far, and a funnel would ask for them for ever."""
    _warm_up: WarmUpState = field(init=False)
    _first_sizes: Sizes = field(init=False)
    """Those of the first stage, with which a restart begins too."""
    _restarts: int = 0

    def begin(self) -> Sampler:
        """Warm up, choose a scheme, and return chains or ladders that have taken no step."""
        budget = self.budget
        self._forget_restarts()
        if self.tempers_at_once:
            with budget.warming_up():
                self._warm_up = self._explore(SCOUT_STEPS)
            return self._begin_ladders()

        scout_steps = int(np.clip(np.sqrt(self.ess), _FEWEST_SCOUT_STEPS, _MOST_SCOUT_STEPS))
        most_evaluations = budget.most_gradients / self.target.model.gradient_cost
        with budget.warming_up():
            self._warm_up = self._explore(scout_steps)
            settings, reason = self._choose_settings(most_evaluations)
        if not self.ladders:
            reason += ". With fewer than 8 chains it will not temper"
        budget.note("begin", f"{settings}, as {reason}")
        sizes = self.requested_sizes
        evaluations_per_step = sizes.chains * settings.scheme.gradients
        self._first_sizes = self._size_first_stage(settings, sizes, evaluations_per_step)
        return self._begin_chains(settings)

    def _choose_settings(self, most_evaluations: float) -> tuple[Settings, str]:
        """Return the settings of the chains, and the reason for them."""
        return choose(self._warm_up, most_evaluations)

    def _forget_restarts(self) -> None:
        self._restarts = 0
        self.budget.given_up = 0

    def _explore(self, scout_steps: int) -> WarmUpState:
        """Find the bulk and a preconditioner by MALA, and send hot scouts to find other wells."""
        pilots = LANES if self.target.dim <= _LARGEST_SMALL_DIM else PILOT_CHAINS
        mala = request(self.target, "metropolis")
        threads = self.requested_sizes.threads
        state = run_warm_up(self.target, self.starts, mala, self.seed, threads, self.budget, pilots)
        return scout_for_wells(state, scout_steps)

    @staticmethod
    def _suits_control_variates(settings: Settings) -> bool:
        # In a stiff tail or a funnel's neck, control variates leave an error that lies far out.
        # A run seldom meets it, so their error bars would be too small.
        # Nor can they correct the weights of several wells.
        has_funnel = settings.choice.scales is not None
        return not (settings.warm_up.stiff_tails or has_funnel or _has_several_modes(settings))

    def _begin_chains(self, settings: Settings) -> Sampler:
        if not self._suits_control_variates(settings):
            self._first_sizes = self._first_sizes._replace(controlled=False)
        sizes = self._with_variables(settings, self._first_sizes)
        return Sampler.begin(self.with_warm_up_cost(settings), sizes, self.seed)

    def _with_variables(self, settings: Settings, sizes: Sizes) -> Sizes:
        """Return `sizes` with the collective variables that are worth a try, and safe."""
        obstacle = obstacle_to_variables(settings)
        if obstacle is not None and self.named_variables:
            self._omit_variables(obstacle)
        if obstacle is not None:
            return sizes
        return self.add_variables(self._choose_variables(settings), sizes, self.target)

    def _choose_variables(self, settings: Settings) -> ChosenVariables:
        """Return none at no cost, unless some were named or could shorten the run."""
        steps_per_sample = settings.warm_up.steps_per_sample
        could_shorten_run = steps_per_sample >= SLOW and self.ess > _AMPLE_PLAIN_ESS
        if not self.wants_control_variates or not (self.named_variables or could_shorten_run):
            return ChosenVariables()
        steps = math.ceil(_PILOT_SAMPLES * steps_per_sample)
        run_size = self.ess * steps_per_sample
        named = self.named_variables
        return choose_variables(settings, named, steps, run_size, self.seed, self.budget)

    def _omit_variables(self, reason: str) -> None:
        self.leave_out_variables([describe_obstacle(reason)])

    def _begin_ladders(self, *chosen: str) -> Sampler:
        """Tune the ladders. `chosen` names any further setting that the user left to nonrev."""
        self._forget_restarts()
        if self.named_variables:
            self._omit_variables("the run is tempered")
        centre = self.starts.mean(axis=0)
        tuned = set_up(self._warm_up, centre, self.reach, self.ladders, *chosen)
        sizes = self.requested_sizes._replace(chains=self.ladders, controlled=False)
        evaluations_per_scan = self.ladders * tuned.ladders.gradients_per_scan
        self._first_sizes = self._size_first_stage(tuned.settings, sizes, evaluations_per_scan)
        return tuned.begin(self.with_warm_up_cost(tuned.settings), self._first_sizes, self.seed)

    def _least_plain_ess(self, settings: Settings) -> float:
        """Return the effective samples that the run needs, however much control variates gain."""
        if settings.choice.scales is not None:
            # The depth of a funnel's neck is seldom visited, so a short run may not know of it.
            return float(_AMPLE_PLAIN_ESS)
        return float(np.clip(self.ess, _LEAST_PLAIN_ESS, _AMPLE_PLAIN_ESS))

    def _most_draws(self, chains: int) -> int:
        """Return how many draws each chain may keep."""
        # No quantile is worth more than the draws that are kept, which thinning may halve.
        for_quantiles = max(2, math.ceil(4 * self.tail_ess / chains))
        affordable = min(MOST_DRAWS, _MOST_KEPT_NUMBERS // (chains * self.target.dim))
        return max(for_quantiles, affordable)

    def _size_first_stage(
        self, settings: Settings, sizes: Sizes, evaluations_per_step: int
    ) -> Sizes:
        """Return `sizes` with the steps and the thinning of the first stage."""
        total_steps = MARGIN * self._least_plain_ess(settings) * settings.warm_up.steps_per_sample
        steps = math.ceil(np.clip(total_steps / sizes.chains, 2 * BATCHES, _LONGEST_FIRST_STAGE))
        gradients_per_step = evaluations_per_step * self.target.model.gradient_cost
        steps = int(min(steps, self.budget.most_steps(gradients_per_step)))
        thin = sizes.thin
        if thin == 0:
            thin = 1 + steps // self._most_draws(sizes.chains)
        sizes = sizes._replace(steps=steps, thin=thin)
        sizes.check_memory(self.target)
        return sizes

    def _shortfall(self, evidence: Evidence, outcome: Outcome | None) -> float:
        """Return the largest ratio of effective samples wanted to effective samples so far."""
        sampler = evidence.sampler
        plain_ess = self._least_plain_ess(sampler.settings)
        # Until all checks are made, control variates are taken to make up the rest.
        if not sampler.sizes.has_covariates:
            plain_ess = max(plain_ess, self.ess)
        plain_shortfall = plain_ess / least_ess(evidence.statistics)
        final_shortfall = 0 if outcome is None else self.ess / least_ess(outcome.statistics)
        if sampler.sizes.variables is not None and final_shortfall > _FAR_FROM_GOAL:
            # A longer run fits more covariates, and better, so it gains faster than it grows.
            final_shortfall /= _FAR_FROM_GOAL / MARGIN
        return max(plain_shortfall, final_shortfall, self._tail_shortfall(sampler))

    def _tail_shortfall(self, sampler: Sampler) -> float:
        """Return the effective samples wanted for the 5% and 95% quantiles, over those so far."""
        if not self.tail_ess:
            return 0.0
        draws_per_chain = sampler.chains.path.shape[1]
        if draws_per_chain < BATCHES:
            return math.inf
        values = in_time(sampler.evaluate_observables)
        if values is None:
            return math.inf
        return self.tail_ess / tail_ess(values, sampler.variance_method("auto"))

    def _remedies(self, evidence: Evidence) -> list[Response]:
        sampler = evidence.sampler
        remedies = [REDO]
        # If the scales do not fit, a smaller step would cure nothing, and would hide the trouble.
        if sampler.settings.choice.scales is None:
            remedies.append(SHORTEN)
        may_temper = self.ladders > 0 and sampler.tempering is None
        needs_ladders = may_temper and _has_several_modes(sampler.settings)
        # A density that does not fall off has no ladder.
        if needs_ladders and in_time(find_drift, evidence) is None:
            remedies.append(TEMPER)
        return remedies

    def standing(self, evidence: Evidence, outcome: Outcome | None) -> Standing:
        sampler = evidence.sampler
        return Standing(
            steps=sampler.sizes.steps,
            remedies=self._remedies(evidence),
            shortfall=self._shortfall(evidence, outcome),
            variance_reduction=1.0 if outcome is None else outcome.variance_reduction,
            by_gradients=self.budget.most_steps(sampler.gradients_per_step) // 1,
            halvings_left=self.most_halvings - self._restarts,
        )

    def grow(self, sampler: Sampler, steps: int, outcome: Outcome | None) -> Sampler:
        """Return a longer sampler. A `thin` that nonrev chose doubles until the draws fit.

        If the fit has used none of the collective variables, the chains stop paying for them.
        """
        variables = sampler.sizes.variables
        if outcome and variables and len(outcome.unused_variables) == len(variables.members):
            self.leave_out_variables(outcome.unused_variables)
            sampler = sampler.without_variables()
        draws = steps // sampler.sizes.thin
        excess = draws // self._most_draws(sampler.sizes.chains)
        if excess and not self.requested_sizes.thin:
            sampler = sampler.thinned(2 ** excess.bit_length())
        return sampler.with_steps(steps)

    def begin_again(self, remedy: Response, evidence: Evidence) -> Sampler:
        if remedy is REDO:
            return self.begin()
        if remedy is SHORTEN:
            return self._begin_with_smaller_steps(evidence.sampler)
        return self._begin_ladders("scheme")

    def _begin_with_smaller_steps(self, sampler: Sampler) -> Sampler:
        """Return rescaled chains if the draws show a funnel, or else halve the step size."""
        budget = self.budget
        most_evaluations = int(budget.most_steps(sampler.gradients_per_step)) * sampler.sizes.chains
        self._restarts += 1
        budget.given_up += sampler.gradients
        if sampler.tempering is None:
            draws = sampler.settings.whitening.to_x(sampler.visited)
            rescaled = in_time(tune_for_funnel, self._warm_up, draws, most_evaluations)
            if rescaled is not None:
                budget.note("begin", f"{rescaled}, as the run's draws show a funnel")
                return self._begin_chains(rescaled)
        warm_up = replace(self.with_warm_up_cost(sampler.settings).warm_up, stiff_tails=True)
        self._first_sizes = self._first_sizes._replace(controlled=False)
        variables = sampler.sizes.variables
        if variables is not None and self._restarts > 1:
            self._omit_variables("the step size is too large somewhere, as in a funnel")
            variables = None
        return sampler.at_half_the_step(warm_up, self._first_sizes._replace(variables=variables))

    def _describe_lack(self, outcome: Outcome) -> str:
        reached = least_ess(outcome.statistics)
        if reached < self.ess:
            return f"with {reached:.0f} effective samples of the {self.ess:g} wanted"
        tail_shortfall = self._tail_shortfall(outcome.sampler)
        if tail_shortfall > 1:
            return f"with a tail_ess of {self.tail_ess / tail_shortfall:.0f}, not {self.tail_ess:g}"
        return "before its error bars could be trusted"

    def describe_shortfall(self, outcome: Outcome, reason: str) -> str:
        advice = " Raise that, or use run.extend." if "limit" in reason else ""
        return f"The run stopped {reason}, {self._describe_lack(outcome)}.{advice}"
