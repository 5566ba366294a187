"""What lies beyond the chains' reach: one set of rays and one cloud, which all checks share."""

from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence, need, probe

# A ray costs evaluations, so in many dimensions only some axes get one.
MOST_AXES = 64
# In standard deviations. The last three are a decade apart, and show how U grows.
RADII = np.array([2, 3.5, 4.5, 6, 8, 20, 70, 200, 700, 7e3, 7e4])
# With a larger ν of Student's t, observables up to x⁶ are safe.
_LARGEST_INDEX = 15
# About five of these points lie in a half-space 5.5 standard deviations out, of probability 2e-8.
_CLOUD, WIDTH = 384, 2.5


class Seen(NamedTuple):
    """The target at some points in x. NaN where it was not evaluated."""

    points: Array
    rises: Array
    """Of U, over the lowest point that the chains began or ended at."""
    slopes: Array
    values: Array


def _lowest(run: Evidence) -> tuple[Array, float]:
    energies = np.nan_to_num(run.sampler.target.potential(run.sampler.points), nan=np.inf)
    return run.sampler.points[energies.argmin()], energies.min()


@probe
def rays(run: Evidence) -> Seen:
    """(radii, rays): both ways along the widest axes, and then towards the most distant chains.

    A ray ends as soon as U grows too fast for a heavy tail. A user's solver may not survive a
    point that lies thousands of standard deviations out.
    """
    target, points, (base, floor) = run.sampler.target, run.sampler.points, _lowest(run)
    offsets = points - (centre := np.median(points, axis=0))
    # Unlike a standard deviation, this does not follow a heavy tail.
    spread = 1.48 * np.median(abs(offsets), axis=0)
    spread = np.where(spread > 0, spread, offsets.std(axis=0))
    sizes = np.nan_to_num(abs(offsets) / (spread := np.where(spread > 0, spread, 1 + abs(centre))))
    axes = np.argsort(-sizes.max(axis=0))[:MOST_AXES]
    along = np.zeros((len(axes), target.dim))
    along[np.arange(len(axes)), axes] = spread[axes]
    distant = np.argsort(-sizes.max(axis=1))[:4]
    towards = np.nan_to_num(offsets[distant] / sizes[distant].max(axis=1)[:, None])
    directions = np.concatenate([along, -along, towards[towards.any(axis=1)]])
    places = np.where(directions == 0, base, centre) + RADII[:, None, None] * directions
    rises, slopes = np.full(places.shape[:2], np.nan), np.full(places.shape, np.nan)
    values = np.full((*rises.shape, len(target.observable_names)), np.nan)
    going, steepest = np.arange(len(directions)), target.dim + _LARGEST_INDEX
    for k, radius in enumerate(RADII):
        energies, slopes[k, going], values[k, going] = target.evaluate(places[k, going])
        rises[k, going] = now = energies - floor
        if radius >= 8:
            # U may level off, as where a model's output has died away, but then far above the bulk.
            is_low, before = now < 10 + steepest * np.log(5 * radius), rises[k - 1, going]
            # Where U is linear it grows as the radius does, and a logarithm grows far less.
            is_slow = now - before < steepest * np.log(growth := radius / RADII[k - 1])
            is_slow &= now < 0.9 * growth * abs(before) + 1
            # An angle has no tails.
            is_open = (directions[going] * np.isinf(target.space.periods)).any(axis=1)
            if not len(going := going[is_low & (is_slow | (radius == 8)) & is_open]):
                break
    return Seen(places, rises, slopes, values)


class Standardised:
    """Evaluates in coordinates in which the draws have mean 0 and standard deviation 1."""

    def __init__(self, run: Evidence) -> None:
        settings, self.whitening = run.sampler.settings, run.sampler.settings.whitening
        # Without a warm-up, the starts may lie far from the bulk.
        points = run.sampler.ends
        points = np.vstack([points, settings.starts]) if settings.warm_up.mala_dt else points
        z = self.whitening.gathered(self.whitening.to_z(points))
        self.centre, self.spread, self.floor = z.mean(axis=0), z.std(axis=0), _lowest(run)[1]

    def __call__(self, places: Array) -> Seen:
        x = self.whitening.to_x(self.centre + self.spread * places)
        energies, slopes, values = self.whitening.target.evaluate(x)
        return Seen(x, energies - self.floor, slopes, values)


@probe
def cloud(run: Evidence) -> tuple[Standardised, Array, Seen]:
    """Much wider than the target, so it meets a region in whichever direction that lies."""
    need(not run.is_brief, "the run is too brief for a search off the axes")
    need(len(run.sampler.ends), "every chain blew up")
    places = WIDTH * np.random.default_rng(0).standard_normal((_CLOUD, run.sampler.target.dim))
    return (look := Standardised(run)), places, look(places)
