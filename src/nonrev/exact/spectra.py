"""The paper's spectral formula, σ²(α) = 2‖f̂_N‖₁² + 2 Σ |f̂ₙ|² / (1 + α²λₙ²)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh, eigh_tridiagonal, solve_banded

from nonrev.checks import Array
from nonrev.exact.galerkin import ConvergenceError, WeakForm

_MOST_LANCZOS_STEPS = 3001


@dataclass(frozen=True)
class Spectrum:
    """How f̂ = (−S)⁻¹f spreads over the eigenspaces of (−S)⁻¹A, whose eigenvalues are ±iλₙ."""

    eigenvalues: Array
    """The λₙ > 0, ascending."""
    weights: Array
    """|f̂ₙ|² in the H¹ norm, summed over ±λₙ."""
    limit: float
    """σ²(∞) = 2‖f̂_N‖₁², from the null space. It is NaN where nonrev has no formula for it."""
    unresolved: float = 0.0
    """The weight on eigenvalues too near zero to tell from it at `alpha_max`.

    If `limit` is NaN, that includes the null space.
    """
    alpha_max: float = math.inf

    def asymptotic_variance(self, alpha: ArrayLike) -> Array:
        alphas = np.asarray(alpha, dtype=float)
        if not (abs(alphas) <= self.alpha_max).all():
            raise ValueError(
                f"This spectrum holds for |alpha| ≤ {self.alpha_max:g}; ask for a larger alpha_max."
            )
        damping = 1 + np.multiply.outer(alphas, self.eigenvalues) ** 2
        floor = np.nan_to_num(self.limit) + 2 * self.unresolved
        return floor + 2 * (self.weights / damping).sum(axis=-1)


def dense_spectrum(stiffness: Array, rotation: Array, load: Array) -> Spectrum:
    """From all eigenvectors, for a small basis that holds the solution exactly."""
    values, vectors = eigh(1j * rotation, stiffness)
    weights = abs(vectors.conj().T @ load) ** 2
    null = abs(values) <= 1e-12 * abs(values).max()
    seen = ~null & (values > 0) & (weights > 1e-24 * weights.sum())
    return Spectrum(values[seen], 2 * weights[seen], limit=2 * float(weights[null].sum()))


def _share_left(couplings: list[float], strength: float) -> float:
    """σ²(α)/σ²(0) in the Krylov space whose skew tridiagonal matrix has these couplings."""
    scaled = strength * np.array(couplings)
    bands = [np.r_[0, scaled], np.ones(len(scaled) + 1), np.r_[-scaled, 0]]
    return solve_banded((1, 1), bands, np.eye(1, len(scaled) + 1)[0])[0]


def lanczos_spectrum(
    form: WeakForm, strength: float, limit: float, alpha_max: float, rtol: float
) -> Spectrum:
    """From Lanczos' iteration on (−S)⁻¹A, started at f̂, in the H¹ inner product.

    It finds the eigenvalues that f̂ sees, the largest first, and lumps those that crowd near zero.
    Krylov spaces of even and odd size bound σ² from below and above, which tells when to stop.
    """
    solve, load = form.solver(0.0).solve, form.load[:, 0]
    start = solve(load)
    norm2 = float(load @ start)
    if not norm2:
        return Spectrum(np.zeros(0), np.zeros(0), 0.0)
    basis = np.empty((64, len(load)))
    basis[0] = start / math.sqrt(norm2)
    couplings: list[float] = []
    for size in range(1, _MOST_LANCZOS_STEPS):
        vector = strength * solve(form.rotation @ basis[size - 1])
        for _ in range(2):
            vector -= (basis[:size] @ (form.stiffness @ vector)) @ basis[:size]
        coupling = math.sqrt(max(vector @ (form.stiffness @ vector), 0))
        if coupling * alpha_max < 1e-6:
            break
        couplings.append(coupling)
        if size % 2 == 0:
            lower, upper = (_share_left(part, alpha_max) for part in (couplings[:-1], couplings))
            if upper - lower < rtol / 10 * upper:
                break
        if size == len(basis):
            basis = np.concatenate([basis, np.empty_like(basis)])
        basis[size] = vector / coupling
    else:
        raise ConvergenceError(f"The spectrum is not resolved up to alpha_max={alpha_max:g}.")

    values, vectors = eigh_tridiagonal(np.zeros(len(couplings) + 1), np.array(couplings))
    positive = slice((len(values) + 1) // 2, None)
    weights = 2 * norm2 * vectors[0, positive] ** 2
    unresolved = norm2 - weights.sum() - np.nan_to_num(limit) / 2
    return Spectrum(values[positive], weights, limit, unresolved, alpha_max)
