"""Look at the potential itself, for what no finite run can be trusted to show."""

import numpy as np

from nonrev.checks import Array
from nonrev.targets.base import BaseTarget

_MOST_AXES = 64
# Under Student's t, |x|ᵏ has a finite σ² only if ν > 2k + 2. Just above, errors are not yet normal.
_MARGIN = 0.5
_RADII = np.array([30, 1e3, 1e4, 1e5])[:, None, None]
_SEGMENTS = 16
_NEIGHBOURS = 128
_TAIL_RADII = np.array([3.5, 4.5, 6, 8])


def tail_index(target: BaseTarget, points: Array) -> tuple[float, str] | None:
    """ν and where, if the density falls like that of Student's t with too small a ν.

    The rays are the widest axes, and the lines through the most distant of `points`.
    """
    centre, dim = np.median(points, axis=0), target.dim
    spread = np.median(abs(points - centre), axis=0)
    spread = np.where(spread > 0, spread, 1 + abs(centre))
    offsets = points - centre
    axes = np.argsort(-abs(offsets / spread).max(axis=0))[:_MOST_AXES]
    rays = np.zeros((len(axes), dim))
    rays[np.arange(len(axes)), axes] = spread[axes]
    distant = offsets[np.argsort(-abs(offsets / spread).max(axis=1))[:4]]
    rays = np.concatenate([rays, -rays, distant[distant.any(axis=1)]])
    with np.errstate(all="ignore"):
        energies, _, values = target._evaluate(centre + _RADII * rays)
        rises = energies - target.potential(centre)
        powers = np.nan_to_num(np.log10(abs(values[-1] / values[-2]))).max(axis=-1)
        near, far = np.diff(rises[1:], axis=0) / np.log(10)
    # U grows as (ν + 1) log r along a lone heavy axis, and as (ν + dim) log r along all alike.
    power_law = (abs(far - near) < 0.1 * abs(near) + 0.01) & (rises[0] < 10 + 5 * abs(far))
    alike = power_law.all() and np.ptp(far) < 0.1 and far.min() > dim
    indices = np.where(power_law, far - (dim if alike else 1), np.inf)
    margins = indices - 2 * np.clip(powers, 1, 100) - 2
    if margins[ray := int(np.argmin(margins))] > _MARGIN:
        return None
    is_axis = ray < 2 * len(axes) and not (alike and dim > 1)
    return float(indices[ray]), f" along x[{axes[ray % len(axes)]}]" if is_axis else ""


def has_jumps(target: BaseTarget, points: Array) -> bool:
    """Whether U changes by more than its gradient accounts for, on lines through these points.

    Simpson's rule finds the stretch with the largest mismatch, and that is cut up again. A kink's
    mismatch shrinks with the stretch, and a jump's does not. A cusp, as of √|x|, counts as a jump:
    its slope keeps growing, which gives the covariates an infinite variance.
    """
    first, second = points[:_SEGMENTS], np.roll(points, 1, axis=0)[:_SEGMENTS]
    starts, spans, pieces = 1.5 * first - 0.5 * second, 2 * (second - first), 32
    lines, steepest = np.arange(len(starts)), np.inf
    for depth in range(6):
        nodes = starts + np.linspace(0, 1, 2 * pieces + 1)[:, None, None] * spans
        energies, gradients, _values = target._evaluate(nodes)
        with np.errstate(all="ignore"):
            slopes = (gradients * spans).sum(axis=-1) / pieces
            rises = (slopes[:-1:2] + 4 * slopes[1::2] + slopes[2::2]) / 6
            misses = abs(np.diff(energies[::2], axis=0) - rises) - 1e-9 * abs(energies[:-1:2])
            # Far above the bulk, nothing that U does can matter.
            relevant = np.minimum(energies[:-1:2], energies[2::2]) < np.nanmin(energies) + 40
        misses = np.where(relevant & np.isfinite(misses), misses, 0)
        if misses.max() < 1e-3:
            return False
        if np.median(misses) > 1e-2 * np.nanmedian(abs(rises)) and pieces < 32:
            return True  # the gradient is not that of U
        worst = 2 * misses.argmax(axis=0)
        slope = abs(slopes[worst + np.arange(3)[:, None], lines]).max(axis=0) * 8**depth
        if ((slope > 10 * steepest) & (misses.max(axis=0) > 1e-4)).any():
            return True
        steepest = steepest if depth else slope
        starts, spans, pieces = nodes[worst, lines], spans / pieces, 8
    return True


def _along_axes(base: Array, points: Array, radii: Array) -> Array:
    """(radii, axes, dim): `base`, with one coordinate at so many deviations from its mean."""
    axes = np.random.default_rng(0).permutation(len(base))[: 2 * _MOST_AXES]
    places = np.tile(base, (len(radii), len(axes), 1))
    values = points.mean(axis=0) + radii[:, None] * points.std(axis=0)
    places[:, np.arange(len(axes)), axes] = values[:, axes]
    return places


def unseen_variance(target: BaseTarget, points: Array, mean: Array, ess: Array) -> Array:
    """Roughly, each observable's variance from places too rare for so many samples to meet."""
    base, radii = points[np.argmin(target.potential(points))], np.r_[0, _TAIL_RADII, -_TAIL_RADII]
    with np.errstate(all="ignore"):
        energies, _, values = target._evaluate(_along_axes(base, points, radii))
        rises = (energies - np.fmin(energies[0], target.potential(base)))[..., None]
        shares = np.exp(2 * np.log(abs(values - mean)) - rises)
        counted = (rises > np.log(ess)) & (rises < 100) & ~np.isnan(shares)
    return np.where(counted, shares, 0).max(axis=(0, 1))


def without_gradient(target: BaseTarget, points: Array) -> Array:
    """Places around these points at which π has mass, but the gradient is not finite."""
    random = np.random.default_rng(0)
    a, b, c = points[random.integers(len(points), size=(3, _NEIGHBOURS))]
    shifted = a + np.geomspace(0.1, 2, _NEIGHBOURS)[:, None] * (b - c)
    # In many dimensions, only a move along one axis can go far and stay in the bulk.
    far = _along_axes(points.mean(axis=0), points, np.array([-4, -2, 2, 4]))
    places = np.concatenate([shifted, far.reshape(-1, target.dim)])
    with np.errstate(all="ignore"):
        energies, gradients, _ = target._evaluate(places)
        has_mass = energies < np.median(target.potential(points)) + 10 + np.sqrt(target.dim)
    return places[has_mass & ~np.isfinite(gradients).all(axis=1)]
