"""Points at which to look at the potential itself, for what no run can be trusted to show."""

import numpy as np

from nonrev.checks import Array

# A probe costs evaluations for each axis, so in many dimensions only some are tried.
MOST_AXES = 64


def along_axes(base: Array, points: Array, radii: Array) -> Array:
    """(radii, axes, dim): `base`, with one coordinate at so many deviations from its mean."""
    axes = np.random.default_rng(0).permutation(len(base))[: 2 * MOST_AXES]
    places = np.tile(base, (len(radii), len(axes), 1))
    values = points.mean(axis=0) + radii[:, None] * points.std(axis=0)
    places[:, np.arange(len(axes)), axes] = values[:, axes]
    return places
