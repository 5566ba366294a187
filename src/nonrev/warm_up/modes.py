"""Modes of the target, each known by a set of draws, and tests of where a point belongs.

A point is *strange* to a mode if some feature of it lies well outside the range that this feature
has among the mode's draws. So a mode need have no minimum, and no path between two is ever sought.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.targets.base import potential_and_observables
from nonrev.warm_up.draws import MOST_DRAWS, thinned
from nonrev.warm_up.whitening import Whitening

EDGE = 0.5
"""The strangeness at the edge of a mode's own draws: half their range, from its middle."""
STRANGE = 0.75
"""The strangeness beyond which a point is strange. For a Gaussian it is 4.5 standard deviations."""

# A mode's features are measured at no more draws than these, each of which costs a gradient.
_MOST_FITTED_DRAWS = MOST_DRAWS / 4
# With no more draws than these for each coordinate, fits and covariances are taken to be diagonal.
_DRAWS_PER_COORDINATE = 4
# In a Gaussian mode the gradient is linear, and has no misfit at all. This is then its range.
_LEAST_MISFIT_RANGE = 3.0
# Between walls U may be constant. It is no feature of a mode in which it varies by less than this.
_LEAST_ENERGY_RANGE = 1
# The draws are correlated, so in a standard error so many of them count as one.
_DRAWS_PER_SAMPLE = 10
# Modes are alike if their means agree within so many standard errors.
_ALIKE_ERRORS = 4
# The widest direction of a set of draws is estimated from so many, which keeps its SVD cheap.
_DRAWS_FOR_WIDEST = 64
# Added to a spread, so that one of zero can be divided by.
_TINY = 1e-300
# A gap beyond this many ranges comes from dividing by a range of zero.
_INFINITE_GAP = 1e100


class _Evaluation(NamedTuple):
    """Points as one mode sees them."""

    x: Array
    """On a torus, the images that are nearest to the mode."""
    z: Array
    """Measured from the mode's mean."""
    energies: Array
    gradients: Array
    """With respect to z."""


