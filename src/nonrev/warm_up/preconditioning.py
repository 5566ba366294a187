"""Learn the preconditioner P that solves P Cov(∇U) P = Cov(x).

For a Gaussian this is its covariance, even from draws that are far from equilibrium. Each update
solves the equation in the present whitened coordinates z, and composes the two whitenings.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.flat import flat_directions
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.whitening import triangular_factor

LARGEST_DENSE_DIM = 200
"""Above this dimension P is diagonal, since a dense one costs dim² in every step."""

# No variance changes by more than this factor in one update. Without a bound, a coordinate whose
# gradient never changed would get an infinite one.
_LARGEST_UPDATE = 1e6
# Correlations can be read only once the variances of the coordinates agree within this factor.
_LIKE_SCALES = 1e3
# Between walls, a variance of P that is so many times that of the draws is cut back to theirs.
_TOO_WIDE = 2
# As shares of the largest eigenvalue. They keep the roots of singular covariances invertible.
_SPREAD_FLOOR = 1e-12
_CURVATURE_FLOOR = 1e-15
# A coordinate whose moves are below this share of its size hardly changes in double precision.
_FINEST_MOVE = 1e-11


class _Update(NamedTuple):
    """The new P in the present z, by its eigenvalues and eigenvectors."""

    variances: Array
    axes: Array | None = None
    """As columns. None stands for the axes of z, so that P is diagonal."""


def update_preconditioner(
    pilot: PilotChains, draws: Array, dt: float, walled: bool, tail_curvature: Array | None = None
) -> Array:
    """Give the pilot chains a better whitening, and return the factors by which variances changed.

    Args:
        pilot: The chains, whose `whitening` and `has_flat_direction` are set.
        draws: Points in x.
        dt: MALA's step size in the present whitening.
        walled: Whether walls hold the chains, so that P must not exceed the spread of the draws.
        tail_curvature: A matrix R in z. The whitening then suits a Hessian that is larger by RᵀR.
    """
    whitening = pilot.whitening
    assert whitening.factor is not None
    is_dense = whitening.factor.ndim == 2
    centre = np.median(pilot.positions, axis=0)

    with np.errstate(all="ignore"):
        z = whitening.to_z(draws)
        gradients = _noisy_gradients(pilot, draws, tail_curvature)
        flat = flat_directions(whitening, z, gradients) if is_dense else np.zeros(0)
        pilot.has_flat_direction = bool(flat.size)
        if pilot.has_flat_direction:
            update = _solve_across(flat, z, gradients, walled)
        else:
            update = _solve(z, gradients, is_dense, walled)

    deviations = np.sqrt(update.variances)
    if update.axes is None:
        factor = whitening.factor * deviations
    else:
        factor = triangular_factor(whitening.factor @ (update.axes * deviations))
    factor = _widen_frozen(factor, draws, centre, dt, update)
    pilot.whitening = replace(whitening, factor=factor, centre=centre)
    return update.variances


def _noisy_gradients(pilot: PilotChains, draws: Array, tail_curvature: Array | None) -> Array:
    """Return the gradients in z, with noise that stands for curvature which they do not show.

    Cov(∇U) is the mean Hessian, so independent noise adds its own covariance to that.
    """
    gradients = pilot.gradient(draws)
    if tail_curvature is not None:
        gradients = gradients + pilot.random.standard_normal(gradients.shape) @ tail_curvature

    period = pilot.whitening.target.period
    if period is not None:
        # However flat U is, an angle is no wider than a uniform one, of variance period²/12.
        noise = np.sqrt(12) / period * pilot.random.standard_normal(draws.shape)
        gradients = gradients + pilot.whitening.gradients_to_z(noise)
    return gradients


def _solve(z: Array, gradients: Array, is_dense: bool, walled: bool) -> _Update:
    """Solve for a dense P if that is wanted and the draws allow it, and else for a diagonal one."""
    # About their first values, so that a coordinate that never changed has no spread at all.
    z = z - z[0]
    gradients = gradients - gradients[0]

    diagonal = _solve_diagonal(z, gradients, walled)
    has_unlike_scales = diagonal.variances.max() > _LIKE_SCALES * diagonal.variances.min()
    all_moved = z.any(axis=0).all()
    if not is_dense or has_unlike_scales or not all_moved:
        return diagonal
    dense = _solve_dense(z, gradients, walled)
    return diagonal if dense is None else dense


def _solve_diagonal(z: Array, gradients: Array, walled: bool) -> _Update:
    """Return P = √(Var z / Var ∇U), coordinate by coordinate.

    In equilibrium and without walls, Var(z)·Var(∇U) ≥ 1, so P never exceeds the draws' spread.
    A wall holds a chain without a gradient. Then a larger P would only make it hit the wall.
    """
    variances = np.nan_to_num(z.std(axis=0) / gradients.std(axis=0), nan=np.inf, posinf=np.inf)
    if walled:
        spread = z.var(axis=0)
        is_too_wide = (variances > _TOO_WIDE * spread) & (spread > 0)
        variances = np.where(is_too_wide, spread, variances)
    return _Update(variances=_limit(variances))


def _solve_dense(z: Array, gradients: Array, walled: bool) -> _Update | None:
    """Return P = R (R G R)^(−1/2) R, where R² = Cov(z) and G = Cov(∇U).

    The result is None if a covariance is not finite, or if G is zero and there is no wall.
    """
    spread = np.atleast_2d(np.cov(z, rowvar=False))
    curvature = np.atleast_2d(np.cov(gradients, rowvar=False))
    if not (np.isfinite(curvature).all() and np.isfinite(spread).all()):
        return None

    root = _square_root(spread)
    curvatures, directions = np.linalg.eigh(root @ curvature @ root)
    if not walled and not curvatures[-1] > 0:
        return None
    # Along each direction, P is this multiple of the draws' own variance.
    ratios = np.maximum(curvatures, _CURVATURE_FLOOR * curvatures[-1]) ** -0.5
    if walled:
        ratios = np.where(ratios < _TOO_WIDE, ratios, 1)

    variances, axes = np.linalg.eigh(root @ (directions * ratios) @ directions.T @ root)
    return _Update(variances=_limit(variances), axes=axes)


def _solve_across(flat: Array, z: Array, gradients: Array, walled: bool) -> _Update:
    """Solve for P in the orthogonal complement of the flat directions, the columns of `flat`.

    Nothing holds a chain along those, so there P would grow without end. Instead it changes by the
    median factor of the other directions, and so keeps pace with them.
    """
    dim, flat_count = flat.shape
    across = np.linalg.qr(flat, mode="complete").Q[:, flat_count:]
    if not across.size:
        return _Update(variances=np.ones(dim), axes=flat)
    update = _solve(z @ across, gradients @ across, is_dense=True, walled=walled)
    axes = across if update.axes is None else across @ update.axes
    along_flat = np.full(flat_count, np.median(update.variances))
    return _Update(variances=np.append(update.variances, along_flat), axes=np.hstack([axes, flat]))


def _widen_frozen(factor: Array, draws: Array, centre: Array, dt: float, update: _Update) -> Array:
    """Return L, with larger rows for the coordinates whose moves were lost in rounding."""
    finest_moves = _FINEST_MOVE * abs(centre)
    is_frozen = np.ptp(draws, axis=0) < finest_moves / 100
    if not is_frozen.any():
        return factor
    is_dense = factor.ndim == 2
    scales = abs(factor).max(axis=1) if is_dense else factor
    moves = np.sqrt(dt / update.variances.min()) * scales
    growth = np.where(is_frozen, np.maximum(1, finest_moves / moves), 1)
    return factor * (growth[:, None] if is_dense else growth)


def _square_root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    roots = np.maximum(values, _SPREAD_FLOOR * values[-1]) ** 0.5
    return (vectors * roots) @ vectors.T


def _limit(variances: Array) -> Array:
    return np.clip(variances, 1 / _LARGEST_UPDATE, _LARGEST_UPDATE)
