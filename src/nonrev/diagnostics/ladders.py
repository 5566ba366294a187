"""Ladders that do not carry states between the reference and the target."""

import math

import numpy as np

from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.symmetry import drifting
from nonrev.diagnostics.wording import shown
from nonrev.warm_up.draws import thinned
from nonrev.warm_up.frame import Frame
from nonrev.warm_up.modes import Modes, log_mass

# For each ladder. The weights of the wells are renewed only by states that come from the reference.
FEWEST_ROUND_TRIPS = 5
# A well's mass is guessed from a normal that is fitted to it, which can be out by a factor of ten.
_LEAST_SHARE, _LARGEST_SHORTFALL = 0.02, 30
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


def lost_well(run: Evidence) -> Finding | None:
    """A narrow well can be all but out of reach from the hotter rungs, whatever the round trips.

    Then every ladder leaves it, none comes back, and all agree on a wrong answer.
    """
    sampler, ladders = run.sampler, run.sampler.tempering
    if not ladders or len(ladders.wells) < 2:
        return None
    draws = thinned(sampler.visited)
    frame = Frame(sampler.target, np.mean([well.std(axis=0) for well in ladders.wells], axis=0))
    nearest = Modes(frame, ladders.wells).nearest(draws)
    for index, well in enumerate(ladders.wells):
        share = math.exp(min(0, log_mass(frame, well) - ladders.log_normaliser))
        if share > _LEAST_SHARE and (met := np.mean(nearest == index)) < share / _LARGEST_SHORTFALL:
            return Cause(
                f"The ladders did not mix. A well near {shown(well.mean(axis=0))} seems to hold "
                f"much of the mass, but has {met:.1%} of the draws. The hotter rungs seldom find "
                "it, so the estimates and log_normaliser cannot be trusted. Sample each well on "
                "its own, or give an x0 and a reach that only just cover all the wells."
            )
    return None
