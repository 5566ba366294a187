"""Symptoms that show in the statistics alone, whatever the target and the scheme."""

import numpy as np
from numpy.typing import NDArray

from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.wording import EXACT_SCHEMES, join_first_few, list_observables
from nonrev.statistics import control

# Here the half-chains' means spread by a third of the observable's own standard deviation.
_LARGEST_R_HAT = 1.05
# An observable that has not changed yet may be a rare event, and gets this long to happen.
_SAMPLES_FOR_A_FIRST_EVENT = 20_000
# The start is looked for in this share of each chain.
_EARLY_SHARE = 1 / 16
# In standard errors. Chance alone gives 0.26, so this is no matter of luck.
_LARGEST_START_BIAS = 2
# A shift of so many of its own standard errors is common to the chains.
_SHARED_SHIFT = 5


def _list_affected(evidence: Evidence, affected: NDArray[np.bool_]) -> str:
    """Join the names of the affected observables, except those that the model makes constant.

    The text is empty if no chain moved, as that has a warning of its own.
    """
    statistics = evidence.statistics
    if (statistics.blown_up | statistics.stuck).all():
        return ""
    target = evidence.sampler.target
    return list_observables(target, affected & ~np.array(target.metadata.is_constant))


def blow_ups(evidence: Evidence) -> Finding | None:
    """Report any chain that blew up. docs/methods.md, "Blow-ups", says when a chain has."""
    statistics = evidence.statistics
    lost_chains = np.flatnonzero(statistics.blown_up)
    if not len(lost_chains):
        return None
    count = f"{len(lost_chains)} of {len(statistics.blown_up)}"
    places = join_first_few(
        [f"chain {k} at step {statistics.blow_up_step[k]}" for k in lost_chains]
    )
    if statistics.blown_up.all():
        consequence = "There is no estimate"
    else:
        consequence = "The estimates leave them out, and may be biased by that"
    if evidence.sampler.chains.outside.any():
        advice = f"The target has a boundary: use {EXACT_SCHEMES}."
    else:
        advice = "Lower dt or alpha."
    return Finding(f"{count} chains blew up: {places}. {consequence}.", advice)


def stuck_chains(evidence: Evidence) -> Finding | None:
    """Report any chain that accepted no proposal at all."""
    stuck = evidence.statistics.stuck
    if not stuck.any():
        return None
    if "dt" in evidence.sampler.settings.chosen:
        advice = "They sit where the target is far narrower than in its bulk: reparametrise."
    else:
        advice = "Lower dt."
    count = f"{stuck.sum()} of {len(stuck)}"
    return Finding(f"{count} chains rejected every proposal, and are stuck.", advice)


def infinite_values(evidence: Evidence) -> Finding | None:
    """Report observables whose sample variance is infinite or NaN."""
    names = _list_affected(evidence, ~np.isfinite(evidence.statistics.variance))
    if not names:
        return None
    return Finding(f"The values of {names} were not all finite.")


def constant_values(evidence: Evidence) -> Finding | None:
    """Report observables whose sample variance is 0.

    The run is asked to double until it has about 20,000 effective samples, at the rate that the
    warm-up measured.
    """
    names = _list_affected(evidence, evidence.statistics.variance == 0)
    if not names:
        return None
    sampler = evidence.sampler
    total_steps = sampler.sizes.chains * sampler.sizes.steps
    effective_samples = total_steps / sampler.settings.warm_up.steps_per_sample
    return Finding(
        f"The values of {names} never changed, so their error bars say nothing.",
        growth=2 if effective_samples < _SAMPLES_FOR_A_FIRST_EVENT else 0,
    )


def too_short(evidence: Evidence) -> Finding | None:
    """Report observables for which the run is too short to estimate σ².

    The test is in `statistics/estimators.py`. It asks for 8 uncorrelated batches of 5 effective
    samples each, or else for 8 chains of 25.
    """
    statistics = evidence.statistics
    names = _list_affected(evidence, statistics.too_short & (statistics.variance != 0))
    if not names:
        return None
    return Finding(
        f"The run is too short to trust the standard error and asymptotic variance of {names}.",
        "Use run.extend.",
        growth=2,
    )


def high_r_hat(evidence: Evidence) -> Finding | None:
    """Report observables whose split R-hat exceeds 1.05.

    R-hat² = 1 + (variance of the half-chains' means) / (variance within half-chains).
    """
    statistics = evidence.statistics
    is_high = statistics.r_hat > _LARGEST_R_HAT
    names = _list_affected(evidence, is_high & (statistics.variance != 0))
    if not names:
        return None
    return Finding(
        f"R-hat exceeds {_LARGEST_R_HAT} for {names}: the chains have not mixed.", "Use run.extend."
    )


def start_bias(evidence: Evidence) -> Finding | None:
    """Report means that would move by over 2 standard errors without the chains' first sixteenth.

    Many chains from one start all have the same transient, which their spread cannot show.
    """
    sampler = evidence.sampler
    statistics = evidence.statistics
    lengths = np.diff(sampler.simulation.edges)
    early = int(_EARLY_SHARE * len(lengths))
    if early == 0 or sampler.tempering is not None or statistics.blown_up.all():
        return None
    averages = control.batch_averages(sampler.simulation, sampler.chains)
    averages = averages[:, :, : len(statistics.mean)]
    whole = np.average(averages, axis=1, weights=lengths)
    later = np.average(averages[:, early:], axis=1, weights=lengths[early:])
    chain_shifts = whole - later
    shifts = abs(chain_shifts.mean(axis=0))
    # Leaving out any stretch moves an oscillating chain's mean, but in no set direction.
    noise = chain_shifts.std(axis=0) / np.sqrt(max(1, len(chain_shifts) - 1))
    is_shared = shifts > _SHARED_SHIFT * noise
    has_error_bar = (statistics.stderr > 0) & (statistics.variance > 0) & ~statistics.too_short
    in_errors = np.where(has_error_bar & is_shared, shifts / statistics.stderr, 0)
    names = _list_affected(evidence, in_errors > _LARGEST_START_BIAS)
    if not names:
        return None
    return Finding(
        f"The start biases the mean of {names}, by up to {in_errors.max():.0f} standard errors.",
        "Give a burn_in, or use fewer and longer chains.",
        growth=4,
    )
