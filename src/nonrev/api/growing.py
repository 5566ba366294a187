"""Let a run grow in stages until it is precise enough, and begin again if its step fails."""

import math

import numpy as np

from nonrev.api.analysis import Analysis, evidence_of
from nonrev.api.goal import MARGIN, Goal, most_draws
from nonrev.api.run import Run, kept_on_interrupt, run_chains, run_of
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.ladders import few_round_trips, lost_well, no_normaliser
from nonrev.diagnostics.rare_events import skewness
from nonrev.diagnostics.stalls import stalls
from nonrev.diagnostics.stiffness import neck, stiff_tail
from nonrev.diagnostics.support import rounding
from nonrev.diagnostics.symmetry import drifting_observables
from nonrev.diagnostics.warm_up import separate_modes, unsettled
from nonrev.engine.deadline import OutOfTimeError, clock, until
from nonrev.sampler import Sampler, Sizes
from nonrev.warm_up.choosing import rescaled_for, with_half_the_step, with_spending
from nonrev.warm_up.settings import Settings
from nonrev.warm_up.survey import Survey

# A skewed average needs some 25 of the events that carry it. For a heavy tail no run may be enough.
_WANTED_SKEWNESS, _MOST_SAMPLES_FOR_SKEWNESS = 0.2, 300_000
# An observable that has not changed yet may be a rare event, and gets this long to happen.
_SAMPLES_FOR_A_FIRST_EVENT = 20_000
_MOST_RESTARTS = 3
_BEYOND_MORE_STEPS = (
    rounding,
    unsettled,
    drifting_observables,
    separate_modes,
    no_normaliser,
    lost_well,
)
_ANALYSIS = Analysis(insists_on_control=False)


def begin(settings: Settings, sizes: Sizes, seed: int) -> Sampler:
    """In a stiff tail or a funnel's neck, control variates leave an error that lies far out.

    A run seldom meets it, so their error bars would be too small.
    """
    is_hard = settings.warm_up.stiff_tails or settings.choice.scales is not None
    controlled = sizes.controlled and not is_hard
    return Sampler.begin(settings, sizes._replace(controlled=controlled), seed)


def _shortfall(seen: Evidence, goal: Goal) -> tuple[float, Run | None]:
    """By what factor the run must grow, as far as it can tell. At most 1 once it may stop.

    The checks of a whole `Run` cost thousands of gradients, so one is made only near the end.
    """
    sampler, plain = seen.sampler, seen.statistics
    unchanged = (plain.variance == 0).any() and not plain.stuck.all()
    taken = sampler.sizes.chains * sampler.sizes.steps / sampler.settings.warm_up.steps_per_sample
    if (unchanged and taken < _SAMPLES_FOR_A_FIRST_EVENT) or few_round_trips(seen):
        return 2.0, None
    if not (judged := np.isfinite(plain.ess)).any():
        return 1.0, None
    # No length would make up for a neck that is missed, so such a run is not drawn out.
    is_sound, least = not neck(seen), goal.least_plain_ess(sampler.settings)
    wanted = least if is_sound else min(least, goal.ess)
    wanted = wanted if sampler.sizes.controlled else max(wanted, goal.ess)
    factor = float(wanted / plain.ess[judged].min())
    if factor > 1 or plain.too_short[judged].any():
        return max(factor, 2.0 * plain.too_short[judged].any()), None
    run = run_of(seen, _ANALYSIS)
    factor = max(goal.ess / np.nanmin(run.ess), 2.0 * run.too_short[judged].any())
    # If one event brought the skewness, this growth is enough. If many did, it is a first stage.
    growth = is_sound * (skewness(seen) / _WANTED_SKEWNESS) ** (2 / 3)
    growth = np.minimum(growth, _MOST_SAMPLES_FOR_SKEWNESS / plain.ess)
    return float(max(factor, growth[judged].max())), run


def _retuned(found: Survey, seen: Evidence, growth: float, limit: float) -> Settings | None:
    """Settings to begin again with, if the run has met places that are too stiff for its step."""
    sampler, settings = seen.sampler, seen.sampler.settings
    # If the scales do not fit, a shorter step would cure nothing, and would hide the trouble.
    if settings.choice.scales is not None:
        return None
    if neck(seen) and (other := rescaled_for(found, settings.frame.to_x(sampler.visited), limit)):
        return other
    if neck(seen) or stalls(seen) or stiff_tail(seen, growth):
        return with_half_the_step(settings)
    return None


def _why_stopped(run: Run, ess: float, hopeless: bool, limit: str) -> str:
    hopeless &= not run._sampler.settings.warm_up.ran_out_of_time
    reason = "as more steps would not help" if hopeless else f"at its limit, {limit}"
    lack = f"with {np.nanmin(run.ess):.0f} effective samples of the {ess:g} wanted"
    lack = lack if np.nanmin(run.ess) < ess else "before its error bars could be trusted"
    advice = " Raise that, or use run.extend." * (not hopeless)
    return f"The run stopped {reason}, {lack}.{advice}"


def grow(found: Survey, sampler: Sampler, goal: Goal, most_steps: int) -> Run:
    """The settings never change within a run, so that adapting them cannot bias it.

    `most_steps` is for each chain, over all restarts.
    """
    restarts, first_sizes = 0, sampler.sizes
    chains, room = first_sizes.chains, most_draws(first_sizes.chains, sampler.target.dim)
    while True:
        began, done = clock(), int(sampler.chains.steps_done.min())
        with until(goal.deadline):
            sampler = run_chains(sampler, _ANALYSIS, goal.progress)
        steps, run, settings = sampler.sizes.steps, None, None
        rate = (steps - done) / max(clock() - began, 1e-9)
        with kept_on_interrupt(sampler, _ANALYSIS), np.errstate(all="ignore"):
            seen = evidence_of(sampler, _ANALYSIS)
            try:
                hopeless = any(look(seen) for look in _BEYOND_MORE_STEPS)
                factor, run = _shortfall(seen, goal)
                in_time = steps + int(rate * (goal.deadline - clock()))
                has_room = restarts < _MOST_RESTARTS and 4 * steps < min(most_steps, in_time)
                if has_room and not hopeless:
                    # Control variates shrink the error bars, just as a longer run would.
                    gain = np.nanmin(run.ess) / np.nanmin(run.plain.ess) if run else 1.0
                    settings = _retuned(found, seen, max(factor, 1.0) * gain, most_steps * chains)
            except OutOfTimeError:
                hopeless, factor, in_time = False, 2.0, steps
            longer = min(math.ceil(steps * min(MARGIN * factor, 8)), most_steps, in_time)
            if settings is None and (factor <= 1 or hopeless or longer < 1.02 * steps):
                run = run or run_of(seen, _ANALYSIS)
                limit = "max_gradients" if most_steps <= in_time else "max_seconds"
                run.notes += (_why_stopped(run, goal.ess, hopeless, limit),) if factor > 1 else ()
                return run
        if settings is not None:
            # What the run has done is given up, and counts as warm-up.
            found.chains.spending.gradients += chains * seen.statistics.gradient_evaluations
            restarts, most_steps = restarts + 1, most_steps - steps
            sampler = begin(with_spending(settings, found), first_sizes, sampler.seed)
            continue
        if not goal.thin and (excess := longer // sampler.sizes.thin // room):
            sampler = sampler.thinned(2 ** excess.bit_length())
        sampler = sampler.with_steps(longer)
