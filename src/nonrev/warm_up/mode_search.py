"""Find out whether candidate points lead to modes that are not yet known.

The candidates are the user's starts, the points that lagging chains left, and those that scouts
reached. Each is let go, to see whether it returns to a known mode. One that is still strange after
a short walk gets a *visit*: a warm-up of its own, whose draws either fall among the known ones or
make a new mode. Points are in x, unless they are called z.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.warm_up.bulk import find_bulk, has_run_away
from nonrev.warm_up.descent import GRADIENT_TOLERANCE, descend
from nonrev.warm_up.modes import EDGE, Modes, main_group
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.walkers import Walkers

MOST_VISITS = 8
"""In one search. Each visit is a warm-up of its own, and so is costly."""

# A mode with less than e⁻¹² of the mass of another is of no account.
_NEGLIGIBLE_LOG_MASS = 12.0
# No well is wider than another, along one axis, by more than the digits of a float can span.
_LOG_WIDEST = -np.log(np.finfo(float).eps)

# At the bottom of a well, ‖∇U‖ is below this. It is looser than what the descent aims at.
_BOTTOM_GRADIENT = 10 * GRADIENT_TOLERANCE
# The bottom of another well lies over so many standard deviations from each known mode.
_BOTTOM_DISTANCE = 3
# The draws of a shallow well lie over so many standard deviations from each known mode.
_SHALLOW_DISTANCE = 2

# The steps between two looks at which walkers are still strange. Most return at once, so the first
# walks are short.
_WALKS = (0, 3, 5, 8, 16, 32, 64, 64)
# After a walk of at least so many steps, only as many walkers go on as could be visited.
_LONG_WALK = 8

# The first moves of a visit are few, so that its chains are still in a shallow well.
_EARLY_TUNING_STEPS = 2
_EARLY_STEPS = 8


class _Shortlist(NamedTuple):
    """The points that deserve a visit, the likeliest first."""

    points: Array
    bottom_count: int
    """So many of the first points are bottoms of wells."""


def search_for_modes(
    modes: Modes,
    pilot: PilotChains,
    candidates: Array,
    dt: float,
    learn_preconditioner: bool,
    patience: int,
) -> tuple[Modes, Array]:
    """Return the modes with those that the candidates lead to, and the points not followed up.

    `dt` is MALA's step size. The search gives up once `patience` visits have found no new mode, or
    only copies of the first.
    """
    shortlist = _screen(modes, pilot, candidates, dt)
    pending = np.arange(len(shortlist.points))
    for _ in range(MOST_VISITS):
        if len(pending) == 0 or patience == 0:
            break
        index = pending[0]
        known_count = len(modes.groups)
        is_bottom = index < shortlist.bottom_count
        modes = _visit(modes, pilot, shortlist.points[index], dt, learn_preconditioner, is_bottom)
        if len(modes.groups) == known_count or modes.are_alike([0, -1]):
            patience -= 1
        # A new mode may account for other points too.
        pending = pending[1:]
        pending = pending[modes.are_strange(shortlist.points[pending])]
    return modes, shortlist.points[pending]


def drop_negligible(modes: Modes) -> Modes:
    """Return the modes without those that have next to no mass.

    A deep mode is judged by the upper bound of its mass, and a shallow one by the guess.
    """
    lower_bounds, guesses, upper_bounds = np.transpose([mode.log_masses for mode in modes.all])
    deep_count = len(modes.groups)
    threshold = max(lower_bounds[:deep_count]) - _NEGLIGIBLE_LOG_MASS

    def keep(groups: list[Array], log_masses: Array) -> list[Array]:
        is_negligible = log_masses < threshold
        return [groups[k] for k in np.flatnonzero(~is_negligible)]

    return replace(
        modes,
        groups=keep(modes.groups, upper_bounds[:deep_count]),
        shallow=keep(modes.shallow, guesses[deep_count:]),
    )


def _screen(modes: Modes, pilot: PilotChains, candidates: Array, dt: float) -> _Shortlist:
    """Return the points near these candidates that may have mass of their own.

    The bottoms of other wells come first. Any other point must stay strange on a walk. Walkers set
    out both from the candidates and from where those descend to: a narrow well is found from
    below, but a wide one around a narrow peak only from above.
    """
    whitening = pilot.whitening
    home = modes.all[0]
    z = whitening.to_z(candidates)
    home_bottoms = descend(pilot, whitening.to_z(home.draws[:2]), home.mean_energy)
    descended = descend(pilot, z, home.mean_energy)
    walkers = Walkers(pilot, np.concatenate([descended, home_bottoms, z]), dt)

    # Bottoms are spared the walk, as a shallow well would not hold its walker for long.
    is_bottom = _find_other_bottoms(modes, walkers, home_bottoms)
    bottoms = walkers.z[is_bottom][np.argsort(walkers.energies[is_bottom])]
    walkers.keep(~is_bottom)

    _walk_while_strange(modes, walkers, dt)
    points = whitening.to_x(np.concatenate([bottoms, walkers.z]))
    return _Shortlist(points=points, bottom_count=len(bottoms))


def _find_other_bottoms(modes: Modes, walkers: Walkers, home_bottoms: Array) -> NDArray[np.bool_]:
    """Return which walkers are at the bottom of an unknown well that could hold mass."""
    whitening = walkers.pilot.whitening
    is_at_rest = np.linalg.norm(walkers.gradients, axis=1) < _BOTTOM_GRADIENT
    is_far = modes.distances(whitening.to_x(walkers.z)) > _BOTTOM_DISTANCE
    # The first mode's own bottom can be far from its mean too.
    is_elsewhere = (abs(walkers.z[:, None] - home_bottoms).max(axis=2) > 1).all(axis=1)
    is_low_enough = walkers.energies < _highest_energy(modes) + whitening.target.dim * _LOG_WIDEST
    return is_at_rest & is_far & is_elsewhere & is_low_enough


def _walk_while_strange(modes: Modes, walkers: Walkers, dt: float) -> None:
    """Move the walkers, and drop those that reach a known mode or are too high to have mass."""
    whitening = walkers.pilot.whitening
    highest_energy = _highest_energy(modes) + _NEGLIGIBLE_LOG_MASS
    for steps in _WALKS:
        if len(walkers) > 0:
            for _ in range(steps):
                walkers.step()
        walkers.keep(modes.are_strange(whitening.to_x(walkers.z)))
        if steps >= _LONG_WALK:
            # Where the step size has grown the target is wider, which can make up for a higher U.
            growth = np.maximum(walkers.step_sizes / dt, 2)
            log_volumes = whitening.target.dim / 2 * np.log(growth)
            walkers.keep(walkers.energies - log_volumes < highest_energy)
            energy_gaps = abs(walkers.energies - modes.all[0].mean_energy)
            walkers.keep(np.argsort(energy_gaps)[:MOST_VISITS])


def _highest_energy(modes: Modes) -> float:
    return np.max([mode.mean_energy for mode in modes.all])


def _visit(
    modes: Modes,
    pilot: PilotChains,
    point: Array,
    dt: float,
    learn_preconditioner: bool,
    is_bottom: bool,
) -> Modes:
    """Run a warm-up from this point, and return the modes with any that it finds."""
    # The visitors share the generator of the pilot chains, but not their positions or whitening.
    visitors = replace(pilot, positions=np.tile(point, (LANES, 1)))
    dt = visitors.tune_step(dt, _EARLY_TUNING_STEPS)
    visitors.positions[:] = point
    early_path = visitors.walk(dt, _EARLY_STEPS, thin=1).path
    early_draws = visitors.whitening.to_x(early_path.reshape(-1, len(point)))

    def have_returned() -> bool:
        return bool(np.median(modes.strangeness(visitors.positions).min(axis=0)) < EDGE)

    draws = find_bulk(visitors, learn_preconditioner, stop_early=have_returned).draws
    if has_run_away(draws):
        return modes
    draws = draws[main_group(visitors.whitening, draws)]
    if not have_returned() and _are_another_mode(modes, draws):
        return _add_deep_mode(modes, draws)

    # The chains returned to a known mode, but they may be slow to go back to this well.
    early_draws = early_draws[modes.distances(early_draws) > _SHALLOW_DISTANCE]
    if is_bottom and len(np.unique(early_draws, axis=0)) > LANES:
        return replace(modes, shallow=[*modes.shallow, early_draws])
    return modes


def _are_another_mode(modes: Modes, draws: Array) -> bool:
    """Return whether the median of some feature of the draws is outside each deep mode's range.

    Slow chains are each strange in some way. In another mode, most are strange in the same way.
    """
    medians = (np.median(mode.departures(draws), axis=0) for mode in modes.deep)
    return all(abs(departures).max() > EDGE for departures in medians)


def _add_deep_mode(modes: Modes, draws: Array) -> Modes:
    # Some of the chains may have returned. Their draws are left out, if enough others remain.
    is_new = modes.strangeness(draws)[: len(modes.groups)].min(axis=0) > EDGE
    if is_new.sum() > LANES:
        draws = draws[is_new]
    return replace(modes, groups=[*modes.groups, draws])
