"""Build tuned ladders, from the wells that the warm-up has found."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes.adaptation import Choice
from nonrev.tempering import schedule
from nonrev.tempering.ladders import Ladders
from nonrev.tempering.normaliser import Bridges
from nonrev.tempering.path import make_path
from nonrev.tempering.sampler import TEMPERING, TemperedSampler
from nonrev.warm_up.settings import Settings
from nonrev.warm_up.state import WarmUpState, scout_for_wells
from nonrev.warm_up.whitening import Whitening

SCOUT_STEPS = 256
"""More than `estimate` gives its scouts, since the wells that they find set the reference."""

# Tuning may cost this share of the run's own limit on gradients, on top of it.
_SHARE_FOR_TUNING = 0.5
# The reference is at least so many times as wide as each well.
_WIDENING = 3.0


class TunedLadders(NamedTuple):
    """All that a tempered run needs, apart from its sizes."""

    settings: Settings
    ladders: Ladders
    bridges: Bridges

    def begin(self, settings: Settings, sizes: Sizes, seed: int) -> TemperedSampler:
        """Start the run. `settings` are these ladders' own, with what the warm-up has spent."""
        plain = Sampler.begin(settings, sizes, seed)
        return TemperedSampler(**vars(plain), ladders=self.ladders, bridges=self.bridges)


def set_up(
    state: WarmUpState, centre: Array, reach: Array | None, count: int, *chosen: str
) -> TunedLadders:
    """Start `count` ladders in the known wells, and tune them.

    Args:
        state: The warm-up.
        centre: The mean of the reference.
        reach: Its standard deviations. If None, they are chosen to cover the wells.
        count: The number of ladders.
        chosen: The names of the settings that nonrev has chosen so far.

    Raises:
        ValueError: If U is constant along some direction.
    """
    target = state.chains.whitening.target
    budget = state.chains.budget
    if state.chains.has_flat_direction:
        raise ValueError(
            "The potential does not change along some direction, so exp(-U) has no finite "
            "integral, and no ladder can reach it. Hold that direction by a prior or a spring."
        )
    chosen += ("ladder", "reach") if reach is None else ("ladder",)

    with budget.warming_up("tuning the ladder"), np.errstate(all="ignore"):
        if state.has_several_modes:
            # Where there are two wells there may be more, and scouts can set out from both.
            state = scout_for_wells(state, SCOUT_STEPS)
        pilot = state.chains.copy()
        wells = _draws_of_wells(state)
        if reach is None:
            reach = _choose_reach(state, wells, centre)
        path = make_path(pilot.whitening, centre, reach)

        # Each pair of ladders, an even and an odd one, takes the next well. Ladders that start in
        # different wells will disagree for as long as they remember that.
        starts = np.array([pilot.random.choice(wells[k // 2 % len(wells)]) for k in range(count)])
        ladders = Ladders.start(target, path, starts, pilot.random)
        most_gradients = _SHARE_FOR_TUNING * budget.most_gradients if state.bulk.settled else 0
        tuned = schedule.tune(ladders, pilot, state.bulk.dt, most_gradients)
    budget.note("begin", f"tempering, on {count} ladders of {len(ladders.betas)} rungs")

    # The target's rung is recorded in x, and a scan counts as a step of size 1.
    settings = Settings(
        whitening=Whitening(target),
        scheme=TEMPERING,
        J=None,
        choice=Choice(alpha=0.0, dt=1.0),
        starts=starts,
        chosen=chosen,
        warm_up=replace(state.summarise(), steps_per_sample=tuned.scans_per_sample),
    )
    return TunedLadders(settings=settings, ladders=ladders, bridges=tuned.bridges)


def _draws_of_wells(state: WarmUpState) -> list[Array]:
    if state.modes is None:
        return [state.bulk.draws]
    return state.modes.draws


def _choose_reach(state: WarmUpState, wells: list[Array], centre: Array) -> Array:
    """Return standard deviations of the reference, such that every known well lies within one.

    More than that is costly: hot rungs then favour the widest well, and seldom find a narrow one.
    Only if no second well is known does the reference reach as far as the scouts went.
    """
    to_cover = list(wells)
    if state.scouted_points is not None and state.unvisited_points is not None:
        if len(wells) > 1:
            # Each of these points may stand for a further well.
            to_cover += [point[None] for point in state.unvisited_points]
        else:
            to_cover.append(state.scouted_points)

    distances = [np.sqrt(((points - centre) ** 2).mean(axis=0)) for points in to_cover]
    widths = [_WIDENING * draws.std(axis=0) for draws in wells]
    return np.max([state.chains.whitening.scales, *widths, *distances], axis=0)
