"""Which scheme `estimate` takes, and what it changes when a run meets a stiff place."""

import math
from dataclasses import replace

from nonrev.checks import Array
from nonrev.engine.deadline import OutOfTimeError
from nonrev.warm_up import funnels
from nonrev.warm_up.draws import Draws
from nonrev.warm_up.settings import Settings, request
from nonrev.warm_up.survey import Survey

# A short trial is noisy, and flatters a chain that misses a neck. So a rival must win clearly.
_CLEAR_WIN = {"metropolis": 1.8, "underdamped": 4.0}
# Rivals are tuned as if for a run of this many gradients. A longer trial of the loser is wasted.
_CONTEST = 10**6
_MOST_DRAWS = 2048


def _tuned(found: Survey, scheme: str, run_size: float) -> Settings:
    settings = found.tune(request(found.chains.frame.target, scheme), run_size)
    return replace(settings, chosen=("scheme", *settings.chosen))


def _cost(settings: Settings) -> float:
    return settings.warm_up.steps_per_sample


def with_spending(settings: Settings, found: Survey) -> Settings:
    """With all that the warm-up has spent and met by now."""
    spent = found.chains.spending
    seen = replace(settings.warm_up, gradients=spent.gradients, errors=spent.errors)
    return replace(settings, warm_up=seen)


def _shows_a_funnel(found: Survey) -> bool:
    draws, is_open = found.draws, found.chains.frame.target.period is None
    return is_open and funnels.fit(draws.points, draws.slopes, draws.energies) is not None


def _choose(found: Survey, limit: float) -> Settings:
    if found.has_several_modes:
        # No trial would be long enough to go from one to the other.
        return _tuned(found, "underdamped", 2)
    if _shows_a_funnel(found):
        # The rescaled chain goes first, so that its rival has to start from the neck as well.
        best, rival = (
            _tuned(found, one, min(limit, _CONTEST)) for one in ("rescaled", "underdamped")
        )
    elif found.bulk.walled:
        # Momentum is lost at every wall.
        best, rival = _tuned(found, "underdamped", limit), _tuned(found, "metropolis", 1)
        pilot = found.pilot(request(rival.frame.target, "metropolis"), limit)
        pilot.steps_per_sample, pilot.run_size = _cost(best), min(limit, _CONTEST)
        pilot.explore(rival.choice)
        seen = replace(rival.warm_up, steps_per_sample=pilot.steps_per_sample)
        rival = replace(rival, warm_up=seen)
    else:
        return _tuned(found, "underdamped", limit)
    wins = _CLEAR_WIN[rival.scheme.name] * _cost(rival) < _cost(best)
    return with_spending(rival if wins else best, found)


def choose(found: Survey, limit: float) -> Settings:
    """A scheme without bias and its settings, for a run of at most `limit` gradients."""
    try:
        if found.bulk.settled:
            return _choose(found, limit)
    except OutOfTimeError:
        pass
    return _tuned(found, "metropolis", 1)


def rescaled_for(found: Survey, draws: Array, limit: float) -> Settings | None:
    """For a funnel that a run's draws show, though the warm-up's did not."""
    some = draws[:: math.ceil(len(draws) / _MOST_DRAWS)]
    found = replace(found, draws=Draws(some, found.chains))
    return _tuned(found, "rescaled", min(limit, _CONTEST)) if _shows_a_funnel(found) else None


def with_half_the_step(settings: Settings) -> Settings:
    choice = settings.choice._replace(dt=settings.choice.dt / 2)
    return replace(settings, choice=choice, warm_up=replace(settings.warm_up, stiff_tails=True))
