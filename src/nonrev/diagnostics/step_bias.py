"""The bias of a scheme's means: as it was measured beforehand, or against an unbiased chain."""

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
# In standard errors. With a bias of this size, a mean is 4 errors off in one run of 160.
_LARGEST_UNCOUNTED_BIAS = 1.5
# In standard errors of the sampling alone. Such a bias is a third of the squared error bar.
_LARGEST_COUNTED_BIAS = 0.7
# The chance, at each stage, that noise is taken for such a bias. The step size is then halved.
_NEEDLESS_HALVING_RATE = 0.01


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
    sizes = Sizes(steps, steps // 10, 0, sampler.sizes.chains, sampler.sizes.threads)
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
    if not settings.has_step_bias or is_known_model or settings.bias is not None:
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


def advised_bias(evidence: Evidence) -> Finding | None:
    """Report a bias that `sweep` or `design` measured, if this run is precise enough to show it.

    With b ± s as measured, the statistic is √(b² + s²) over the run's standard error. So a run
    that is far more precise than the search gives a warning even if the search saw no bias.
    """
    bias = evidence.sampler.settings.bias
    if bias is None or bias.is_counted:
        return None
    statistics = evidence.statistics
    in_errors = np.nan_to_num(np.hypot(bias.value, bias.stderr) * np.sqrt(statistics.ess), posinf=0)
    k = in_errors.argmax()
    if in_errors[k] <= _LARGEST_UNCOUNTED_BIAS:
        return None
    deviation = np.sqrt(statistics.variance[k])
    names = list_observables(evidence.sampler.target, in_errors > _LARGEST_UNCOUNTED_BIAS)
    return Finding(
        f"These settings were advised for a less precise run, and their bias can exceed the error "
        f"bar of {names}. For {evidence.sampler.target.observable_names[k]} the search measured a "
        f"bias of {bias.value[k] * deviation:.2g} +- {bias.stderr[k] * deviation:.2g}, and this "
        f"run's standard error is {statistics.stderr[k]:.2g}.",
        "Pass the settings to nonrev.estimate, which lowers dt and counts the bias that is left.",
    )


def remaining_bias(evidence: Evidence) -> Finding | None:
    """Report a bias that `estimate` measured, if it is significant and not small beside the error.

    The size is |b| over 0.7 standard errors. It is infinite if the measurement failed.
    """
    from scipy.special import ndtri

    bias = evidence.sampler.settings.bias
    if bias is None or not bias.is_counted:
        return None
    advice = "Raise max_gradients or max_seconds, or call nonrev.estimate without these settings."
    if np.isnan(bias.value).all():
        return Finding("Chains blew up, so the bias of the step size is not known.", advice)
    threshold = -ndtri(_NEEDLESS_HALVING_RATE / 2 / len(bias.value))
    is_significant = abs(bias.value) > threshold * bias.stderr
    if not is_significant.any():
        return None
    in_errors = np.nan_to_num(abs(bias.value) * np.sqrt(evidence.statistics.ess), posinf=0)
    names = list_observables(evidence.sampler.target, is_significant)
    return Finding(
        f"Much of the error bar of {names} is the bias of the step size, which is known only "
        "roughly.",
        advice,
        size=in_errors[is_significant].max() / _LARGEST_COUNTED_BIAS,
    )
