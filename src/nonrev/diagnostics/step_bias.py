"""Measure the bias of a scheme that has one, against MALA, which has none."""

from dataclasses import replace

import numpy as np

from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.wording import some
from nonrev.sampler import Sampler
from nonrev.statistics.summary import Statistics, summarise

# MALA then takes as many moves as the splitting scheme did, for a third of its gradients.
_SHARE_OF_GRADIENTS = 1 / 3
_FALSE_ALARMS = 3e-4


def mala_after(sampler: Sampler, share: float, progress: bool) -> Statistics:
    """From where these chains ended, on fresh noise, with this share of their gradients."""
    seed = int(np.random.default_rng([sampler.seed, 1]).integers(2**63))
    ends = sampler.ends[np.isfinite(sampler.target.potential(sampler.ends))]
    settings = replace(sampler.settings, starts=ends if len(ends) else sampler.settings.starts)
    steps = max(1, round(share * sampler.sizes.steps * settings.scheme.gradients))
    sizes = sampler.sizes._replace(steps=steps, burn_in=steps // 10, thin=0, controlled=False)
    other = Sampler.begin(settings.as_mala(seed, sizes.threads), sizes, seed).proceed(progress)
    return summarise(other.simulation, other.chains)


def step_bias(run: Evidence) -> Finding | None:
    """Where nonrev chose the step. Its warm-up only estimates the bias, and misses a hard core."""
    from scipy.special import ndtri

    settings, found = run.sampler.settings, run.statistics
    order, was_chosen = settings.scheme.order, {"alpha", "dt"} & set(settings.chosen)
    # Without its flow, the splitting scheme is MALA.
    is_biased = order is not None and (settings.choice.alpha or not settings.scheme.accept_tests)
    judged = (found.stderr > 0) & ~found.too_short
    if not (is_biased and was_chosen and judged.any()) or run.sampler.target._is_vetted:
        return None
    mala = mala_after(run.sampler, _SHARE_OF_GRADIENTS, progress=False)
    z = abs(found.mean - mala.mean) / np.hypot(found.stderr, mala.stderr)
    z = np.where(judged & ~mala.too_short, np.nan_to_num(z), 0)
    if not len(off := np.flatnonzero(z > -ndtri(_FALSE_ALARMS / 2 / judged.sum()))):
        return None
    names = some([run.sampler.target.observable_names[k] for k in off])
    return Finding(
        f"The mean of {names} differs from MALA's by {z.max():.0f} standard errors, so the chosen "
        "step is biased here, as it is near a hard core.",
        "Use nonrev.estimate, which has no step bias, or give a smaller alpha or dt.",
    )
