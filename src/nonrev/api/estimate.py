"""`estimate`: reach a wanted precision by the best means at hand."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.analysis import Analysis
from nonrev.api.arguments import Seed, checked_chains, checked_seed, checked_starts
from nonrev.api.run import Run, analyse, run_chains, with_warnings
from nonrev.diagnostics.checklist import UNCHECKED
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.rare_events import skewness
from nonrev.diagnostics.stalls import stalls
from nonrev.diagnostics.support import rounding
from nonrev.diagnostics.symmetry import drifting_observables
from nonrev.diagnostics.warm_up import separate_modes, unsettled
from nonrev.engine.chains import BATCHES
from nonrev.engine.deadline import OutOfTimeError, clock, until
from nonrev.progress import Progress
from nonrev.sampler import Sampler, Sizes
from nonrev.statistics.control import BATCHES_PER_COVARIATE
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import Settings, request
from nonrev.warm_up.survey import Survey, survey

# Error bars rest on 1024 batches of five effective samples each, so they are good to a few per
# cent before the run may stop. Stopping when they look small enough then cannot favour luck.
_LEAST_SAMPLES = 8_000
_MARGIN = 1.15
# A skewed average needs some 25 of the events that carry it. For a heavy tail no run may be enough.
_WANTED_SKEWNESS, _MOST_SAMPLES_FOR_SKEWNESS = 0.2, 300_000
_FIRST_TRIAL = 128
_CLEAR_WIN = 1.8
_RUN_OVER_TRIAL = 1000
_MOST_HALVINGS = 2
_LONGEST_FIRST_STAGE = 8192
_MOST_DRAWS = 2048
# Of `max_seconds`, by when the warm-up, the chains and the checks must each have ended.
_SHARES_OF_TIME = (0.6, 0.9, 1.0)
_MOST_KEPT_NUMBERS = 2**23
_BEYOND_MORE_STEPS = (rounding, unsettled, drifting_observables, separate_modes)


def _choose(found: Survey, ess: float, limit: float, deadline: float) -> tuple[Settings, float]:
    """The better of the underdamped chain and MALA, and its steps for one effective sample."""
    if found.ran_out_of_time:
        raise OutOfTimeError
    target = found.chains.frame.target
    mala, moving = (request(target, name) for name in ("metropolis", "underdamped"))
    pilot, guess, steps = found.pilot(moving, 1), found.tune(moving, 1), _FIRST_TRIAL
    # A trial shorter than the chain's memory would flatter it.
    began, may_mix = clock(), found.bulk.settled and not found.has_several_modes
    while (cost := pilot.trial(guess.choice, steps).steps_per_sample) > steps / 10:
        # The trials still to come would take some forty times as long as those so far.
        is_costly = 400 * steps > limit or began + 40 * (clock() - began) > deadline
        if is_costly or not (may_mix and math.isfinite(cost)):
            first_guess = moving if may_mix and math.isfinite(cost) else mala
            return found.tune(first_guess, 1), min(cost, steps)
        steps = max(2 * steps, math.ceil(16 * cost))
    steps = min(steps, max(_FIRST_TRIAL, math.ceil(12 * cost)))
    plain_cost = found.pilot(mala, 1).trial(found.tune(mala, 1).choice, steps).steps_per_sample
    # Momentum is lost at every wall. Elsewhere it seldom loses, so MALA must win clearly.
    if _CLEAR_WIN * plain_cost < cost:
        return found.tune(mala, 1), plain_cost
    run_size = min(max(ess, _LEAST_SAMPLES) * cost, limit)
    # Settings are worth comparing only by trials that are long enough to rank them.
    return found.tune(moving, max(run_size, _RUN_OVER_TRIAL * steps)), cost


def _with_half_the_step(run: Run) -> Settings:
    """To begin again with. What `run` spent counts as warm-up."""
    settings = run._sampler.settings
    spent = run.warmup_gradient_evaluations + run.chains * run.gradient_evaluations
    choice = settings.choice._replace(dt=run.dt / 2)
    return replace(settings, choice=choice, warm_up=replace(settings.warm_up, gradients=spent))


def _shortfall(run: Run, ess: float) -> float:
    """By what factor the run must grow, as far as it can tell. At most 1 once it may stop."""
    judged = np.isfinite(run.ess)
    if not judged.any():
        return 1.0
    factor = max(ess / run.ess[judged].min(), _LEAST_SAMPLES / 2 / run.plain.ess[judged].min())
    wanted = (skewness(Evidence(run._sampler, run.plain)) / _WANTED_SKEWNESS) ** 2
    factor = max(
        factor, np.minimum(wanted, _MOST_SAMPLES_FOR_SKEWNESS / run.plain.ess)[judged].max()
    )
    return max(factor, 2.0) if run.too_short[judged].any() else float(factor)


def _most_draws(chains: int, dim: int) -> int:
    return max(2, min(_MOST_DRAWS, _MOST_KEPT_NUMBERS // (chains * dim)))


def _reach(
    sampler: Sampler, ess: float, most_steps: int, deadline: float, thins: bool, progress: bool
) -> Run:
    analysis, halvings, first_sizes = Analysis(insists_on_control=False), 0, sampler.sizes
    most_draws = _most_draws(sampler.sizes.chains, sampler.simulation.model.dim)
    while True:
        began, done = clock(), int(sampler.chains.steps_done.min())
        with until(deadline):
            sampler = run_chains(sampler, analysis, progress)
        rate = (sampler.simulation.total_steps - done) / max(clock() - began, 1e-9)
        run = analyse(sampler, analysis)
        in_time = run.steps + int(rate * (deadline - clock()))
        try:
            seen = Evidence(sampler, run.plain)
            hopeless, factor = any(look(seen) for look in _BEYOND_MORE_STEPS), _shortfall(run, ess)
        except OutOfTimeError:
            hopeless, factor, in_time = False, 2.0, run.steps
        has_room = halvings < _MOST_HALVINGS and 4 * run.steps < min(most_steps, in_time)
        if has_room and not hopeless and stalls(seen):
            halvings, most_steps = halvings + 1, most_steps - run.steps
            sampler = Sampler.begin(_with_half_the_step(run), first_sizes, sampler.seed)
            continue
        if factor <= 1:
            return run
        steps = min(math.ceil(run.steps * min(_MARGIN * factor, 8)), most_steps, in_time)
        if hopeless or steps < 1.02 * run.steps:
            hopeless &= not sampler.settings.warm_up.ran_out_of_time
            limit = "max_gradients" if most_steps <= in_time else "max_seconds"
            reason = "as more steps would not help" if hopeless else f"at its limit, {limit}"
            lack = f"with {np.nanmin(run.ess):.0f} effective samples of the {ess:g} wanted"
            lack = lack if np.nanmin(run.ess) < ess else "before its error bars could be trusted"
            advice = " Raise that, or use run.extend." * (not hopeless)
            run.notes += (f"The run stopped {reason}, {lack}.{advice}",)
            return run
        if thins and (excess := steps // sampler.sizes.thin // most_draws):
            sampler = sampler.thinned(2 ** excess.bit_length())
        sampler = sampler.with_steps(steps)


def estimate(
    target: BaseTarget,
    *,
    ess: float = 10_000,
    x0: ArrayLike | None = None,
    chains: int | None = None,
    control_variates: bool = True,
    max_gradients: float = 1e9,
    max_seconds: float = 600.0,
    thin: int | None = None,
    seed: Seed = None,
    threads: int = 1,
    progress: bool = True,
) -> Run:
    """Estimate the target's observables, each to at least `ess` effective samples.

    Pilot runs learn a preconditioner, and pick a scheme without bias and its settings. The run
    grows until it is precise enough or meets a limit, which it then warns of.

    Args:
        ess: The variance of an observable over that of its estimate.
        control_variates: Use them where they help, and their identity holds.
        max_gradients: For all chains together, after the warm-up.
        max_seconds: For all of the call, apart from compiling. The warm-up may take 60% of it.
        thin: Keep every `thin`-th position. By default up to 2048 of each chain are kept.

    The others are those of `sample`.
    """
    began, seconds = clock(), checks.positive_number("max_seconds", max_seconds)
    warmed_up, deadline, end = (began + share * seconds for share in _SHARES_OF_TIME)
    ess, chains = checks.positive_number("ess", ess), checked_chains(target, x0, chains)
    limit = checks.positive_number("max_gradients", max_gradients)
    threads = checks.whole_number("threads", threads, least=1, most=1024)
    given_thin = None if thin is None else checks.whole_number("thin", thin, least=1)
    starts, seed = checked_starts(target, x0, chains), checked_seed(seed)
    # Covariates that are too many to fit would only take time and memory.
    controlled = bool(control_variates) and BATCHES_PER_COVARIATE * target.dim <= chains * BATCHES
    while True:
        with Progress("warm-up", progress, counts=True) as report, until(warmed_up):
            found = survey(target, starts, request(target, "metropolis"), seed, threads, report)
            affordable = limit / target._model.gradient_cost
            try:
                settings, cost = _choose(found, ess, affordable, warmed_up)
            except OutOfTimeError:
                settings, cost = found.tune(request(target, "metropolis"), 1), float(_FIRST_TRIAL)
        settings = replace(settings, chosen=("scheme", *settings.chosen))
        most_steps = max(1, int(affordable // chains))
        # A first stage that is short tells how many steps the time left allows.
        steps = math.ceil(
            np.clip(_LEAST_SAMPLES * cost / chains, 4 * BATCHES, _LONGEST_FIRST_STAGE)
        )
        steps = min(steps, most_steps)
        stride = given_thin or 1 + steps // _most_draws(chains, target.dim)
        sizes = Sizes(steps, 0, stride, chains, threads, controlled)
        sizes.check_memory(target)
        sampler = Sampler.begin(settings, sizes, seed)
        with until(end):
            run = _reach(sampler, ess, most_steps, deadline, not given_thin, progress)
            try:
                if target._holds_around(run._sampler.points):
                    return with_warnings(run)
            except OutOfTimeError:
                run.notes += () if UNCHECKED in run.notes else (UNCHECKED,)
                return with_warnings(run)
