"""Which scheme `estimate` takes, and what it changes when a run meets a stiff place."""

from dataclasses import replace

from nonrev.budget import in_time
from nonrev.checks import Array
from nonrev.warm_up import funnels
from nonrev.warm_up.draws import Draws, thinned
from nonrev.warm_up.settings import Settings, request
from nonrev.warm_up.state import WarmUpState

# A short trial is noisy, and flatters a chain that misses a neck. So a rival must win clearly.
_CLEAR_WIN = {"metropolis": 1.8, "underdamped": 4.0}
# Rivals are tuned as if for a run of this many gradients. A longer trial of the loser is wasted.
_CONTEST = 10**6


def _tuned(found: WarmUpState, scheme: str, run_size: float) -> Settings:
    settings = found.tune(request(found.chains.whitening.target, scheme), run_size)
    return replace(settings, chosen=("scheme", *settings.chosen))


def _cost(settings: Settings) -> float:
    return settings.warm_up.steps_per_sample


def _shows_a_funnel(found: WarmUpState) -> bool:
    draws, is_open = found.draws, found.chains.whitening.target.period is None
    return is_open and funnels.fit(draws.points, draws.slopes, draws.energies) is not None


def _choose(found: WarmUpState, limit: float) -> tuple[Settings, str]:
    if _shows_a_funnel(found):
        shape = "a funnel"
        best = _tuned(found, "rescaled", min(limit, _CONTEST))
        # Its rival must start from the neck as well, which only that chain reaches.
        there = replace(found.chains, positions=best.starts[: len(found.chains.positions)])
        rival = _tuned(replace(found, chains=there), "underdamped", min(limit, _CONTEST))
    elif found.bulk.walled:
        shape = "a wall"
        # Momentum is lost at every wall.
        best, rival = _tuned(found, "underdamped", limit), _tuned(found, "metropolis", 1)
        pilot = found.pilot(request(rival.whitening.target, "metropolis"), limit)
        pilot.steps_per_sample, pilot.run_size = _cost(best), min(limit, _CONTEST)
        pilot.explore(rival.choice)
        seen = replace(rival.warm_up, steps_per_sample=pilot.steps_per_sample)
        rival = replace(rival, warm_up=seen)
    else:
        return _tuned(found, "underdamped", limit), "there is no funnel and no wall"
    wins = _CLEAR_WIN[rival.scheme.name] * _cost(rival) < _cost(best)
    best, rival = (rival, best) if wins else (best, rival)
    costs = f"{_cost(best):.3g} steps for a sample, and {rival.scheme.name} {_cost(rival):.3g}"
    return best, f"{shape} was seen, and in a trial it took {costs}"


def choose(found: WarmUpState, limit: float) -> tuple[Settings, str]:
    """A scheme without bias, with its settings for a run of at most `limit` gradients; and why."""
    if found.bulk.settled and (chosen := in_time(_choose, found, limit)):
        return chosen
    why = "there was no time to tune another" if found.bulk.settled else "the bulk is not known"
    return _tuned(found, "metropolis", 1), why


def rescaled_for(found: WarmUpState, draws: Array, limit: float) -> Settings | None:
    """For a funnel that a run's draws show, though the warm-up's did not."""
    found = replace(found, draws=Draws(thinned(draws), found.chains))
    return _tuned(found, "rescaled", min(limit, _CONTEST)) if _shows_a_funnel(found) else None
