"""Directions in which U does not change at all, as when every atom of a molecule moves alike."""

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.whitening import Whitening

# Loose enough for a gradient by finite differences. It only picks what is then tried for real.
_NEARLY_NULL = 1e-6
_REACHES = (1e2, 1e5)
_LARGEST_CHANGE = 0.05


def _candidates(slopes: Array) -> Array:
    """Directions across which no gradient points, whatever the units of the coordinates."""
    sizes = abs(slopes).max(axis=0)
    # A constant gradient may be that of a coordinate far wider than the chains have yet moved.
    is_known = np.isfinite(sizes) & (np.ptp(slopes, axis=0) > _NEARLY_NULL * sizes)
    scales = sizes[is_known]
    scaled = slopes[:, is_known] / scales
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    is_null = values <= _NEARLY_NULL**2 * values.max(initial=0)
    found = np.zeros((len(sizes), is_null.sum()))
    found[is_known] = vectors[:, is_null] / scales[:, None]
    return np.linalg.qr(found).Q if found.size else found


def flat_directions(whitening: Whitening, z: Array, slopes: Array) -> Array:
    """As orthonormal columns, in z. There must be more points than dimensions."""
    found, bases = _candidates(slopes), z[:: -(-len(z) // 2), None]
    for reach in _REACHES:
        if found.size:
            moves = (
                np.array([0, reach, -reach])[:, None, None, None] * z.std(axis=0).max() * found.T
            )
            energies = whitening.target.potential(whitening.to_x(bases + moves))
            found = found[:, (abs(energies - energies[0]) < _LARGEST_CHANGE).all(axis=(0, 1))]
    return found
