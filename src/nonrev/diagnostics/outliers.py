"""Search for a region, too rare for the run, in which a function is far from its usual values.

Where the cloud meets such a region, a search finds its nearest point. The potential there tells
roughly how likely the region is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.surroundings import CLOUD_WIDTH, Cloud, Probes, probe_cloud

# These three bound the cost. Each round evaluates the neighbours and one ray.
_MOST_FUNCTIONS = 3
_ROUNDS = 3
_NEIGHBOURS = 128
# In standard deviations.
_RAY_RADII = np.linspace(0, 9, 32)
# The ray never quite meets the nearest point, so the rise of U may be a quarter too high.
_PROBABILITY_EXPONENT = 0.8

Deviations = Callable[[Probes], Array]
"""The functions' departures from their means, with the shape (points, functions)."""


class Outlier(NamedTuple):
    column: int
    """Which function it is."""
    size: float
    """The function's absolute deviation, at the near edge of the region."""
    probability: float
    """A rough estimate of the region's mass under π."""


def _absolute_deviations(deviations: Deviations, probes: Probes) -> Array:
    """Return |deviations|, with 0 at points outside the support."""
    is_in_support = np.isfinite(probes.rises)
    return np.where(is_in_support[:, None], np.nan_to_num(abs(deviations(probes))), 0)


def _tail_probability(rise: float) -> float:
    """Estimate the mass beyond the point at which U has risen so far.

    A normal tail beyond r has a mass of about exp(−r²/2) / (r √(2π)), and there the rise is r²/2.
    """
    return (np.exp(-rise) / np.sqrt(4 * np.pi * rise)) ** _PROBABILITY_EXPONENT


def _search_region(
    cloud: Cloud, deviations: Deviations, column: int, least: float, random: np.random.Generator
) -> Outlier | None:
    """Find the nearest point of the region in which one function's deviation is large.

    Large means above `least`, and above a third of the largest deviation in the cloud. Each round
    improves the direction of the region, and follows a ray from the centre until it enters.
    """

    def sizes_at(probes: Probes) -> Array:
        return _absolute_deviations(deviations, probes)[:, column]

    cloud_sizes = sizes_at(cloud.probes)
    level = max(least, cloud_sizes.max() / 3)
    members = cloud.positions[cloud_sizes > level]
    edge = members[0]
    direction = members.mean(axis=0) / CLOUD_WIDTH**2
    outlier = None
    for _ in range(_ROUNDS):
        offsets = random.standard_normal((_NEIGHBOURS, len(edge)))
        is_inside = sizes_at(cloud.target.evaluate(edge + offsets)) > level
        if not is_inside.any():
            break
        # The way in is from the neighbours of an edge that lie outside, to those that lie inside.
        direction = direction + (is_inside - is_inside.mean()) @ offsets / np.sqrt(_NEIGHBOURS)
        ray = _RAY_RADII[:, None] * direction / np.linalg.norm(direction)
        on_ray = cloud.target.evaluate(ray)
        ray_sizes = sizes_at(on_ray)
        entry = (ray_sizes > level).argmax()
        if ray_sizes[entry] > level:
            edge = ray[entry]
            rise = max(on_ray.rises[entry] - np.nanmin(on_ray.rises), 1)
            outlier = Outlier(column, size=ray_sizes[entry], probability=_tail_probability(rise))
    return outlier


def find_outliers(evidence: Evidence, deviations: Deviations, least: Array) -> list[Outlier]:
    """Return a rare region for each of the few functions whose deviations most exceed `least`.

    `least` holds, for each function, the smallest deviation that could matter.
    """
    cloud = probe_cloud(evidence)
    if cloud is None:
        return []
    largest = _absolute_deviations(deviations, cloud.probes).max(axis=0)
    excess = np.nan_to_num(largest / least)
    count = min(_MOST_FUNCTIONS, (excess > 1).sum())
    random = np.random.default_rng(1)
    outliers = []
    for column in np.argsort(-excess)[:count]:
        outlier = _search_region(cloud, deviations, column, least[column], random)
        if outlier is not None:
            outliers.append(outlier)
    return outliers
