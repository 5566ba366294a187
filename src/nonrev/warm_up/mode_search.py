"""Is there more mass elsewhere? Let go of a point, and see whether it comes home.

The points are the user's starts, those that lagging chains left, and those that scouts reached.
One that is still strange after a short walk gets a visit: a warm-up of its own, whose draws either
fall among the known ones or make a new mode.
"""

from dataclasses import replace

import numpy as np

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.warm_up.bulk import find_bulk
from nonrev.warm_up.descent import descended
from nonrev.warm_up.modes import STRANGE, Mode, Modes, main_group
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.walkers import Walkers

_NEGLIGIBLE_LOG_MASS = 12.0
# No well is wider than another, along one axis, by more than the digits of a float can span.
_LOG_WIDEST = -np.log(np.finfo(float).eps)
# Steps between two looks at which walkers are still strange. After a long one, few go on.
_WALKS, _LONG_WALK = (0, 3, 5, 8, 16, 32, 64, 64), 8
_MOST_VISITS = 8


def _strangers(modes: Modes, pilot: PilotChains, points: Array, dt: float) -> tuple[Array, int]:
    """Those that may have mass of their own, the likeliest first; and how many are bottoms.

    The bottoms of other wells come first. Any other point must stay strange on a walk, both from
    where it is and from further down. A narrow well is found from below, but a wide one around a
    narrow peak only from above.
    """
    whitening, levels = pilot.whitening, np.array([mode.level for mode in modes.all])
    z, home = whitening.to_z(points), modes.all[0]
    own = descended(pilot, whitening.to_z(home.draws[:2]), levels[0])
    walkers = Walkers(pilot, np.concatenate([descended(pilot, z, levels[0]), own, z]), dt)
    # A shallow well would not hold its walker for long.
    apart = np.min([mode.deviations(whitening.to_x(walkers.z)) for mode in modes.all], axis=0)
    is_bottom = walkers.is_at_rest & (apart > 3)
    is_bottom &= (abs(walkers.z[:, None] - own).max(axis=2) > 1).all(axis=1)
    is_bottom &= walkers.energies < levels.max() + whitening.target.dim * _LOG_WIDEST
    bottoms = walkers.z[is_bottom][np.argsort(walkers.energies[is_bottom])]
    walkers.keep(~is_bottom)
    for steps in _WALKS:
        for _ in range(steps if len(walkers.z) else 0):
            walkers.step()
        walkers.keep(modes.strangeness(whitening.to_x(walkers.z)).min(axis=0) > STRANGE)
        if steps >= _LONG_WALK:
            # Where the step has grown the target is wider, which can make up for a higher U.
            room = whitening.target.dim / 2 * np.log(np.maximum(walkers.steps / dt, 2))
            walkers.keep(walkers.energies - room < levels.max() + _NEGLIGIBLE_LOG_MASS)
            walkers.keep(np.argsort(abs(walkers.energies - levels[0]))[:_MOST_VISITS])
    return whitening.to_x(np.concatenate([bottoms, walkers.z])), len(bottoms)


def _visited(
    modes: Modes, visitors: PilotChains, point: Array, dt: float, learn: bool, is_bottom: bool
) -> Modes:
    visitors.positions = np.tile(point, (LANES, 1))
    dt = visitors.tune_step(dt, steps=2)
    visitors.positions[:] = point
    early = visitors.whitening.to_x(visitors.walk(dt, 8, thin=1).path.reshape(-1, len(point)))

    def are_home() -> bool:
        return bool(np.median(modes.strangeness(visitors.positions).min(axis=0)) < 0.5)

    if not abs(late := find_bulk(visitors, learn, are_home).draws).max() < 1e100:
        return modes
    late = late[main_group(visitors.whitening, late)]
    # Slow chains are each strange in some way. In another mode, most are strange in the same way.
    middles = (np.median(mode.departures(late), axis=0) for mode in modes.all[: len(modes.groups)])
    if not are_home() and all(abs(middle).max() > 0.5 for middle in middles):
        # Some of the chains may have come home.
        is_new = modes.strangeness(late)[: len(modes.groups)].min(axis=0) > 0.5
        return replace(
            modes, groups=[*modes.groups, late[is_new] if is_new.sum() > LANES else late]
        )
    # The chains came home, but they may be slow to go back.
    early = early[np.min([mode.deviations(early) for mode in modes.all], axis=0) > 2]
    is_well = is_bottom and len(np.unique(early, axis=0)) > LANES
    return replace(modes, shallow=[*modes.shallow, early]) if is_well else modes


def with_points(
    modes: Modes, pilot: PilotChains, points: Array, dt: float, learn: bool, patience: int
) -> tuple[Modes, Array]:
    """With the modes that these points lead to. Also gives those that were not followed up.

    It gives up once `patience` visits have found no new mode, or only copies of the first.
    """
    places, bottoms = _strangers(modes, pilot, points, dt)
    left = np.arange(len(places))
    for _ in range(_MOST_VISITS):
        if not len(left) or not patience:
            break
        known = len(modes.groups)
        modes = _visited(modes, replace(pilot), places[left[0]], dt, learn, left[0] < bottoms)
        patience -= len(modes.groups) == known or modes.are_alike([0, -1])
        left = left[1:][modes.strangeness(places[left[1:]]).min(axis=0) > STRANGE]
    return modes, places[left]


def with_mass(modes: Modes) -> Modes:
    """Without those that surely have next to none."""
    deep, shallow = modes.all[: len(modes.groups)], modes.all[len(modes.groups) :]
    least = max(mode.log_masses[0] for mode in deep) - _NEGLIGIBLE_LOG_MASS

    def kept(these: list[Mode], bound: int) -> list[Array]:
        return [mode.draws for mode in these if not mode.log_masses[bound] < least]

    return replace(modes, groups=kept(deep, 2), shallow=kept(shallow, 1))
