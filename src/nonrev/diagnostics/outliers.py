"""Look for a region, too rare for the run, in which a function is far from its usual values.

A cloud of points much wider than the target meets such a region, in whichever direction it lies.
The search then finds its nearest point, whose potential tells roughly how likely the region is.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence

Deviations = Callable[[Array, Array, Array], Array]
"""From points in x, their gradients and their observables, a column for each function."""

# About five of these points lie in a half-space 5.5 standard deviations out, of probability 2e-8.
_CLOUD, _WIDTH = 384, 2.5
_NEIGHBOURS, _ROUNDS = 128, 3
_RADII = np.linspace(0, 9, 32)[:, None]
_MOST_SEARCHES = 3
# The ray never quite meets the nearest point, so the rise of U may be a quarter too high.
_DOUBT = 0.8


class Outlier(NamedTuple):
    column: int
    size: float
    probability: float


class _Probe:
    """Works in coordinates in which the draws have mean 0 and standard deviation 1."""

    def __init__(self, run: Evidence, deviations: Deviations) -> None:
        self.frame, self.deviations = run.sampler.settings.frame, deviations
        # Without a warm-up, the starts may lie far from the bulk.
        settings, ends = run.sampler.settings, run.sampler.ends
        has_warm_up = settings.warm_up.gradients > 0
        z = self.frame.to_z(np.vstack([ends, settings.starts]) if has_warm_up else ends)
        z = self.frame.gathered(z)
        self.centre, self.spread = z.mean(axis=0), z.std(axis=0)
        self.random = np.random.default_rng(0)

    def normals(self, count: int) -> Array:
        return self.random.standard_normal((count, len(self.centre)))

    def __call__(self, places: Array) -> tuple[Array, Array]:
        x = self.frame.to_x(self.centre + self.spread * places)
        energies, slopes, values = self.frame.target._evaluate(x)
        sizes = np.nan_to_num(abs(self.deviations(x, slopes, values)))
        return energies, np.where(np.isfinite(energies)[:, None], sizes, 0)


def _nearest(probe: _Probe, members: Array, column: int, level: float) -> Outlier | None:
    """The way in is from the neighbours of an edge that lie outside, to those that lie inside."""
    edge, direction, found = members[0], members.mean(axis=0) / _WIDTH**2, None
    for _ in range(_ROUNDS):
        offsets = probe.normals(_NEIGHBOURS)
        sizes = probe(edge + offsets)[1][:, column]
        if not (is_inside := sizes > level).any():
            break
        direction = direction + (is_inside - is_inside.mean()) @ offsets / np.sqrt(_NEIGHBOURS)
        ray = _RADII * direction / np.linalg.norm(direction)
        energies, along = probe(ray)
        if (hits := along[:, column] > level).any():
            edge, rise = ray[hits.argmax()], max(energies[hits.argmax()] - np.nanmin(energies), 1)
            # The tail of a normal distribution, beyond the point at which U has risen so far.
            probability = float((np.exp(-rise) / np.sqrt(4 * np.pi * rise)) ** _DOUBT)
            found = Outlier(column, float(along[hits.argmax(), column]), probability)
    return found


def outliers(run: Evidence, deviations: Deviations, least: Array) -> Iterator[Outlier]:
    """For the few functions that most exceed `least`, below which no size would matter."""
    if run.is_brief:
        return
    probe = _Probe(run, deviations)
    cloud = _WIDTH * probe.normals(_CLOUD)
    sizes = probe(cloud)[1]
    excess = np.nan_to_num(sizes.max(axis=0) / least)
    for column in np.argsort(-excess)[: min(_MOST_SEARCHES, (excess > 1).sum())]:
        level = max(least[column], sizes[:, column].max() / 3)
        if found := _nearest(probe, cloud[sizes[:, column] > level], column, level):
            yield found
