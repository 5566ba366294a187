"""Measure the bias of a scheme that has one, against a chain that has none."""

from dataclasses import replace

import numpy as np

from nonrev.diagnostics.evidence import Evidence, Finding, need
from nonrev.diagnostics.flows import is_steep
from nonrev.diagnostics.wording import some
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes import SCHEMES
from nonrev.schemes.adaptation import Choice
from nonrev.statistics.summary import Statistics
from nonrev.warm_up.settings import Settings

# The other chain then takes as many moves as the splitting scheme did.
_SHARE_OF_GRADIENTS = 1 / 3
_FALSE_ALARMS = 3e-4
# Of the leapfrog step that MALA's best step amounts to. It is short enough to enter stiff places.
_SHORT_STEP = 0.25


def _going_on(sampler: Sampler, share: float) -> tuple[Settings, Sizes, int]:
    """From where these chains ended, on fresh noise, with this share of their gradients."""
    seed = int(np.random.default_rng([sampler.seed, 1]).integers(2**63))
    ends = sampler.ends[np.isfinite(sampler.target.potential(sampler.ends))]
    settings = replace(sampler.settings, starts=ends if len(ends) else sampler.settings.starts)
    steps = max(1, round(share * sampler.sizes.steps * settings.scheme.gradients))
    sizes = sampler.sizes._replace(steps=steps, burn_in=steps // 10, thin=0, controlled=False)
    return settings, sizes, seed


def mala_after(sampler: Sampler, progress: bool) -> Statistics:
    settings, sizes, seed = _going_on(sampler, 1)
    mala = settings.as_mala(seed, sizes.threads)
    return Sampler.begin(mala, sizes, seed).proceed(progress).statistics()


def _underdamped_after(sampler: Sampler) -> Statistics:
    """MALA would not do here. It sticks at a hard core, which is just where the bias is."""
    settings, sizes, seed = _going_on(sampler, _SHARE_OF_GRADIENTS)
    scheme, mala_dt = SCHEMES["underdamped"], settings.warm_up.mala_dt or settings.choice.dt
    width = settings.whitening.to_z(sampler.settings.starts).std(axis=0).max()
    options = {"friction": scheme.options["friction"].guess(width or 1.0)}
    choice = Choice(0.0, _SHORT_STEP * np.sqrt(2 * mala_dt), options)
    settings = replace(settings, scheme=scheme, J=None, choice=choice)
    return Sampler.begin(settings, sizes, seed).proceed(progress=False).statistics()


def step_bias(run: Evidence) -> Finding | None:
    """Where nonrev chose the step, as its warm-up misses a hard core; or where J(x) is steep."""
    from scipy.special import ndtri

    settings, found = run.sampler.settings, run.statistics
    was_chosen = {"alpha", "dt"} & set(settings.chosen)
    judged = (found.stderr > 0) & ~found.too_short
    is_vetted = run.sampler.target.is_built_in and settings.flow is None
    if not settings.has_step_bias or is_vetted:
        return None
    is_bent = is_steep(run)
    need(judged.any(), "the run has no error bar to measure it by")
    need(is_bent or was_chosen, "you chose the step; run.check_bias() measures it")
    other = _underdamped_after(run.sampler)
    z = abs(found.mean - other.mean) / np.hypot(found.stderr, other.stderr)
    z = np.where(judged & ~other.too_short, np.nan_to_num(z), 0)
    if not len(off := np.flatnonzero(z > -ndtri(_FALSE_ALARMS / 2 / judged.sum()))):
        return None
    names = some([run.sampler.target.observable_names[k] for k in off])
    cause = "J(x) changes within one step" if is_bent else "it is near a hard core"
    return Finding(
        f"The mean of {names} is {z.max():.0f} standard errors from that of a chain without bias. "
        f"So the step is biased here, as {cause}.",
        "Use nonrev.estimate, which has no step bias, or give a smaller alpha or dt.",
    )
