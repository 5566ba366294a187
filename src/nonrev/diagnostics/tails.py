"""A density that falls off too slowly for the error bars to hold."""

import numpy as np

from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.surroundings import RADII, rays
from nonrev.diagnostics.symmetry import drifting

# Under Student's t, |x|ᵏ has a finite σ² only if ν > 2k + 2. Just above, errors are not yet normal.
_MARGIN = 0.5
_FLAT = 0.05
"""A ν below this is 0, to within the accuracy of the rays."""


def heavy_tails(run: Evidence) -> Finding | None:
    if (seen := rays(run)) is None:
        return None
    dim = int(np.isinf(run.sampler.target.space.periods).sum())
    powers = np.nan_to_num(np.log10(abs(seen.values[-1] / seen.values[-2]))).max(axis=-1)
    near, far = np.diff(seen.rises[-3:], axis=0) / np.log(10)
    # U grows as (ν + 1) log r along a lone heavy axis, and as (ν + dim) log r along all alike.
    # A power law rises alike over both decades, and is no mere faint floor far above the bulk.
    is_near_bulk = seen.rises[np.searchsorted(RADII, 20)] < 10 + 5 * abs(far)
    power_law = (abs(far - near) < 0.1 * abs(near) + 0.01) & is_near_bulk
    alike = power_law.all() and np.ptp(far) < 0.1 and far.min() > dim
    indices = np.where(power_law, far - (dim if alike else 1), np.inf)
    margins = indices - 2 * np.clip(powers, 1, 100) - 2
    if margins[ray := int(np.argmin(margins))] > _MARGIN or drifting(run) is not None:
        return None
    moving = np.flatnonzero(seen.points[1, ray] != seen.points[0, ray])
    where = (
        f" along {run.sampler.target.metadata.coordinate_name(moving[0])}"
        if len(moving) == 1 and not (alike and dim > 1)
        else ""
    )
    if indices[ray] < _FLAT:
        return Cause(
            f"The density does not fall off{where}, so exp(-U) is not integrable. Add a prior."
        )
    return Cause(
        f"The density has heavy tails{where}, like Student's t with {indices[ray]:.2g} degrees of "
        "freedom. Chains return from there so slowly that error bars can be too small. Sample a "
        "transformed variable, such as arcsinh x."
    )