class Mode:
    """One mode, with the range of each feature among its draws.

    The features of a point are its coordinates, U, its distance from the mode's mean, and its
    *misfit*: how far its gradient is from a linear fit to the gradients at the draws. The misfit
    tells another well from this one even in many dimensions, where the distance does not.
    """

    def __init__(self, whitening: Whitening, draws: Array) -> None:
        self.whitening = whitening
        self.draws = draws
        self._mean = draws.mean(axis=0)

        sample = self._evaluate(thinned(draws, _MOST_FITTED_DRAWS))
        count, dim = sample.z.shape
        self.mean_energy = float(sample.energies.mean())
        self._energy_varies = np.ptp(sample.energies) > _LEAST_ENERGY_RANGE
        self._is_dense = count > _DRAWS_PER_COORDINATE * dim
        self._scales = sample.z.std(axis=0) + _TINY
        self._mean_gradient = sample.gradients.mean(axis=0)

        self._standard_z, self._standard_gradients = self._standardise(sample)
        if self._is_dense:
            self._hessian = np.linalg.lstsq(self._standard_z, self._standard_gradients)[0]
        else:
            self._hessian = (self._standard_z * self._standard_gradients).mean(axis=0)

        features = self._features(sample)
        lowest = features.min(axis=0)
        highest = features.max(axis=0)
        # The last feature is the misfit, which cannot be too small.
        lowest[-1] = 0
        highest[-1] = max(highest[-1], _LEAST_MISFIT_RANGE)
        self._midranges = (lowest + highest) / 2
        self._ranges = highest - lowest + _TINY

    def departures(self, points: Array) -> Array:
        """Return (points, features): each feature from the middle of its range, in such ranges.

        They are within ±`EDGE` for the mode's own draws, and huge where U is not finite.
        """
        features = self._features(self._evaluate(points))
        return np.nan_to_num((features - self._midranges) / self._ranges, nan=1e300)

    def deviations(self, points: Array) -> Array:
        """Return each point's largest distance from the mean along an axis, in deviations."""
        offsets = self.whitening.target.space.nearest_image(self._mean, points) - self._mean
        return (abs(offsets) / self.draws.std(axis=0)).max(axis=1)

    @cached_property
    def log_masses(self) -> Array:
        """A lower bound, a guess and an upper bound for log ∫ exp(−U) dx over the mode.

        That is its entropy minus the mean of U. The entropy is at most that of a Gaussian with the
        same Cov(x), and at least that of one with the same Cov(∇U) (Stam's inequality). The guess
        between them is exact for a Gaussian, even from draws that are not yet in equilibrium.
        """
        log_spread = self._log_det_covariance(self._standard_z)
        log_curvature = self._log_det_covariance(self._standard_gradients)
        dim = len(self._scales)
        # A wall holds a mode in without any gradient, so the spread must cap the other two.
        lower = min(-log_curvature, log_spread)
        guess = min((log_spread - log_curvature) / 2, log_spread + dim)

        log_volumes = np.sort([lower, guess, log_spread]) / 2 + self.whitening.log_volume
        entropies = log_volumes + np.log(np.sqrt(2 * np.pi * np.e) * self._scales).sum()
        return entropies - self.mean_energy

    def _log_det_covariance(self, rows: Array) -> float:
        if self._is_dense:
            return np.linalg.slogdet(np.atleast_2d(np.cov(rows, rowvar=False))).logabsdet
        return np.log(rows.var(axis=0)).sum()

    def _evaluate(self, points: Array) -> _Evaluation:
        whitening = self.whitening
        x = whitening.target.space.nearest_image(self._mean, points)
        energies, gradients, _ = whitening.target.evaluate(x)
        return _Evaluation(
            x=x,
            z=whitening.to_z(x) - whitening.to_z(self._mean[None]),
            energies=energies,
            gradients=whitening.gradients_to_z(np.nan_to_num(gradients, posinf=0, neginf=0)),
        )

    def _standardise(self, points: _Evaluation) -> tuple[Array, Array]:
        """Return positions and centred gradients, in units in which the draws have variance 1."""
        return points.z / self._scales, (points.gradients - self._mean_gradient) * self._scales

    def _features(self, points: _Evaluation) -> Array:
        z, gradients = self._standardise(points)
        fitted_gradients = z @ self._hessian if self._is_dense else z * self._hessian
        distances = np.linalg.norm(z, axis=1)
        misfits = np.linalg.norm(gradients - fitted_gradients, axis=1)
        # The product with 0 is NaN beyond a wall, so that a point there is still strange.
        rises = points.energies - self.mean_energy if self._energy_varies else 0 * points.energies
        return np.column_stack([points.x, rises, distances, misfits])


@dataclass(frozen=True)
class Modes:
    """All the modes that are known. Draws and points are in x."""

    whitening: Whitening
    groups: list[Array]
    """Draws from each *deep* mode, which holds chains. The pilot chains are in the first."""
    shallow: list[Array] = field(default_factory=list)
    """Draws from wells that chains soon leave, and may yet be slow to find."""
    unvisited: int = 0
    """How many of the user's starts lie in none of these, and were not followed up."""

    @property
    def are_several(self) -> bool:
        return len(self.groups) + len(self.shallow) + self.unvisited > 1

    @property
    def draws(self) -> list[Array]:
        """Those of each deep mode, and then of each shallow one."""
        return [*self.groups, *self.shallow]

    @cached_property
    def all(self) -> list[Mode]:
        """The modes in that order. Fitting them evaluates the target, so it obeys a deadline."""
        return [Mode(self.whitening, draws) for draws in self.draws]

    @property
    def deep(self) -> list[Mode]:
        return self.all[: len(self.groups)]

    def strangeness(self, points: Array) -> Array:
        """Return (modes, points): the largest departure of any feature of a point from a mode."""
        return np.array([abs(mode.departures(points)).max(axis=1) for mode in self.all])

    def are_strange(self, points: Array) -> NDArray[np.bool_]:
        """Return which points are strange to every mode."""
        return self.strangeness(points).min(axis=0) > STRANGE

    def distances(self, points: Array) -> Array:
        """Return how far each point is from the nearest mode, in that one's standard deviations."""
        return np.min([mode.deviations(points) for mode in self.all], axis=0)

    def are_alike(self, which: Iterable[int]) -> bool:
        """Return whether these deep modes agree in the means of U and of every observable.

        They do so only as far as their few draws can tell.
        """
        target = self.whitening.target
        by_mode = [potential_and_observables(target, self.groups[k]) for k in which]
        pooled = np.concatenate(by_mode)
        sample_sizes = np.array([max(1, len(values) / _DRAWS_PER_SAMPLE) for values in by_mode])
        errors = pooled.std(axis=0) / np.sqrt(sample_sizes)[:, None]
        gaps = np.array([values.mean(axis=0) for values in by_mode]) - pooled.mean(axis=0)
        return bool((abs(gaps) <= _ALIKE_ERRORS * errors).all())

    def classify(self, points: Array) -> NDArray[np.int64]:
        """Return the index in `all` of the mode that each point belongs to.

        Each pair of modes votes for one of the two. Strangeness would not do: far out in a tail
        that the modes share, a point is strange to all, and that must not count.
        """
        potential = self.whitening.target.potential
        queries = _Points(x=points, energies=potential(points))
        draws = [_Points(x=mode.draws, energies=potential(mode.draws)) for mode in self.all]
        votes = np.zeros((len(draws), len(points)))
        for first, second in combinations(range(len(draws)), 2):
            is_second = _classify(self.whitening, queries, draws[first], draws[second])
            votes[second, is_second] += 1
            votes[first, ~is_second] += 1
        return votes.argmax(axis=0)


