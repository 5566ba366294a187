"""From a survey of the wells to a tempered run, for `temper` and for `estimate`."""

from dataclasses import replace

import numpy as np

from nonrev.api.goal import Goal
from nonrev.api.growing import grow
from nonrev.api.run import Run
from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.symmetry import drifting
from nonrev.diagnostics.warm_up import separate_modes
from nonrev.engine.deadline import OutOfTimeError, until
from nonrev.progress import Progress
from nonrev.sampler import Sampler
from nonrev.schemes.adaptation import Choice
from nonrev.tempering import schedule
from nonrev.tempering.ladders import Ladders
from nonrev.tempering.path import path_for
from nonrev.tempering.sampler import TEMPERING, TemperedSampler
from nonrev.warm_up.frame import Frame
from nonrev.warm_up.settings import Settings
from nonrev.warm_up.survey import Survey, with_scouts

LADDERS, FEWEST_LADDERS = 16, 4
SCOUT_STEPS = 256
_SHARE_FOR_TUNING = 0.5
# The reference is at least so many times as wide as each well.
_WIDENING = 3.0


def needs_tempering(run: Run) -> bool:
    """Whether its chains stayed in their wells. A density that goes on for ever has no ladder."""
    seen = Evidence(run._sampler, run.plain)
    try:
        with np.errstate(all="ignore"):
            return separate_modes(seen) is not None and drifting(seen) is None
    except OutOfTimeError:
        return False


def _reach(found: Survey, wells: list[Array], centre: Array) -> Array:
    """Every known well lies within one standard deviation of the reference.

    More than that is costly: hot rungs then favour the widest well, and seldom find a narrow one.
    Only if no second well is known does the reference reach as far as the scouts went.
    """
    reaches = [found.chains.frame.scales, *(_WIDENING * one.std(axis=0) for one in wells)]
    places = list(wells)
    if found.scouting is not None:
        places += list(found.scouting.bottoms[:, None]) if len(wells) > 1 else [found.scouting.hot]
    reaches += [np.sqrt(((one - centre) ** 2).mean(axis=0)) for one in places]
    return np.max(reaches, axis=0)


def climb(
    found: Survey,
    centre: Array,
    reach: Array | None,
    count: int,
    goal: Goal,
    seed: int,
    *chosen: str,
) -> Run:
    if found.has_several_modes:
        # Where there are two wells there may be more, and scouts can now set out from both.
        with until(goal.warmed_up):
            found = with_scouts(found, SCOUT_STEPS)
    pilot, target = found.chains, found.chains.frame.target
    wells = found.modes.groups if found.modes else [found.bulk.draws]
    path = path_for(pilot.frame, centre, _reach(found, wells, centre) if reach is None else reach)
    # Ladders that start in different wells will disagree for as long as they remember that.
    starts = np.array([pilot.random.choice(wells[k % len(wells)]) for k in range(count)])
    ladders = Ladders.start(target, path, starts, pilot.random)
    budget = _SHARE_FOR_TUNING * goal.most_gradients * found.bulk.settled
    with Progress("tuning the ladder", goal.progress, counts=True) as report, until(goal.warmed_up):
        pilot.spending.report = report
        with np.errstate(all="ignore"):
            tuned = schedule.tune(ladders, pilot, found.bulk.dt, budget)
    seen = replace(found.seen(), modes=None, steps_per_sample=tuned.scans_per_sample)
    chosen += ("ladder", "reach") if reach is None else ("ladder",)
    settings = Settings(Frame(target), TEMPERING, None, Choice(0.0, 1.0), starts, chosen, seen)
    most_scans = goal.most_steps(target, count * ladders.gradients_per_scan)
    plain = Sampler.begin(settings, goal.first_sizes(settings, count, most_scans), seed)
    sampler = TemperedSampler(**vars(plain), ladders=ladders, bridges=tuned.bridges, wells=wells)
    return grow(found, sampler, goal, most_scans)
