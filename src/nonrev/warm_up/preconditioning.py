"""Learn the preconditioner P that solves P Cov(∇U) P = Cov(x).

For a Gaussian this is its covariance, even from draws that are far from equilibrium.
"""

from dataclasses import replace

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.flat import flat_directions
from nonrev.warm_up.pilot import PilotChains

LARGEST_DENSE_DIM = 200
_LARGEST_UPDATE = 1e6
# A coordinate whose moves are below this share of its size hardly changes in double precision.
_FINEST_MOVE = 1e-11


def _power(matrix: Array, exponent: float, floor: float = 1e-12) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, floor * values[-1]) ** exponent) @ vectors.T


def _capped(variances: Array, spread: Array, walled: bool) -> Array:
    """In equilibrium and without walls, Var(z)·Var(∇U) ≥ 1, so P never exceeds the draws' spread.

    A wall holds a chain without a gradient. Then a larger P would only make it hit the wall.
    """
    too_wide = walled & (variances > 2 * spread) & (spread > 0)
    return np.clip(np.where(too_wide, spread, variances), 1 / _LARGEST_UPDATE, _LARGEST_UPDATE)


def _update(z: Array, slopes: Array, dense: bool, walled: bool) -> tuple[Array, Array | None]:
    """The new P in z, as eigenvalues, and eigenvectors unless it is diagonal."""
    # About their first values, so that a coordinate that never changed has no spread at all.
    z, slopes = z - z[0], slopes - slopes[0]
    ratios = np.nan_to_num(z.std(axis=0) / slopes.std(axis=0), nan=np.inf, posinf=np.inf)
    scales = _capped(ratios, z.var(axis=0), walled)
    # Correlations can be read only once the coordinates are on like scales.
    if not dense or scales.max() > 1e3 * scales.min() or not z.any(axis=0).all():
        return scales, None
    spread, curvature = (np.atleast_2d(np.cov(part, rowvar=False)) for part in (z, slopes))
    if not (np.isfinite(curvature).all() and np.isfinite(spread).all()):
        return scales, None
    root = _power(spread, 0.5)
    # In the whitening of the draws' own spread, P is the inverse root of the curvature.
    values, vectors = np.linalg.eigh(root @ curvature @ root)
    if not walled and not values[-1] > 0:
        return scales, None
    shares = np.maximum(values, 1e-15 * values[-1]) ** -0.5
    shares = np.where(walled & ~(shares < 2), 1, shares)
    values, vectors = np.linalg.eigh(root @ (vectors * shares) @ vectors.T @ root)
    return np.clip(values, 1 / _LARGEST_UPDATE, _LARGEST_UPDATE), vectors


def _update_across(flat: Array, z: Array, slopes: Array, walled: bool) -> tuple[Array, Array]:
    """Nothing holds a chain along a flat direction, so there P would grow without end.

    It is learned across those directions, and along them it only keeps pace with the rest.
    """
    across = np.linalg.qr(flat, mode="complete").Q[:, flat.shape[1] :]
    if not across.size:
        return np.ones(len(flat)), flat
    values, vectors = _update(z @ across, slopes @ across, True, walled)
    turned = across if vectors is None else across @ vectors
    return np.append(values, [np.median(values)] * flat.shape[1]), np.hstack([turned, flat])


def improve(
    pilot: PilotChains, draws: Array, dt: float, walled: bool, added: Array | None = None
) -> Array:
    """Move the pilot to a better whitening, and return the factors by which the variances changed.

    With `added`, the whitening suits a Hessian that is larger by addedᵀ·added.
    """
    whitening, centre = pilot.whitening, np.median(pilot.positions, axis=0)
    assert whitening.factor is not None
    dense = whitening.factor.ndim == 2
    with np.errstate(all="ignore"):
        z, slopes = whitening.to_z(draws), pilot.gradient(draws)
        if added is not None:
            slopes = slopes + pilot.random.standard_normal(slopes.shape) @ added
        if whitening.target.period is not None:
            # However flat U is, an angle is no wider than a uniform one.
            uniform = np.sqrt(12) / whitening.target.period * pilot.random.standard_normal(z.shape)
            slopes = slopes + whitening.slopes_to_z(uniform)
        flat = flat_directions(whitening, z, slopes) if dense else np.zeros(0)
        pilot.has_flat_direction = bool(flat.size)
        values, vectors = (
            _update_across(flat, z, slopes, walled)
            if flat.size
            else _update(z, slopes, dense, walled)
        )
    if vectors is None:
        factor = whitening.factor * np.sqrt(values)
    else:
        # A triangular factor of the product, without squaring its condition number.
        factor = np.linalg.qr((whitening.factor @ (vectors * np.sqrt(values))).T).R.T
    if (frozen := np.ptp(draws, axis=0) < _FINEST_MOVE * abs(centre) / 100).any():
        moves = np.sqrt(dt / values.min()) * (abs(factor).max(axis=1) if dense else factor)
        growth = np.where(frozen, np.maximum(1, _FINEST_MOVE * abs(centre) / moves), 1)
        factor = factor * (growth[:, None] if dense else growth)
    pilot.whitening = replace(whitening, factor=factor, centre=centre)
    return values
