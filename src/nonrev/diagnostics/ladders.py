"""Ladders that do not carry states between the reference and the target."""

import numpy as np
from scipy.special import stdtr

from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.symmetry import drifting

# For each ladder. The weights of the wells are renewed only by states that come from the reference.
FEWEST_ROUND_TRIPS = 5
_FALSE_ALARMS = 1e-4
_ADVICE = "Raise max_gradients, or give a reach that only just covers all the wells."


def no_normaliser(run: Evidence) -> Finding | None:
    if not run.sampler.tempering or drifting(run) is None:
        return None
    return Cause(
        "The potential is periodic, or does not change along some direction, so exp(-U) has no "
        "finite integral, and log_normaliser means nothing. Give Target a period, or add a prior."
    )


def doubtful_normaliser(run: Evidence) -> Finding | None:
    if not (ladders := run.sampler.tempering):
        return None
    if not np.isfinite(ladders.log_normaliser + ladders.log_normaliser_se):
        return Finding(
            "log_normaliser is not known, as two neighbouring rungs had no draws in common.",
            _ADVICE,
        )
    lack = run.sampler.target.metadata.omitted_constant
    return Finding(f"log_normaliser is not this model's evidence: {lack}.") if lack else None


def ends_disagree(run: Evidence) -> Finding | None:
    """Half of the ladders set out from the target's end of the path, and half from the other.

    At a first-order transition each half can stay in its own phase for very long.
    """
    if not (ladders := run.sampler.tempering):
        return None
    values = np.column_stack([ladders.shares, run.statistics.chain_means])
    cold, hot, freedom = values[::2], values[1::2], len(values) - 2
    pooled = (len(cold) * cold.var(axis=0) + len(hot) * hot.var(axis=0)) / freedom
    t = abs(cold.mean(axis=0) - hot.mean(axis=0)) / np.sqrt(pooled * (1 / len(cold) + 1 / len(hot)))
    chances = 2 * stdtr(freedom, -np.nan_to_num(t))
    if chances.min() > _FALSE_ALARMS / len(chances):
        return None
    name = ("log_normaliser", *run.sampler.target.observable_names)[chances.argmin()]
    return Cause(
        f"The ladders did not mix. Those that began at the target and those that began at the "
        f"reference disagree on {name}, as they do at a first-order phase transition. So the "
        f"estimates and log_normaliser cannot be trusted. {_ADVICE}",
        growth=2,
    )


def few_round_trips(run: Evidence) -> Finding | None:
    if not (ladders := run.sampler.tempering):
        return None
    trips = ladders.round_trips
    if trips.mean() >= FEWEST_ROUND_TRIPS and trips.all():
        return None
    return Cause(
        f"The ladders did not mix. Their states made {trips.sum()} round trips between the "
        f"reference and the target, and {(trips == 0).sum()} of {len(trips)} ladders made none. So "
        f"the weights of the wells and log_normaliser cannot be trusted. {_ADVICE}",
        growth=2,
    )
