"""Choose J from the warm-up's draws. Everything here is in the whitening's coordinates z."""

from typing import Any

import numpy as np

from nonrev import skew
from nonrev.checks import Array

RULES = ("linear", "quadratic", "rate_optimal")


def neighbour_rotations(dim: int) -> Any:
    """Rotate coordinate 0 into 1, 2 into 3, and so on: the choice that needs no draws."""
    from scipy import sparse

    upper = sparse.diags_array(1.0 - np.arange(dim - 1) % 2, offsets=1, shape=(dim, dim))
    return sparse.csr_array(upper - upper.T)


def _standardised(values: Array) -> Array:
    centred = np.nan_to_num(values - values.mean(axis=0), posinf=0, neginf=0)
    spread = centred.std(axis=0)
    return centred / np.where(spread > 0, spread, 1)


def automatic(z: Array, observed: Array) -> Array:
    """Rotate wide directions, which relax slowly, into narrow ones, which relax fast.

    In odd dimensions one direction must stay still: the one that the observables follow least.
    """
    moving = np.eye(z.shape[1])
    if z.shape[1] % 2:
        slopes = (z - z.mean(axis=0)).T @ _standardised(observed)
        moving = np.linalg.eigh(slopes @ slopes.T).eigenvectors[:, 1:]
    return moving @ skew.pairing(np.cov(z @ moving, rowvar=False)) @ moving.T


def by_rule(rule: str, z: Array, observed: Array) -> Array:
    """Apply a choice from `nonrev.skew` to a Gaussian fit, and a fit of the first observable."""
    covariance = np.cov(z, rowvar=False)
    if rule == "rate_optimal":
        return skew.rate_optimal(np.linalg.inv(covariance))
    root = np.linalg.cholesky(covariance)
    white, f = np.linalg.solve(root, (z - z.mean(axis=0)).T), _standardised(observed)[:, 0]
    J = skew.optimal_linear(white @ f) if rule == "linear" else skew.pairing((white * f) @ white.T)
    return root @ J @ root.T
