"""Did the warm-up's chains find separate modes? None is dropped unless it has no mass."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.bulk import Bulk, find_bulk
from nonrev.warm_up.frame import Frame
from nonrev.warm_up.pilot import PILOT_CHAINS, PilotChains

_BARRIER = 4.0
"""A rise of U, between two points, that parts them."""
NEGLIGIBLE_LOG_MASS = -12.0
_MOST_SEARCHES = 3
_MOST_DRAWS = 400
_FRACTIONS = np.linspace(0, 1, 13)[:, None, None]


def _parted(frame: Frame, starts: Array, ends: Array, barrier: float) -> Any:
    """For each pair of points, whether a barrier lies on the line between them."""
    spans = frame.target._beside(starts, ends) - starts
    energies = np.nan_to_num(frame.target.potential(starts + _FRACTIONS * spans), nan=np.inf)
    higher = np.maximum(energies[0], energies[-1])
    return energies.max(axis=0) > higher + barrier + 1e-9 * abs(higher)


def _distances(frame: Frame, these: Array, those: Array) -> Array:
    """Squared, in z."""
    if frame.target.period is not None:
        if len(these) > len(those):
            return _distances(frame, those, these).T
        gaps = (frame.target._beside(one, those) - one for one in these)
        return np.array([((gap / frame.scales) ** 2).sum(axis=1) for gap in gaps])
    origin = frame.to_z(those[:1])
    first, second = frame.to_z(these) - origin, frame.to_z(those) - origin
    return (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T


def grouped(frame: Frame, paths: Array, barrier: float = _BARRIER) -> list[Array]:
    """The chains' draws, merged wherever no barrier parts the closest draws of two groups."""
    paths = paths[:: -(-paths.shape[0] * paths.shape[1] // _MOST_DRAWS)]
    draws, owners = (
        paths.reshape(-1, paths.shape[-1]),
        np.tile(np.arange(paths.shape[1]), len(paths)),
    )
    distances = _distances(frame, draws, draws)
    while len(names := np.unique(owners)) > 1:
        apart = np.where(owners[:, None] == owners, np.inf, distances)
        mine = [np.flatnonzero(owners == name) for name in names]
        closest = np.array([members[apart[members].min(axis=1).argmin()] for members in mine])
        partners = apart[closest].argmin(axis=1)
        if not (joined := ~_parted(frame, draws[closest], draws[partners], barrier)).any():
            break
        for one, other in zip(closest[joined], partners[joined], strict=True):
            owners[owners == owners[one]] = owners[other]
    groups = (frame.target._gathered(draws[owners == name]) for name in np.unique(owners))
    return sorted(groups, key=len, reverse=True)


def log_mass(frame: Frame, draws: Array) -> float:
    """Roughly log ∫ exp(−U) dx over their mode: that of a Gaussian with their spread and mean U."""
    z = frame.to_z(draws)
    z = z - z[0]
    if len(draws) > 4 * z.shape[1]:
        volume = np.linalg.slogdet(np.atleast_2d(np.cov(z, rowvar=False)))[1]
    else:
        volume = np.log(z.var(axis=0) + 1e-300).sum()
    entropy = (volume + z.shape[1] * np.log(2 * np.pi * np.e)) / 2 + frame.log_volume
    return float(entropy - frame.target.potential(draws).mean())


@dataclass(frozen=True)
class Modes:
    frame: Frame
    groups: list[Array]
    """Draws from each, the most visited first."""

    def nearest(self, points: Array) -> Any:
        """The mode with the draw that is closest to each point."""
        gaps = [_distances(self.frame, draws, points).min(axis=0) for draws in self.groups]
        return np.argmin(gaps, axis=0)

    def of(self, points: Array, barrier: float = _BARRIER) -> Any:
        """The mode of each point, or −1 if a barrier parts it from all."""
        found = np.full(len(points), -1)
        gaps = np.full(len(points), np.inf)
        for index, draws in enumerate(self.groups):
            distances = _distances(self.frame, points, draws)
            nearer = distances.min(axis=1) < gaps
            nearer &= ~_parted(self.frame, points, draws[distances.argmin(axis=1)], barrier)
            found[nearer], gaps[nearer] = index, distances.min(axis=1)[nearer]
        return found


def find_modes(pilot: PilotChains, bulk: Bulk, first_frame: Frame, learn: bool) -> Modes:
    """Abandoned points that are cut off get a warm-up of their own, which shows their mass."""
    modes, left = Modes(pilot.frame, grouped(pilot.frame, bulk.paths)), bulk.abandoned
    for _ in range(_MOST_SEARCHES):
        if not len(left) or not len(left := left[modes.of(left) < 0]):
            break
        chosen = left[pilot.random.permutation(len(left))]
        scout = replace(pilot, frame=first_frame)
        scout.positions = np.resize(chosen, (PILOT_CHAINS // 2, left.shape[1]))
        found, least = find_bulk(scout, learn), log_mass(modes.frame, modes.groups[0])
        fresh = [
            draws
            for draws in grouped(scout.frame, found.paths)
            if (modes.of(draws[:: -(-len(draws) // 16)]) < 0).all()
            and not log_mass(modes.frame, draws) < least + NEGLIGIBLE_LOG_MASS
        ]
        modes = replace(modes, groups=modes.groups + fresh)
        left = np.concatenate([found.abandoned, chosen[len(scout.positions) :]])
    return modes
