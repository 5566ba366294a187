"""Gaussian targets, where the Poisson equation of a quadratic has a quadratic solution."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import null_space, solve_continuous_lyapunov

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact.spectra import Spectrum, dense_spectrum
from nonrev.targets.base import BaseTarget


def dense_skew(target: BaseTarget, J: Any) -> Array:
    """By default the target's own, or else the rotation of the plane."""
    if callable(J):
        raise ValueError("This function does not take a J that depends on x.")
    if J is None:
        J = np.eye(target.dim, k=1) - np.eye(target.dim, k=-1) if target.J is None else target.J
    return checks.dense(checks.skew_matrix(J, target.dim))


def parts(target: BaseTarget) -> tuple[Array, Array, Array]:
    """The covariance Σ, the vectors l and the matrices M."""
    if getattr(target, "name", None) != "gaussian":
        raise NotImplementedError(f"This holds for nonrev.targets.gaussian only, not {target!r}.")
    return target.settings["covariance"], target.settings["linear"], target.settings["quadratic"]


def drift_matrix(target: BaseTarget, skew: Array) -> Array:
    return (np.eye(target.dim) + skew) @ np.linalg.inv(parts(target)[0])


def mean(target: BaseTarget) -> Array:
    covariance, vectors, matrices = parts(target)
    return np.array([0.0] * len(vectors) + [np.trace(M @ covariance) for M in matrices])


def asymptotic_variance(target: BaseTarget, mobility: Array) -> Array:
    """With φ = x·Cx, AᵀC + CA = M and σ² = 4 tr(CΣMΣ): twice what the paper prints.

    `mobility` is P + αJ.
    """
    covariance, vectors, matrices = parts(target)
    drift = mobility @ np.linalg.inv(covariance)
    linear = [2 * load @ np.linalg.solve(mobility, load) for load in vectors @ covariance]
    quadratic = [
        4 * np.trace(solve_continuous_lyapunov(drift.T, M) @ covariance @ M @ covariance)
        for M in matrices
    ]
    return np.array(linear + quadratic)


def poisson_solution(target: BaseTarget, mobility: Array) -> Callable[[Array], Array]:
    covariance, vectors, matrices = parts(target)
    transposed = (mobility @ np.linalg.inv(covariance)).T
    slopes = np.linalg.solve(transposed, vectors.T)
    forms = np.array([solve_continuous_lyapunov(transposed, M) for M in matrices])
    forms = forms.reshape(-1, *covariance.shape)

    def at(x: Array) -> Array:
        quadratic = np.einsum("pi,kij,pj->pk", x, forms, x) - np.tensordot(forms, covariance)
        return np.hstack([x @ slopes, quadratic])

    return at


def spectral_gap(target: BaseTarget, mobility: Array) -> float:
    return float(np.linalg.eigvals(mobility @ np.linalg.inv(parts(target)[0])).real.min())


def spectrum(target: BaseTarget, skew: Array, observable: int, P: Any = None) -> Spectrum:
    covariance, vectors, matrices = parts(target)
    identity = np.eye(target.dim)
    P = identity if P is None else P
    if observable < len(vectors):
        return dense_spectrum(P, skew, covariance @ vectors[observable])
    # The basis is x·Cx for C = eᵢeⱼᵀ + eⱼeᵢᵀ, i ≤ j.
    rows, columns = np.triu_indices(target.dim)
    basis = identity[rows, :, None] * identity[columns, None, :]
    basis = basis + basis.transpose(0, 2, 1)
    flat = basis.reshape(len(basis), -1)
    return dense_spectrum(
        stiffness=4 * flat @ (covariance @ basis @ P).reshape(flat.shape).T,
        rotation=4 * flat @ (covariance @ basis @ skew).reshape(flat.shape).T,
        load=2 * flat @ (covariance @ matrices[observable - len(vectors)] @ covariance).ravel(),
    )


def large_alpha_limit(target: BaseTarget, skew: Array) -> Array:
    indices = range(len(target.observable_names))
    return np.array([spectrum(target, skew, index).limit for index in indices])


def lower_bound(target: BaseTarget, J: Any = None) -> Array:
    """The paper's bound on σ²(α) for a standard Gaussian, with its missing factor 2.

    For l·x it is 2|l_N|², where N is the null space of J. For x·Mx it is 2 λ↓(M)·λ↑(M), for any J.
    """
    covariance, vectors, matrices = parts(target)
    if not np.array_equal(covariance, np.eye(target.dim)):
        raise NotImplementedError("The lower bound holds for the standard Gaussian only.")
    in_null_space = vectors @ null_space(dense_skew(target, J))
    eigenvalues = np.linalg.eigvalsh(matrices)
    opposed = (eigenvalues * eigenvalues[:, ::-1]).sum(axis=1)
    return 2 * np.concatenate([(in_null_space**2).sum(axis=1), opposed])
