"""Find the bulk of a target by MALA, and learn a preconditioner on the way."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.chains import Chains
from nonrev.tuning.frame import Frame
from nonrev.tuning.pilot import Pilot

LARGEST_DENSE_DIM = 200
_MOST_ROUNDS = 150
_DRAWS = 50
_LARGEST_UPDATE = 1e4


class Bulk(NamedTuple):
    dt: float
    """A good step for MALA in the pilot's frame."""
    draws: Array
    """Positions in x, the latest first."""
    settled: bool


def _power(matrix: Array, exponent: float, floor: float = 1e-12) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, floor * values[-1]) ** exponent) @ vectors.T


def _update(frame: Frame, draws: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors, in z, of the P that solves P Cov(∇U) P = Cov(x).

    For a Gaussian this is its covariance, even from draws that are far from equilibrium.
    """
    assert frame.factor is not None
    z, slopes = frame.to_z(draws), frame.target.gradient(draws) @ frame.factor
    with np.errstate(all="ignore"):
        scales = np.nan_to_num(z.std(axis=0) / slopes.std(axis=0), nan=1.0)
    scales = np.clip(scales, 1 / _LARGEST_UPDATE, _LARGEST_UPDATE)
    # Correlations can be read only once the coordinates are on like scales.
    if frame.diagonal or scales.max() > 1e3 * scales.min() or not slopes.std(axis=0).all():
        return scales, np.eye(len(scales))
    spread, curvature = (np.atleast_2d(np.cov(part, rowvar=False)) for part in (z, slopes))
    if not (np.isfinite(curvature).all() and np.isfinite(spread).all() and spread.any()):
        return scales, np.eye(len(scales))
    root = _power(spread, 0.5)
    values, vectors = np.linalg.eigh(root @ _power(root @ curvature @ root, -0.5, 1e-15) @ root)
    return np.clip(values, 1 / _LARGEST_UPDATE, _LARGEST_UPDATE), vectors


def _improve(pilot: Pilot, draws: Array) -> Array:
    """Move the pilot to a better frame, and return the factors by which the variances changed."""
    frame = pilot.frame
    assert frame.factor is not None
    values, vectors = _update(frame, draws)
    pilot.gradient_evaluations += len(draws)
    # A triangular factor of the product, without squaring its condition number.
    factor = np.linalg.qr((frame.factor @ (vectors * np.sqrt(values))).T).R.T
    pilot.frame = replace(frame, factor=factor, centre=np.median(pilot.positions, axis=0))
    return values


def _rescue(pilot: Pilot, chains: Chains) -> NDArray[np.bool_]:
    """Move chains that are stuck or far behind onto others, and tell which needed no help."""
    lower, middle, upper = np.percentile(chains.potential, [25, 50, 75])
    # A Gaussian's draws pass this bound less than once in 10⁴, and a false alarm is harmless.
    behind = chains.potential > middle + 5 + 4 * (upper - lower)
    fine = ~behind & (chains.accepted >= 0.2 * np.median(chains.accepted))
    donors = pilot.random.choice(np.flatnonzero(fine), size=(~fine).sum())
    pilot.positions[~fine] = pilot.positions[donors]
    return fine


def find_bulk(pilot: Pilot, learn_preconditioner: bool) -> Bulk:
    dim, dt = pilot.frame.target.dim, 0.1
    if not np.isfinite(pilot.frame.target.gradient(pilot.positions)).all():
        raise ValueError("The gradient is not finite at x0, so the warm-up cannot leave it.")
    previous_energy, calm_rounds = np.inf, 0
    for round_ in range(_MOST_ROUNDS):
        dt = pilot.tune_step(dt)
        # Windows lengthen as things calm down, and when they refuse to.
        thin = 2 ** min(calm_rounds, 4) + round_ // 20
        chains = pilot.walk(dt, _DRAWS * thin, thin)
        fine = _rescue(pilot, chains)
        draws = pilot.frame.to_x(chains.path[fine, ::-1].transpose(1, 0, 2).reshape(-1, dim))

        # In equilibrium U has a standard deviation of about √(dim/2).
        energy = np.median(chains.potential)
        calm = abs(energy - previous_energy) < np.sqrt(dim / 2) + 0.5
        if learn_preconditioner:
            changes = _improve(pilot, draws)
            dt /= float(np.median(changes))
            calm &= changes.min() > 1 / 4 and changes.max() < 4
        previous_energy, calm_rounds = energy, calm_rounds + 1 if calm else 0
        if calm_rounds == 5:
            break
    return Bulk(pilot.tune_step(dt, steps=40), draws, settled=calm_rounds == 5)
