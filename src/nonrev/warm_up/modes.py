"""A mode is a set of draws. A point belongs to it unless it is strange beside those.

So a mode need have no minimum, and no way between two is ever drawn.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.targets.base import potential_and_observables
from nonrev.warm_up.draws import MOST_DRAWS, thinned
from nonrev.warm_up.whitening import Whitening

STRANGE = 0.75
"""In ranges of a mode's draws, from the middle of that range. For a normal it is 4.5 deviations."""
# In a normal mode the slope is linear, and has no misfit at all. This is then its range.
_LEAST_MISFIT = 3.0


class Mode:
    """Its marks are the coordinates, the distance from its middle, U, and the slope's misfit.

    The misfit tells another well from this one even in many dimensions, where distance does not.
    """

    def __init__(self, whitening: Whitening, draws: Array) -> None:
        self.whitening, self.draws, self._middle = whitening, draws, draws.mean(axis=0)
        _, z, self._energies, slopes = seen = self._look(thinned(draws, MOST_DRAWS / 4))
        self._is_dense = len(z) > 4 * z.shape[1]
        self._scales, self._offset = z.std(axis=0) + 1e-300, slopes.mean(axis=0)
        units, pulls = z / self._scales, (slopes - self._offset) * self._scales
        dense = self._is_dense
        self._fit = np.linalg.lstsq(units, pulls)[0] if dense else (units * pulls).mean(axis=0)
        self._spreads = units, pulls
        marks = self._marks(*seen)
        low, high = marks.min(axis=0), marks.max(axis=0)
        low[-1], high[-1] = 0, max(high[-1], _LEAST_MISFIT)
        self._centres, self._ranges = (low + high) / 2, high - low + 1e-300

    def _look(self, points: Array) -> tuple[Array, ...]:
        whitening, x = (
            self.whitening,
            self.whitening.target.space.nearest_image(self._middle, points),
        )
        energies, slopes, _ = whitening.target.evaluate(x)
        z = whitening.to_z(x) - whitening.to_z(self._middle[None])
        return x, z, energies, whitening.slopes_to_z(np.nan_to_num(slopes, posinf=0, neginf=0))

    def _marks(self, x: Array, z: Array, energies: Array, slopes: Array) -> Array:
        units, pulls = z / self._scales, (slopes - self._offset) * self._scales
        misfit = pulls - (units @ self._fit if self._is_dense else units * self._fit)
        lengths = (np.linalg.norm(one, axis=1) for one in (units, misfit))
        # Between walls U may be constant, and then says nothing.
        rises = energies - self.level if np.ptp(self._energies) > 1 else 0 * energies
        return np.column_stack([x, rises, *lengths])

    def deviations(self, points: Array) -> Array:
        """In standard deviations, each point's largest distance from the middle along an axis."""
        offsets = self.whitening.target.space.nearest_image(self._middle, points) - self._middle
        return (abs(offsets) / self.draws.std(axis=0)).max(axis=1)

    def departures(self, points: Array) -> Array:
        """(points, marks). They are within ±1/2 for its own draws."""
        found = (self._marks(*self._look(points)) - self._centres) / self._ranges
        return np.nan_to_num(found, nan=1e300)

    @cached_property
    def level(self) -> float:
        return float(self._energies.mean())

    @cached_property
    def log_masses(self) -> Array:
        """log ∫ exp(−U) dx over it: the least, a guess, and the most.

        Its entropy is at most that of a normal with its spread, and at least that of a normal with
        its slopes (Stam's inequality). The guess between them is exact for a normal's first draws.
        """
        wide, steep = (
            np.linalg.slogdet(np.atleast_2d(np.cov(one, rowvar=False)))[1]
            if self._is_dense
            else np.log(one.var(axis=0)).sum()
            for one in self._spreads
        )
        # A wall holds a mode in without any slope.
        guess = min((wide - steep) / 2, wide + len(self._scales))
        entropies = np.sort([min(-steep, wide), guess, wide]) / 2 + self.whitening.log_volume
        return entropies + np.log(np.sqrt(2 * np.pi * np.e) * self._scales).sum() - self.level


