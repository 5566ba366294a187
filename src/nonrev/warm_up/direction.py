"""Choose J from the warm-up's draws. Everything here is in the whitened coordinates z."""

from typing import Any

import numpy as np

from nonrev import skew
from nonrev.checks import Array

RULES = ("linear", "quadratic", "rate_optimal")
"""The names that a user can give in place of a matrix J."""


def neighbour_rotations(dim: int) -> Any:
    """Return the sparse J that rotates coordinate 0 into 1, 2 into 3, and so on.

    It is the choice that needs no draws.
    """
    from scipy import sparse

    ones_and_zeros = 1.0 - np.arange(dim - 1) % 2
    upper = sparse.diags_array(ones_and_zeros, offsets=1, shape=(dim, dim))
    return sparse.csr_array(upper - upper.T)


def pair_wide_with_narrow(z: Array, observables: Array) -> Array:
    """Return a J that rotates wide directions, which relax slowly, into narrow ones.

    In odd dimensions one direction must stay still: the one that the observables follow least.
    """
    dim = z.shape[1]
    basis = np.eye(dim)
    if dim % 2 == 1:
        covariances = (z - z.mean(axis=0)).T @ _standardise(observables)
        basis = np.linalg.eigh(covariances @ covariances.T).eigenvectors[:, 1:]
    J = skew.pairing(np.cov(z @ basis, rowvar=False))
    return basis @ J @ basis.T


def apply_rule(rule: str, z: Array, observables: Array) -> Array:
    """Return the J that one of the `RULES` gives for a Gaussian fit to the draws.

    The rules for an observable take the first one, f. In coordinates w in which the fit is standard
    normal, the linear part of f is read from the sum of f·w, and its quadratic part from f·wwᵀ.
    """
    covariance = np.cov(z, rowvar=False)
    if rule == "rate_optimal":
        return skew.rate_optimal(np.linalg.inv(covariance))

    root = np.linalg.cholesky(covariance)
    w = np.linalg.solve(root, (z - z.mean(axis=0)).T)
    f = _standardise(observables)[:, 0]
    J = skew.optimal_linear(w @ f) if rule == "linear" else skew.pairing((w * f) @ w.T)
    return root @ J @ root.T


def _standardise(columns: Array) -> Array:
    """Return the columns with mean 0 and variance 1, or as zeros if constant or not finite."""
    centred = np.nan_to_num(columns - columns.mean(axis=0), posinf=0, neginf=0)
    deviations = centred.std(axis=0)
    return centred / np.where(deviations > 0, deviations, 1)