class _Points(NamedTuple):
    x: Array
    energies: Array


def _classify(
    whitening: Whitening, queries: _Points, first: _Points, second: _Points
) -> NDArray[np.bool_]:
    """Return which queries belong rather with the second set of draws than with the first.

    The one feature that parts the two sets best decides: a coordinate of z, the position along the
    line between their means, or U. The border lies equally many standard deviations from both.
    """
    nearest_image = whitening.target.space.nearest_image
    midpoint = (first.x[0] + nearest_image(first.x[0], second.x[0])) / 2
    query_z, first_z, second_z = (
        whitening.to_z(nearest_image(midpoint, points.x)) for points in (queries, first, second)
    )
    line = second_z.mean(axis=0) - first_z.mean(axis=0)
    query_features = _features_along(line, query_z, queries.energies)
    first_features = _features_along(line, first_z, first.energies)
    second_features = _features_along(line, second_z, second.energies)

    first_means = first_features.mean(axis=0)
    gaps = second_features.mean(axis=0) - first_means
    first_spreads = first_features.std(axis=0) + _TINY
    second_spreads = second_features.std(axis=0) + _TINY
    spreads = first_spreads + second_spreads

    best = (abs(gaps) / spreads).argmax()
    border = first_means[best] + gaps[best] * first_spreads[best] / spreads[best]
    is_above = query_features[:, best] > border
    return is_above if gaps[best] > 0 else ~is_above


def main_group(whitening: Whitening, draws: Array) -> NDArray[np.int64]:
    """Return the indices of the draws that no gap parts from the majority.

    The draws are cut at their widest gap, and the larger part is kept, for as long as the nearest
    draw beyond that gap would be strange to the wider part. Gaps are sought in each coordinate of
    z, along the widest direction, and in U.
    """
    z = whitening.to_z(draws)
    energies = whitening.target.potential(draws)
    kept = np.arange(len(draws))
    while len(kept) > 2:
        subset = thinned(z[kept], _DRAWS_FOR_WIDEST)
        widest = np.linalg.svd(subset - subset.mean(axis=0), full_matrices=False).Vh[0]
        features = _features_along(widest, z[kept], energies[kept])

        ranked = np.sort(features, axis=0)
        below = ranked[:-1]
        above = ranked[1:]
        wider_ranges = np.maximum(below - ranked[0], ranked[-1] - above)
        gaps = np.nan_to_num((above - below) / wider_ranges)
        rank, feature = np.unravel_index(gaps.argmax(), gaps.shape)
        if not STRANGE - EDGE < gaps[rank, feature] < _INFINITE_GAP:
            break
        is_below = features[:, feature] <= below[rank, feature]
        kept = max(kept[is_below], kept[~is_below], key=len)
    return kept


def _features_along(direction: Array, z: Array, energies: Array) -> Array:
    """Return, as columns, each coordinate of z, the position along a direction, and U."""
    return np.column_stack([z, z @ direction, energies])
