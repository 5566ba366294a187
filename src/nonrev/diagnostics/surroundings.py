"""The target beyond the chains' reach: one set of rays and one cloud, which all checks share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence, need, probe

# A ray costs evaluations, so in many dimensions only some axes get one.
MOST_AXES = 64
# So many further rays point towards the most distant chains, which need not lie on an axis.
_DISTANT_CHAINS = 4
# In standard deviations. The last three are a decade apart, and show how U grows.
RADII = np.array([2, 3.5, 4.5, 6, 8, 20, 70, 200, 700, 7e3, 7e4])
# Every ray goes this far. Beyond it, only those go on that may lie in a heavy tail.
NEAR_RADIUS = 8
# With a larger ν of Student's t, observables up to x⁶ are safe.
_LARGEST_TAIL_INDEX = 15
# A normal distribution's standard deviation, over its median absolute deviation.
_SD_PER_MAD = 1.48

# The cloud is normal, and so many times as wide as the target.
CLOUD_WIDTH = 2.5
# About five of these points lie in a half-space 5.5 standard deviations out, of probability 2e-8.
_CLOUD_POINTS = 384


class Probes(NamedTuple):
    """The target at some points in x. The entries are NaN where it was not evaluated."""

    points: Array
    rises: Array
    """U, less its value at the lowest point at which a chain began or ended."""
    gradients: Array
    values: Array
    """Of the observables."""


def segments_through(first: Array, second: Array) -> tuple[Array, Array]:
    """Return starts and spans of segments through pairs of points, twice as long as the gaps."""
    return 1.5 * first - 0.5 * second, 2 * (second - first)


def _lowest_point(evidence: Evidence) -> tuple[Array, float]:
    """Return the chains' start or end at which U is least, and U there."""
    points = evidence.sampler.points
    energies = np.nan_to_num(evidence.sampler.target.potential(points), nan=np.inf)
    return points[energies.argmin()], energies.min()


def _robust_spread(offsets: Array, centre: Array) -> Array:
    """Return a positive width for each coordinate, from the offsets of points from their median.

    Unlike a standard deviation, the median absolute deviation does not follow a heavy tail.
    """
    spread = _SD_PER_MAD * np.median(abs(offsets), axis=0)
    spread = np.where(spread > 0, spread, offsets.std(axis=0))
    return np.where(spread > 0, spread, 1 + abs(centre))


def _ray_directions(points: Array, centre: Array) -> Array:
    """Return a row for each ray, about one standard deviation long.

    The rays go both ways along the axes on which some point lies furthest out, and then towards
    the most distant points.
    """
    offsets = points - centre
    spread = _robust_spread(offsets, centre)
    distances = np.nan_to_num(abs(offsets) / spread)

    axes = np.argsort(-distances.max(axis=0))[:MOST_AXES]
    along_axes = np.zeros((len(axes), len(centre)))
    along_axes[np.arange(len(axes)), axes] = spread[axes]

    distant = np.argsort(-distances.max(axis=1))[:_DISTANT_CHAINS]
    towards_points = np.nan_to_num(offsets[distant] / distances[distant].max(axis=1)[:, None])
    return np.concatenate([along_axes, -along_axes, towards_points[towards_points.any(axis=1)]])


def _may_be_heavy_tail(rises: Array, k: int, dim: int) -> NDArray[np.bool_]:
    """Return, for each ray, whether U has grown no faster than (ν + dim) log r up to `RADII[k]`.

    `rises` has the shape (radii, rays), and ν is the largest tail index that matters.
    """
    steepest = dim + _LARGEST_TAIL_INDEX
    radius = RADII[k]
    # U may level off, as where a model's output has died away, but then far above the bulk.
    is_low = rises[k] < 10 + steepest * np.log(5 * radius)
    if radius == NEAR_RADIUS:
        return is_low
    growth = radius / RADII[k - 1]
    is_logarithmic = rises[k] - rises[k - 1] < steepest * np.log(growth)
    # Where U is linear it grows as the radius does, and a logarithm grows far less.
    is_sublinear = rises[k] < 0.9 * growth * abs(rises[k - 1]) + 1
    return is_low & is_logarithmic & is_sublinear


@probe
def probe_rays(evidence: Evidence) -> Probes:
    """Evaluate the target along rays from the chains. The first two axes are (radii, rays).

    A ray ends as soon as U grows too fast for a heavy tail. A user's solver may not survive a
    point that lies thousands of standard deviations out.
    """
    target = evidence.sampler.target
    chain_points = evidence.sampler.points
    lowest, lowest_energy = _lowest_point(evidence)
    centre = np.median(chain_points, axis=0)
    directions = _ray_directions(chain_points, centre)
    # The coordinates that a ray does not move stay at the lowest point.
    origins = np.where(directions == 0, lowest, centre)
    points = origins + RADII[:, None, None] * directions

    rises = np.full(points.shape[:2], np.nan)
    gradients = np.full(points.shape, np.nan)
    values = np.full((*rises.shape, len(target.observable_names)), np.nan)
    # An angle has no tails.
    is_unbounded = np.count_nonzero(directions * np.isinf(target.space.periods), axis=1) > 0
    active = np.arange(len(directions))
    for k, radius in enumerate(RADII):
        energies, gradients[k, active], values[k, active] = target.evaluate(points[k, active])
        rises[k, active] = energies - lowest_energy
        if radius >= NEAR_RADIUS:
            goes_on = _may_be_heavy_tail(rises[:, active], k, target.dim) & is_unbounded[active]
            active = active[goes_on]
            if not len(active):
                break
    return Probes(points=points, rises=rises, gradients=gradients, values=values)


class StandardisedTarget:
    """The target, in coordinates in which the draws have mean 0 and standard deviation 1."""

    def __init__(self, evidence: Evidence) -> None:
        settings = evidence.sampler.settings
        points = evidence.sampler.ends
        # Without a warm-up, the starts may lie far from the bulk.
        if settings.warm_up.mala_dt:
            points = np.vstack([points, settings.starts])
        self._whitening = settings.whitening
        z = self._whitening.gathered(self._whitening.to_z(points))
        self._centre = z.mean(axis=0)
        self._spread = z.std(axis=0)
        _, self._lowest_energy = _lowest_point(evidence)

    def evaluate(self, positions: Array) -> Probes:
        x = self._whitening.to_x(self._centre + self._spread * positions)
        energies, gradients, values = self._whitening.target.evaluate(x)
        rises = energies - self._lowest_energy
        return Probes(points=x, rises=rises, gradients=gradients, values=values)


class Cloud(NamedTuple):
    target: StandardisedTarget
    positions: Array
    """In the standardised coordinates."""
    probes: Probes


@probe
def probe_cloud(evidence: Evidence) -> Cloud:
    """Evaluate the target on a normal cloud of points around the chains.

    The cloud is much wider than the target, so it meets a region in whichever direction that lies.
    """
    need(not evidence.is_brief, "the run is too brief for a search off the axes")
    need(len(evidence.sampler.ends), "every chain blew up")
    shape = (_CLOUD_POINTS, evidence.sampler.target.dim)
    positions = CLOUD_WIDTH * np.random.default_rng(0).standard_normal(shape)
    target = StandardisedTarget(evidence)
    return Cloud(target=target, positions=positions, probes=target.evaluate(positions))
