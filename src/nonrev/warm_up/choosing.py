"""Choose the scheme for `estimate`, among those that have no bias.

It is the underdamped chain, unless the warm-up met a funnel or a wall. Then the scheme that should
suit that shape, the *favourite*, meets a *rival* in a short trial.
"""

from dataclasses import replace

from nonrev.budget import in_time
from nonrev.checks import Array
from nonrev.warm_up import funnels
from nonrev.warm_up.draws import Draws, thinned
from nonrev.warm_up.settings import Settings, request
from nonrev.warm_up.state import FIRST_GUESS, WarmUpState

# A short trial is noisy, and flatters a chain that misses a neck. So a rival must be so many times
# faster than the favourite.
_CLEAR_WIN = {"metropolis": 1.8, "underdamped": 4.0}
# Rivals are tuned as if for a run of this many gradients. A longer trial of the loser is wasted.
_CONTEST_SIZE = 10**6


def choose(state: WarmUpState, most_gradients: float) -> tuple[Settings, str]:
    """Return the settings for a run of at most so many gradients, and the reason for its scheme.

    MALA stands in if no other scheme can be tuned.
    """
    if not state.bulk.settled:
        return _tune(state, "metropolis", FIRST_GUESS), "the bulk is not known"
    chosen = in_time(_choose_by_shape, state, most_gradients)
    if chosen is None:
        return _tune(state, "metropolis", FIRST_GUESS), "there was no time to tune another"
    return chosen


def tune_for_funnel(state: WarmUpState, draws: Array, most_gradients: float) -> Settings | None:
    """Tune the rescaled chain for a funnel that a run's draws show, though the warm-up's did not.

    The draws are in x. The result is None if they show no funnel either.
    """
    state = replace(state, draws=Draws(thinned(draws), state.chains))
    if not _shows_funnel(state):
        return None
    return _tune(state, "rescaled", min(most_gradients, _CONTEST_SIZE))


def _choose_by_shape(state: WarmUpState, most_gradients: float) -> tuple[Settings, str]:
    if _shows_funnel(state):
        return _choose_for_funnel(state, most_gradients)
    if state.bulk.walled:
        return _choose_for_wall(state, most_gradients)
    return _tune(state, "underdamped", most_gradients), "there is no funnel and no wall"


def _choose_for_funnel(state: WarmUpState, most_gradients: float) -> tuple[Settings, str]:
    """Try the rescaled chain against the underdamped one, whose P keeps all correlations."""
    run_size = min(most_gradients, _CONTEST_SIZE)
    rescaled = _tune(state, "rescaled", run_size)
    # The rival must start from the neck as well, which only the rescaled chain reaches.
    positions = rescaled.starts[: len(state.chains.positions)]
    in_the_neck = replace(state, chains=replace(state.chains, positions=positions))
    underdamped = _tune(in_the_neck, "underdamped", run_size)
    return _pick_winner(favourite=rescaled, rival=underdamped, shape="a funnel")


def _choose_for_wall(state: WarmUpState, most_gradients: float) -> tuple[Settings, str]:
    """Try the underdamped chain, which loses its momentum at every wall, against MALA."""
    underdamped = _tune(state, "underdamped", most_gradients)
    mala = _tune(state, "metropolis", FIRST_GUESS)

    # That first guess has not measured MALA's speed. Its trial starts at the favourite's length.
    mala_request = request(mala.whitening.target, "metropolis")
    pilot = state.pilot(mala_request, min(most_gradients, _CONTEST_SIZE))
    pilot.steps_per_sample = _cost(underdamped)
    pilot.explore(mala.choice)
    mala = replace(mala, warm_up=replace(mala.warm_up, steps_per_sample=pilot.steps_per_sample))
    return _pick_winner(favourite=underdamped, rival=mala, shape="a wall")


def _pick_winner(favourite: Settings, rival: Settings, shape: str) -> tuple[Settings, str]:
    """Return the favourite unless the rival clearly wins, and a reason that gives both costs."""
    rival_wins = _CLEAR_WIN[rival.scheme.name] * _cost(rival) < _cost(favourite)
    winner = rival if rival_wins else favourite
    loser = favourite if rival_wins else rival
    costs = f"{_cost(winner):.3g} steps for a sample, and {loser.scheme.name} {_cost(loser):.3g}"
    return winner, f"{shape} was seen, and in a trial it took {costs}"


def _shows_funnel(state: WarmUpState) -> bool:
    if state.chains.whitening.target.period is not None:
        return False
    draws = state.draws
    return funnels.fit(draws.points, draws.gradients, draws.energies) is not None


def _tune(state: WarmUpState, scheme: str, run_size: float) -> Settings:
    """Tune a scheme, and record that it was not the user who chose it."""
    settings = state.tune(request(state.chains.whitening.target, scheme), run_size)
    return replace(settings, chosen=("scheme", *settings.chosen))


def _cost(settings: Settings) -> float:
    return settings.warm_up.steps_per_sample
