"""Gaussian targets, where the Poisson equation of a quadratic has a quadratic solution.

For π = N(0, Σ) the dynamics is dX = −AX dt + √(2P) dW. Its drift matrix is A = BΣ⁻¹, where
B = P + αJ is the *mobility*.

    observable    φ                   where            σ²
    l·x           c·x                 Aᵀc = l          2 (Σl)·B⁻¹(Σl)
    x·Mx          x·Cx − tr(CΣ)       AᵀC + CA = M     4 tr(CΣMΣ)
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space, solve_continuous_lyapunov

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact.spectra import Spectrum, dense_spectrum
from nonrev.targets.base import BaseTarget


class Gaussian(NamedTuple):
    """The settings of `nonrev.targets.gaussian`. Its linear observables come first."""

    covariance: Array
    vectors: Array
    """The l of each observable l·x."""
    matrices: Array
    """The M of each observable x·Mx."""


def as_gaussian(target: BaseTarget) -> Gaussian:
    """Return the target's settings, or raise `NotImplementedError` if it is no Gaussian."""
    if getattr(target, "name", None) != "gaussian":
        raise NotImplementedError(f"This holds for nonrev.targets.gaussian only, not {target!r}.")
    return Gaussian(
        covariance=target.settings["covariance"],
        vectors=target.settings["linear"],
        matrices=target.settings["quadratic"],
    )


def dense_skew(target: BaseTarget, J: Any) -> Array:
    """Return J as a dense matrix: by default the target's own, or else the plane's rotation."""
    if callable(J):
        raise ValueError("This function does not take a J that depends on x.")
    if J is None:
        J = target.J
    if J is None:
        J = np.eye(target.dim, k=1) - np.eye(target.dim, k=-1)
    return checks.dense(checks.skew_matrix(J, target.dim))


def drift_matrix(target: BaseTarget, mobility: Array) -> Array:
    """Return A = (P + αJ)Σ⁻¹."""
    return mobility @ np.linalg.inv(as_gaussian(target).covariance)


def mean(target: BaseTarget) -> Array:
    covariance, vectors, matrices = as_gaussian(target)
    return np.array([0.0] * len(vectors) + [np.trace(M @ covariance) for M in matrices])


def asymptotic_variance(target: BaseTarget, mobility: Array) -> Array:
    """Return σ² by the table above. For x·Mx it is twice what the paper prints."""
    covariance, vectors, matrices = as_gaussian(target)
    drift = drift_matrix(target, mobility)
    variances = [2 * load @ np.linalg.solve(mobility, load) for load in vectors @ covariance]
    for M in matrices:
        C = solve_continuous_lyapunov(drift.T, M)
        variances.append(4 * np.trace(C @ covariance @ M @ covariance))
    return np.array(variances)


def poisson_solution(target: BaseTarget, mobility: Array) -> Callable[[Array], Array]:
    """Return φ by the table above, as a function from (points, dim) to (points, observables)."""
    covariance, vectors, matrices = as_gaussian(target)
    drift = drift_matrix(target, mobility)
    c: Any = np.linalg.solve(drift.T, vectors.T)
    C = np.array([solve_continuous_lyapunov(drift.T, M) for M in matrices])
    C = C.reshape(-1, *covariance.shape)
    return partial(_evaluate_phi, c, C, covariance)


def _evaluate_phi(c: Array, C: Array, covariance: Array, x: Array) -> Array:
    quadratic = np.einsum("pi,kij,pj->pk", x, C, x) - np.tensordot(C, covariance)
    return np.hstack([x @ c, quadratic])


def spectral_gap(target: BaseTarget, mobility: Array) -> float:
    """Return the least real part among the eigenvalues of A. Those of −L are their sums."""
    return float(np.linalg.eigvals(drift_matrix(target, mobility)).real.min())


def spectrum(target: BaseTarget, skew: Array, observable: int, P: Array) -> Spectrum:
    """Return the spectrum in the basis of all linear, or all quadratic, functions."""
    covariance, vectors, matrices = as_gaussian(target)
    if observable < len(vectors):
        return dense_spectrum(stiffness=P, rotation=skew, load=covariance @ vectors[observable])

    # The basis is x·Cx for C = eᵢeⱼᵀ + eⱼeᵢᵀ, i ≤ j. A trace of two is a dot product when flat.
    identity = np.eye(target.dim)
    rows, columns = np.triu_indices(target.dim)
    outer_products = identity[rows, :, None] * identity[columns, None, :]
    basis = outer_products + outer_products.transpose(0, 2, 1)
    flat = basis.reshape(len(basis), -1)
    M = matrices[observable - len(vectors)]
    return dense_spectrum(
        stiffness=4 * flat @ (covariance @ basis @ P).reshape(flat.shape).T,
        rotation=4 * flat @ (covariance @ basis @ skew).reshape(flat.shape).T,
        load=2 * flat @ (covariance @ M @ covariance).ravel(),
    )


def large_alpha_limit(target: BaseTarget, skew: Array) -> Array:
    """Return σ²(∞) for each observable, with P = I."""
    P = np.eye(target.dim)
    observables = range(len(target.observable_names))
    return np.array([spectrum(target, skew, observable, P).limit for observable in observables])


def lower_bound(target: BaseTarget, J: Any = None) -> Array:
    """Return the paper's lower bound on σ²(α) for a standard Gaussian, with its missing factor 2.

    For l·x it is 2|l_N|², where l_N is the part of l in the null space of J. For x·Mx it is
    2 λ↓(M)·λ↑(M) for any J, where the eigenvalues of M descend in λ↓ and ascend in λ↑.

    Args:
        target: A `nonrev.targets.gaussian` whose covariance is the identity.
        J: A constant antisymmetric matrix, by default the target's own.

    Returns:
        The bound for each observable. It holds for every α.

    Raises:
        NotImplementedError: For any other target.
        ValueError: If `J` is not an antisymmetric matrix of the target's size.

    Example:
        >>> import nonrev
        >>> target = nonrev.targets.gaussian(linear=[0, 3, 1])
        >>> J = [[0, 1, 0], [-1, 0, 0], [0, 0, 0]]
        >>> nonrev.exact.lower_bound(target, J).round(6).tolist()
        [2.0]
    """
    covariance, vectors, matrices = as_gaussian(target)
    if not np.array_equal(covariance, np.eye(target.dim)):
        raise NotImplementedError("The lower bound holds for the standard Gaussian only.")
    in_null_space = vectors @ null_space(dense_skew(target, J))
    linear = (in_null_space**2).sum(axis=1)
    ascending = np.linalg.eigvalsh(matrices)
    quadratic = (ascending * ascending[:, ::-1]).sum(axis=1)
    return 2 * np.concatenate([linear, quadratic])