@dataclass(frozen=True)
class Modes:
    whitening: Whitening
    groups: list[Array]
    """Draws from each mode that holds chains. The first is where the warm-up's chains are."""
    shallow: list[Array] = field(default_factory=list)
    """Draws from places that chains soon leave, and may yet be slow to find."""
    unvisited: int = 0
    """How many of the user's starts lie in none of these, and were not followed up."""

    @property
    def are_several(self) -> bool:
        return len(self.groups) + len(self.shallow) + self.unvisited > 1

    @cached_property
    def all(self) -> list[Mode]:
        return [Mode(self.whitening, draws) for draws in (*self.groups, *self.shallow)]

    def are_alike(self, which: Iterable[int]) -> bool:
        """In U and in every observable, as far as their few draws can tell."""
        seen = [potential_and_observables(self.whitening.target, self.groups[k]) for k in which]
        # The draws are correlated, so several of them count as one.
        errors = np.concatenate(seen).std(axis=0) / np.sqrt(
            [[max(1, len(one) / 10)] for one in seen]
        )
        gaps = np.array([one.mean(axis=0) for one in seen]) - np.concatenate(seen).mean(axis=0)
        return bool((abs(gaps) <= 4 * errors).all())

    def strangeness(self, points: Array) -> Array:
        """(modes, points)."""
        return np.array([abs(mode.departures(points)).max(axis=1) for mode in self.all])

    def of(self, points: Array) -> Any:
        """Each pair of modes is told apart by the one mark that does so best, and the winner votes.

        Far out in a tail that they share, a point is strange to all, and that must not count.
        """
        whitening, votes = self.whitening, np.zeros((len(self.all), len(points)))
        sets = [points, *(mode.draws for mode in self.all)]
        energies = [whitening.target.potential(one) for one in sets]
        for a, b in combinations(range(1, len(sets)), 2):
            middle = (sets[a][0] + whitening.target.space.nearest_image(sets[a][0], sets[b][0])) / 2
            z = [
                whitening.to_z(whitening.target.space.nearest_image(middle, sets[k]))
                for k in (0, a, b)
            ]
            way = z[2].mean(axis=0) - z[1].mean(axis=0)
            new, first, second = (
                np.column_stack([one, one @ way, energies[k]])
                for one, k in zip(z, (0, a, b), strict=True)
            )
            (low, below), (high, above) = (
                (one.mean(0), one.std(0) + 1e-300) for one in (first, second)
            )
            k = (abs(high - low) / (below + above)).argmax()
            border = low[k] + (high[k] - low[k]) * below[k] / (below[k] + above[k])
            is_second = (new[:, k] > border) == (high[k] > low[k])
            votes[b - 1] += is_second
            votes[a - 1] += ~is_second
        return votes.argmax(axis=0)


def main_group(whitening: Whitening, draws: Array) -> Any:
    """Which draws are left, once all that a gap parts from the majority have been cut off."""
    z, energies, kept = (
        whitening.to_z(draws),
        whitening.target.potential(draws),
        np.arange(len(draws)),
    )
    while len(kept) > 2:
        some = thinned(z[kept], 64)
        widest = np.linalg.svd(some - some.mean(axis=0), full_matrices=False)[2][0]
        marks = np.column_stack([z[kept], z[kept] @ widest, energies[kept]])
        ranked = np.sort(marks, axis=0)
        below, above = ranked[:-1], ranked[1:]
        gaps = np.nan_to_num((above - below) / np.maximum(below - ranked[0], ranked[-1] - above))
        cut, mark = np.unravel_index(gaps.argmax(), gaps.shape)
        if not STRANGE - 0.5 < gaps[cut, mark] < 1e100:
            break
        is_below = marks[:, mark] <= below[cut, mark]
        kept = max(kept[is_below], kept[~is_below], key=len)
    return kept
