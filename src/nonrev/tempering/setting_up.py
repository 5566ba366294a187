"""From a survey of the wells to ladders that are tuned."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes.adaptation import Choice
from nonrev.tempering import schedule
from nonrev.tempering.ladders import Ladders
from nonrev.tempering.normaliser import Bridges
from nonrev.tempering.path import path_for
from nonrev.tempering.sampler import TEMPERING, TemperedSampler
from nonrev.warm_up.settings import Settings
from nonrev.warm_up.state import WarmUpState, with_scouts
from nonrev.warm_up.whitening import Whitening

SCOUT_STEPS = 256
_SHARE_FOR_TUNING = 0.5
# The reference is at least so many times as wide as each well.
_WIDENING = 3.0


class Ready(NamedTuple):
    settings: Settings
    ladders: Ladders
    bridges: Bridges

    def begin(self, settings: Settings, sizes: Sizes, seed: int) -> TemperedSampler:
        plain = vars(Sampler.begin(settings, sizes, seed))
        return TemperedSampler(**plain, ladders=self.ladders, bridges=self.bridges)


def _reach(found: WarmUpState, wells: list[Array], centre: Array) -> Array:
    """Every known well lies within one standard deviation of the reference.

    More than that is costly: hot rungs then favour the widest well, and seldom find a narrow one.
    Only if no second well is known does the reference reach as far as the scouts went.
    """
    reaches = [found.chains.whitening.scales, *(_WIDENING * one.std(axis=0) for one in wells)]
    places = list(wells)
    if found.scouted_points is not None and found.unvisited_points is not None:
        places += (
            list(found.unvisited_points[:, None]) if len(wells) > 1 else [found.scouted_points]
        )
    reaches += [np.sqrt(((one - centre) ** 2).mean(axis=0)) for one in places]
    return np.max(reaches, axis=0)


def set_up(
    found: WarmUpState, centre: Array, reach: Array | None, count: int, *chosen: str
) -> Ready:
    target, budget = found.chains.whitening.target, found.chains.budget
    if found.chains.has_flat_direction:
        raise ValueError(
            "The potential does not change along some direction, so exp(-U) has no finite "
            "integral, and no ladder can reach it. Hold that direction by a prior or a spring."
        )
    with budget.warming_up("tuning the ladder"), np.errstate(all="ignore"):
        # Where there are two wells there may be more, and scouts can now set out from both.
        found = with_scouts(found, SCOUT_STEPS) if found.has_several_modes else found
        pilot = found.chains.copy()
        wells = [mode.draws for mode in found.modes.all] if found.modes else [found.bulk.draws]
        chosen += ("ladder", "reach") if reach is None else ("ladder",)
        path = path_for(
            pilot.whitening, centre, _reach(found, wells, centre) if reach is None else reach
        )
        # Ladders that start in different wells will disagree for as long as they remember that.
        starts = np.array([pilot.random.choice(wells[k // 2 % len(wells)]) for k in range(count)])
        ladders = Ladders.start(target, path, starts, pilot.random)
        allowed = _SHARE_FOR_TUNING * budget.most_gradients if found.bulk.settled else 0
        tuned = schedule.tune(ladders, pilot, found.bulk.dt, allowed)
    budget.note("begin", f"tempering, on {count} ladders of {len(ladders.betas)} rungs")
    seen = replace(found.summarise(), steps_per_sample=tuned.scans_per_sample)
    settings = Settings(Whitening(target), TEMPERING, None, Choice(0.0, 1.0), starts, chosen, seen)
    return Ready(settings, ladders, tuned.bridges)
