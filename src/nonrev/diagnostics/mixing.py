"""Symptoms that show in the statistics alone, whatever the target and the scheme."""

import numpy as np
from numpy.typing import NDArray

from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.wording import EXACT_SCHEMES, some

# Here the half-chains' means spread by a third of the observable's own standard deviation.
_LARGEST_R_HAT = 1.05
# An observable that has not changed yet may be a rare event, and gets this long to happen.
_SAMPLES_FOR_A_FIRST_EVENT = 20_000


def _named(run: Evidence, affected: NDArray[np.bool_]) -> str:
    """These observables; or none if no chain moved, as that has a warning of its own."""
    found = run.statistics
    if (found.blown_up | found.stuck).all():
        return ""
    target = run.sampler.target
    return some(
        [
            target.observable_names[k]
            for k in np.flatnonzero(affected & ~np.array(target.metadata.is_constant))
        ]
    )


def blow_ups(run: Evidence) -> Finding | None:
    found = run.statistics
    if not len(lost := np.flatnonzero(found.blown_up)):
        return None
    places = some([f"chain {k} at step {found.blow_up_step[k]}" for k in lost])
    outcome, advice = (
        "The estimates leave them out, and may be biased by that",
        "Lower dt or alpha.",
    )
    if found.blown_up.all():
        outcome = "There is no estimate"
    if run.sampler.chains.outside.any():
        advice = f"The target has a boundary: use {EXACT_SCHEMES}."
    count = f"{len(lost)} of {len(found.blown_up)}"
    return Finding(f"{count} chains blew up: {places}. {outcome}.", advice)


def stuck_chains(run: Evidence) -> Finding | None:
    stuck, advice = run.statistics.stuck, "Lower dt."
    if not stuck.any():
        return None
    if "dt" in run.sampler.settings.chosen:
        advice = "They sit where the target is far narrower than in its bulk: reparametrise."
    count = f"{stuck.sum()} of {len(stuck)}"
    return Finding(f"{count} chains rejected every proposal, and are stuck.", advice)


def infinite_values(run: Evidence) -> Finding | None:
    if not (names := _named(run, ~np.isfinite(run.statistics.variance))):
        return None
    return Finding(f"The values of {names} were not all finite.")


def constant_values(run: Evidence) -> Finding | None:
    if not (names := _named(run, run.statistics.variance == 0)):
        return None
    samples = (
        run.sampler.sizes.chains
        * run.sampler.sizes.steps
        / run.sampler.settings.warm_up.steps_per_sample
    )
    return Finding(
        f"The values of {names} never changed, so their error bars say nothing.",
        growth=2 if samples < _SAMPLES_FOR_A_FIRST_EVENT else 0,
    )


def too_short(run: Evidence) -> Finding | None:
    """`statistics/estimators.py` says how long is long enough."""
    found = run.statistics
    if not (names := _named(run, found.too_short & (found.variance != 0))):
        return None
    return Finding(
        f"The run is too short to trust the standard error and asymptotic variance of {names}.",
        "Use run.extend.",
        growth=2,
    )


def high_r_hat(run: Evidence) -> Finding | None:
    found = run.statistics
    if not (names := _named(run, (found.r_hat > _LARGEST_R_HAT) & (found.variance != 0))):
        return None
    return Finding(
        f"R-hat exceeds {_LARGEST_R_HAT} for {names}: the chains have not mixed.", "Use run.extend."
    )
