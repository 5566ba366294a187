"""The check for a density that falls off too slowly for the error bars to hold."""

from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.surroundings import RADII, Probes, probe_rays
from nonrev.diagnostics.symmetry import find_drift

# Under Student's t, |x|ᵏ has a finite σ² only if ν > 2k + 2. Just above, errors are not yet normal.
_MARGIN = 0.5
# A ν below this is 0, to within the accuracy of the rays.
_SMALLEST_TAIL_INDEX = 0.05
# Under a power law, dU/d(log r) is the same over both decades, to within this share.
_SLOPE_TOLERANCE = 0.1
# The tails are isotropic if dU/d(log r) differs by less than this between the rays.
_ISOTROPY_TOLERANCE = 0.1


class _Tails(NamedTuple):
    indices: Array
    """For each ray, the ν of a Student's t with the same tail, or infinity for a light tail."""
    are_isotropic: bool


def _measure_tails(rays: Probes, dim: int) -> _Tails:
    """Fit a power law to the last two decades of each ray, in `dim` unbounded coordinates.

    U grows as (ν + 1) log r along a single heavy axis, and as (ν + dim) log r if all are alike.
    """
    inner_slopes, outer_slopes = np.diff(rays.rises[-3:], axis=0) / np.log(10)
    is_steady = abs(outer_slopes - inner_slopes) < _SLOPE_TOLERANCE * abs(inner_slopes) + 0.01
    # A faint floor far above the bulk is no tail.
    is_near_bulk = rays.rises[np.searchsorted(RADII, 20)] < 10 + 5 * abs(outer_slopes)
    is_power_law = is_steady & is_near_bulk
    are_isotropic = bool(
        is_power_law.all()
        and np.ptp(outer_slopes) < _ISOTROPY_TOLERANCE
        and outer_slopes.min() > dim
    )
    heavy_dim = dim if are_isotropic else 1
    indices = np.where(is_power_law, outer_slopes - heavy_dim, np.inf)
    return _Tails(indices=indices, are_isotropic=are_isotropic)


def _growth_powers(rays: Probes) -> Array:
    """Return, for each ray, the k ≥ 1 at which the fastest observable grows like rᵏ."""
    powers = np.nan_to_num(np.log10(abs(rays.values[-1] / rays.values[-2])))
    return np.clip(powers.max(axis=-1), 1, 100)


def heavy_tails(evidence: Evidence) -> Finding | None:
    """Report a ray along which ν ≤ 2k + 2.5.

    There the density falls as Student's t with ν degrees of freedom does, and the observables grow
    like rᵏ. A density that is periodic or flat is left to the checks of `symmetry.py`.
    """
    rays = probe_rays(evidence)
    if rays is None:
        return None
    target = evidence.sampler.target
    dim = int(np.isinf(target.space.periods).sum())
    tails = _measure_tails(rays, dim)
    margins = tails.indices - 2 * _growth_powers(rays) - 2
    worst = int(np.argmin(margins))
    if margins[worst] > _MARGIN or find_drift(evidence) is not None:
        return None

    where = ""
    moving_axes = np.flatnonzero(rays.points[1, worst] != rays.points[0, worst])
    is_every_direction = tails.are_isotropic and dim > 1
    if len(moving_axes) == 1 and not is_every_direction:
        where = f" along {target.metadata.coordinate_name(moving_axes[0])}"
    index = tails.indices[worst]
    if index < _SMALLEST_TAIL_INDEX:
        return Cause(
            f"The density does not fall off{where}, so exp(-U) is not integrable. Add a prior."
        )
    return Cause(
        f"The density has heavy tails{where}, like Student's t with {index:.2g} degrees of "
        "freedom. Chains return from there so slowly that error bars can be too small. Sample a "
        "transformed variable, such as arcsinh x."
    )
