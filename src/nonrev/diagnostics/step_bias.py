"""Measure the bias of a scheme that has one, against a chain that has none."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nonrev.diagnostics.evidence import Evidence, Finding, need
from nonrev.diagnostics.flows import flow_bends_within_a_step
from nonrev.diagnostics.wording import list_observables
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes import SCHEMES
from nonrev.schemes.adaptation import Choice
from nonrev.statistics.summary import Statistics
from nonrev.warm_up.settings import Settings

# The underdamped chain then takes as many moves as the splitting scheme did.
_SHARE_OF_GRADIENTS = 1 / 3
# The chance that a run without bias gives this warning.
_FALSE_ALARM_RATE = 3e-4
# Of the leapfrog step that MALA's best step amounts to. It is small enough to enter stiff places.
_SHARE_OF_MALA_STEP = 0.25


class _Continuation(NamedTuple):
    settings: Settings
    sizes: Sizes
    seed: int


def _plan_continuation(sampler: Sampler, share_of_gradients: float) -> _Continuation:
    """Plan a run from where these chains ended, on fresh noise, at one gradient a step."""
    settings = sampler.settings
    ends = sampler.ends[np.isfinite(sampler.target.potential(sampler.ends))]
    if len(ends):
        settings = replace(settings, starts=ends)
    steps = max(1, round(share_of_gradients * sampler.sizes.steps * settings.scheme.gradients))
    sizes = sampler.sizes._replace(steps=steps, burn_in=steps // 10, thin=0, controlled=False)
    seed = int(np.random.default_rng([sampler.seed, 1]).integers(2**63))
    return _Continuation(settings=settings, sizes=sizes, seed=seed)


def continue_with_mala(sampler: Sampler, progress: bool) -> Statistics:
    """Run MALA from where these chains ended, for as many gradients as they took."""
    settings, sizes, seed = _plan_continuation(sampler, share_of_gradients=1)
    mala = settings.as_mala(seed, sizes.threads)
    return Sampler.begin(mala, sizes, seed).proceed(progress).statistics()


def _continue_with_underdamped(sampler: Sampler) -> Statistics:
    """Run the underdamped chain from where these chains ended, at a small step size.

    MALA would not do here. It sticks at a hard core, which is just where the bias is.
    """
    settings, sizes, seed = _plan_continuation(sampler, _SHARE_OF_GRADIENTS)
    scheme = SCHEMES["underdamped"]
    mala_dt = settings.warm_up.mala_dt
    if not mala_dt:
        mala_dt = settings.choice.dt
    width = settings.whitening.to_z(sampler.settings.starts).std(axis=0).max()
    if width == 0:
        width = 1.0
    choice = Choice(
        alpha=0.0,
        dt=_SHARE_OF_MALA_STEP * np.sqrt(2 * mala_dt),
        options={"friction": scheme.options["friction"].guess(width)},
    )
    settings = replace(settings, scheme=scheme, J=None, choice=choice)
    return Sampler.begin(settings, sizes, seed).proceed(progress=False).statistics()


def step_bias(evidence: Evidence) -> Finding | None:
    """Report means that differ from those of the underdamped chain, which has no bias.

    The statistic is z = |m₁ − m₂| / √(se₁² + se₂²). The test is two-sided, at the level 3·10⁻⁴ over
    all observables, with Bonferroni's correction. For one observable that is z > 3.6.

    It costs a third of the run's gradients, so it is made in two cases only: nonrev chose α or the
    step size, and its warm-up may have missed a hard core; or J(x) bends within one step.
    """
    from scipy.special import ndtri

    sampler = evidence.sampler
    settings = sampler.settings
    statistics = evidence.statistics
    is_known_model = sampler.target.is_built_in and settings.flow is None
    if not settings.has_step_bias or is_known_model:
        return None
    flow_bends = flow_bends_within_a_step(evidence)
    was_tuned = "alpha" in settings.chosen or "dt" in settings.chosen
    has_error_bar = (statistics.stderr > 0) & ~statistics.too_short
    need(has_error_bar.any(), "the run has no error bar to measure it by")
    need(flow_bends or was_tuned, "you chose the step; run.check_bias() measures it")

    unbiased = _continue_with_underdamped(sampler)
    z = abs(statistics.mean - unbiased.mean) / np.hypot(statistics.stderr, unbiased.stderr)
    z = np.where(has_error_bar & ~unbiased.too_short, np.nan_to_num(z), 0)
    threshold = -ndtri(_FALSE_ALARM_RATE / 2 / has_error_bar.sum())
    is_biased = z > threshold
    if not is_biased.any():
        return None
    names = list_observables(sampler.target, is_biased)
    cause = "J(x) changes within one step" if flow_bends else "it is near a hard core"
    return Finding(
        f"The mean of {names} is {z.max():.0f} standard errors from that of a chain without bias. "
        f"So the step is biased here, as {cause}.",
        "Use nonrev.estimate, which has no step bias, or give a smaller alpha or dt.",
    )
