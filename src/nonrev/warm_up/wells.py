"""From the local minima that scouts found, to modes with draws of their own."""

from dataclasses import replace

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.bulk import find_bulk
from nonrev.warm_up.frame import Frame
from nonrev.warm_up.modes import NEGLIGIBLE_LOG_MASS, Modes, grouped, log_mass
from nonrev.warm_up.pilot import PilotChains

# A minor well may be easy to leave and still hard to enter. A lower rim than this is a shoulder.
_RIM = 1.0
_FEWEST_DRAWS, _MOST_DRAWS = 24, 400
# Copies of a well agree at so many points around it, to this share of the range there.
_PROBES, _LIKENESS = 8, 0.005
_MOST_VISITS, _VISITORS = 4, 16


def _without_copies(modes: Modes, wells: Array) -> Array:
    """A periodic U repeats each well, and if the observables repeat too, one of them will do."""
    target, draws = modes.frame.target, modes.groups[0]
    middle = draws.mean(axis=0)
    kept: list[int] = []
    wells = wells[np.argsort((((wells - middle) / modes.frame.scales) ** 2).sum(axis=1))]
    offsets = np.random.default_rng(0).standard_normal((_PROBES, target.dim)) * modes.frame.scales
    energies, _, values = target._evaluate(wells[:, None] + offsets)
    around = np.dstack([energies, values])
    allowed = _LIKENESS * np.ptp(around[0], axis=0)
    for k, own in enumerate(around):
        if not any((abs(own - around[other]) <= allowed).all() for other in kept):
            kept.append(k)
    return wells[kept]


def distinct_wells(modes: Modes, bottoms: Array) -> Array:
    """One bottom for each well, the deepest first.

    A well is left out if it is too high to matter, even were it ten times as wide all round.
    """
    target = modes.frame.target
    level = min(target.potential(draws).mean() for draws in modes.groups)
    highest = level - NEGLIGIBLE_LOG_MASS + np.log(10) * target.dim
    if not len(bottoms := bottoms[target.potential(bottoms) < highest]):
        return bottoms
    groups = grouped(modes.frame, bottoms[None], _RIM)
    wells = np.array([one[target.potential(one).argmin()] for one in groups])
    wells = _without_copies(modes, wells) if len(wells) > 1 else wells
    return wells[np.argsort(target.potential(wells))]


def _shared_out(frame: Frame, draws: Array, wells: Array) -> list[Array]:
    """The draws of each well, and last those that a rim parts from all."""
    labels = Modes(frame, list(wells[:, None])).of(draws, _RIM)
    return [frame.target._gathered(draws[labels == k]) for k in (*range(len(wells)), -1)]


def _form_a_valley(frame: Frame, parts: list[Array]) -> bool:
    """Whether the lower draws of several wells touch, as they do around a ring of minima."""
    if len(parts := [part for part in parts if len(part) >= _FEWEST_DRAWS / 2]) < 2:
        return False
    lower = [part[np.argsort(frame.target.potential(part))[: len(part) // 2]] for part in parts]
    shape = _MOST_DRAWS // len(parts), parts[0].shape[1]
    return len(grouped(frame, np.stack([np.resize(one, shape) for one in lower], 1), _RIM)) == 1


def _visited(frame: Frame, wells: Array, k: int, visitors: PilotChains) -> Array:
    """Draws from well k. Chains may all leave a shallow well, but not in their first steps."""
    visitors.positions = np.tile(wells[k], (_VISITORS, 1))
    dt = visitors.tune_step(0.1, steps=2)
    visitors.positions[:] = wells[k]
    early = visitors.walk(dt, 8, thin=1).path.reshape(-1, wells.shape[1])
    late = _shared_out(frame, find_bulk(visitors, True).draws[:_MOST_DRAWS], wells)[k]
    return late if len(late) >= _FEWEST_DRAWS else _shared_out(frame, early, wells)[k]


def with_wells(modes: Modes, wells: Array, pilot: PilotChains, first_frame: Frame) -> Modes:
    """A mode for each well that holds chains or mass. `first_frame` must have z = x."""
    if len(wells) < 2:
        return modes
    frame, known, groups = modes.frame, [wells[:0]] * len(wells), []
    is_covered = np.zeros(len(wells), bool)
    for draws in modes.groups:
        *parts, rest = _shared_out(frame, draws, wells)
        if len(rest) > len(draws) / 2 or max(map(len, parts)) < _FEWEST_DRAWS:
            groups.append(draws)
        elif _form_a_valley(frame, parts):
            groups.append(draws)
            is_covered |= [len(part) > 0 for part in parts]
        else:
            # A chain that crossed a barrier by luck may have joined two wells into one group.
            known = [max(pair, key=len) for pair in zip(known, parts, strict=True)]
    groups += [draws for draws in known if len(draws) >= _FEWEST_DRAWS]
    is_covered |= [len(draws) >= _FEWEST_DRAWS for draws in known]
    for k in np.flatnonzero(~is_covered)[:_MOST_VISITS]:
        draws = _visited(frame, wells, k, replace(pilot, frame=first_frame))
        least = max(log_mass(frame, one) for one in groups) + NEGLIGIBLE_LOG_MASS
        if len(draws) >= _FEWEST_DRAWS and log_mass(frame, draws) > least:
            groups.append(draws)
    return Modes(frame, sorted(groups, key=len, reverse=True))
