"""Ladders that do not carry states between the reference and the target."""

from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.symmetry import drifting

# For each ladder. The weights of the wells are renewed only by states that come from the reference.
FEWEST_ROUND_TRIPS = 5
_ADVICE = "Raise max_gradients, or give a reach that only just covers all the wells."


def no_normaliser(run: Evidence) -> Finding | None:
    if not run.sampler.tempering or drifting(run) is None:
        return None
    return Cause(
        "The potential is periodic, or does not change along some direction, so exp(-U) has no "
        "finite integral, and log_normaliser means nothing. Give Target a period, or add a prior."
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
