"""A density that falls off too slowly for the error bars to hold."""

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding, need, probe
from nonrev.diagnostics.probes import MOST_AXES
from nonrev.diagnostics.symmetry import drifting
from nonrev.targets.base import BaseTarget

# Under Student's t, |x|ᵏ has a finite σ² only if ν > 2k + 2. Just above, errors are not yet normal.
_MARGIN = 0.5
# In spreads of the draws. The last three are a decade apart, and show how U grows.
_RADII, _NEAR = (10, 30, 100, 300, 1e3, 1e4, 1e5), 1
# From one radius to the next, a U that is linear grows threefold, and a logarithm far less.
_FASTEST_GROWTH = 2.7
# With a larger ν, observables up to x⁶ are safe.
_LARGEST_INDEX = 15
_FLAT = 0.05
"""A ν below this is 0, to within the accuracy of the probe."""


def _outwards(target: BaseTarget, centre: Array, rays: Array) -> tuple[Array, Array]:
    """The rise of U and the observables at each radius, or NaN where a ray was not followed.

    A ray ends as soon as U grows too fast for a heavy tail. A user's solver may not survive a
    point that lies thousands of standard deviations out.
    """
    rises = np.full((len(_RADII), len(rays)), np.nan)
    values = np.full((*rises.shape, len(target.observable_names)), np.nan)
    base, going = target.potential(centre), np.arange(len(rays))
    for k, radius in enumerate(_RADII):
        if not len(going):
            break
        energies, _, values[k, going] = target._evaluate(centre + radius * rays[going])
        rises[k, going] = energies - base
        # U may level off, as where a model's output has died away, but then far above the bulk.
        steepest = target.dim + _LARGEST_INDEX
        going = going[rises[k, going] < 10 + steepest * np.log(5 * radius)]
        if k:
            now, before = rises[k, going], rises[k - 1, going]
            is_slow = now - before < steepest * np.log(radius / _RADII[k - 1])
            going = going[is_slow & (now < _FASTEST_GROWTH * abs(before) + 1)]
    return rises, values


def _tail_index(target: BaseTarget, points: Array) -> tuple[float, str] | None:
    """ν and where, if the density falls like that of Student's t with too small a ν.

    The rays are the widest axes, and the lines through the most distant of `points`.
    """
    centre = np.median(points, axis=0)
    spread = np.median(abs(points - centre), axis=0)
    spread = np.where(spread > 0, spread, 1 + abs(centre))
    # An angle has no tails.
    if not (is_open := np.isinf(target._periods)).any():
        return None
    offsets, dim = (points - centre) * is_open, int(is_open.sum())
    furthest = np.where(is_open, abs(offsets / spread).max(axis=0), -1)
    axes = np.argsort(-furthest)[: min(MOST_AXES, dim)]
    rays = np.zeros((len(axes), target.dim))
    rays[np.arange(len(axes)), axes] = spread[axes]
    distant = offsets[np.argsort(-abs(offsets / spread).max(axis=1))[:4]]
    rays = np.concatenate([rays, -rays, distant[distant.any(axis=1)]])
    with np.errstate(all="ignore"):
        rises, values = _outwards(target, centre, rays)
        powers = np.nan_to_num(np.log10(abs(values[-1] / values[-2]))).max(axis=-1)
        near, far = np.diff(rises[-3:], axis=0) / np.log(10)
    # U grows as (ν + 1) log r along a lone heavy axis, and as (ν + dim) log r along all alike.
    # A power law rises alike over both decades, and is no mere faint floor far above the bulk.
    power_law = (abs(far - near) < 0.1 * abs(near) + 0.01) & (rises[_NEAR] < 10 + 5 * abs(far))
    alike = power_law.all() and np.ptp(far) < 0.1 and far.min() > dim
    indices = np.where(power_law, far - (dim if alike else 1), np.inf)
    margins = indices - 2 * np.clip(powers, 1, 100) - 2
    if margins[ray := int(np.argmin(margins))] > _MARGIN:
        return None
    is_axis = ray < 2 * len(axes) and not (alike and dim > 1)
    return float(indices[ray]), f" along x[{axes[ray % len(axes)]}]" if is_axis else ""


@probe
def heavy_tails(run: Evidence) -> Finding | None:
    need(len(ends := run.sampler.ends), "every chain blew up")
    if (tail := _tail_index(run.sampler.target, ends)) is None or drifting(run) is not None:
        return None
    index, where = tail
    words = (
        f"The density has heavy tails{where}, like Student's t with {index:.2g} degrees of "
        "freedom. Chains return from there so slowly that error bars can be too small. Sample a "
        "transformed variable, such as arcsinh x."
    )
    if index < _FLAT:
        words = f"The density does not fall off{where}, so exp(-U) is not integrable. Add a prior."
    return Cause(words)
