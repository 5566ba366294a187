"""Find the directions in which U is constant, as when every atom of a molecule moves alike."""

import math

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.whitening import Whitening

# Loose enough for a gradient by finite differences. It only picks the candidates to be tested.
_NEARLY_NULL = 1e-6
# A candidate is tested so far out, in the largest standard deviation of the points. That tells a
# flat direction from one that is only wide.
_TEST_DISTANCES = (1e2, 1e5)
# U may change by so much on the way, which allows for rounding.
_LARGEST_CHANGE = 0.05


def flat_directions(whitening: Whitening, z: Array, gradients: Array) -> Array:
    """Return the flat directions in z, as orthonormal columns.

    `gradients` are those in z at the points `z`, of which there must be more than dimensions.
    """
    directions = _null_directions(gradients)
    two_points = z[:: math.ceil(len(z) / 2)]
    for distance in _TEST_DISTANCES:
        if not directions.size:
            break
        lengths = np.array([0, distance, -distance]) * z.std(axis=0).max()
        # The axes are the length, the point, the direction and the coordinate.
        probes = two_points[:, None] + lengths[:, None, None, None] * directions.T
        energies = whitening.target.potential(whitening.to_x(probes))
        is_flat = (abs(energies - energies[0]) < _LARGEST_CHANGE).all(axis=(0, 1))
        directions = directions[:, is_flat]
    return directions


def _null_directions(gradients: Array) -> Array:
    """Return orthonormal columns that are orthogonal to every gradient.

    Each coordinate is scaled by its largest gradient, so that its unit does not matter.
    """
    sizes = abs(gradients).max(axis=0)
    # A constant gradient may be that of a coordinate far wider than the chains have yet moved.
    is_usable = np.isfinite(sizes) & (np.ptp(gradients, axis=0) > _NEARLY_NULL * sizes)
    scales = sizes[is_usable]
    scaled = gradients[:, is_usable] / scales

    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    is_null = values <= _NEARLY_NULL**2 * values.max(initial=0)
    directions = np.zeros((len(sizes), is_null.sum()))
    if not directions.size:
        return directions
    directions[is_usable] = vectors[:, is_null] / scales[:, None]
    return np.linalg.qr(directions).Q
