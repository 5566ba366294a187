"""The paper's spectral formula, σ²(α) = 2‖f̂_N‖₁² + 2 Σ |f̂ₙ|² / (1 + α²λₙ²)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh, eigh_tridiagonal, solve_banded

from nonrev.checks import Array
from nonrev.exact.galerkin import SAFETY_FACTOR, ConvergenceError, WeakForm

_ROUNDING = 1e-12
"""An eigenvalue counts as zero below this share of the largest."""
_NEGLIGIBLE_WEIGHT = 1e-24
"""A weight counts as zero below this share of their sum. It is a square, so this is _ROUNDING²."""
_NEGLIGIBLE_COUPLING = 1e-6
"""Of α times a coupling in Lanczos' iteration. σ² depends on its square."""
_MOST_LANCZOS_STEPS = 3000
"""Every Lanczos vector is kept for reorthogonalisation, so this bounds the memory."""
_FIRST_CAPACITY = 64
"""Room is made for so many Lanczos vectors, and doubled when it runs out."""


@dataclass(frozen=True)
class Spectrum:
    """The whole curve of σ² against α for one observable, as `nonrev.exact.spectrum` returns it.

    With the generator L = S + αA, it tells how f̂ = (−S)⁻¹f spreads over the eigenspaces of
    (−S)⁻¹A, whose eigenvalues are ±iλₙ. Then

        σ²(α) = limit + 2·unresolved + 2 Σ weights / (1 + α²·eigenvalues²).

    Attributes:
        eigenvalues: The λₙ > 0, ascending.
        weights: |f̂ₙ|² in the H¹ norm, summed over ±λₙ.
        limit: σ²(∞) = 2‖f̂_N‖₁², from the null space N. It is NaN where nonrev has no formula for
            it, and then counts as 0 above.
        unresolved: The weight on eigenvalues too near zero to tell from it at `alpha_max`. If
            `limit` is NaN, that includes the null space.
        alpha_max: The formula holds for |α| up to this.

    Example:
        >>> import nonrev
        >>> spectrum = nonrev.exact.spectrum(nonrev.targets.gaussian(linear=[1, 0]))
        >>> spectrum.eigenvalues.round(6).tolist(), spectrum.weights.round(6).tolist()
        ([1.0], [1.0])
    """

    eigenvalues: Array
    weights: Array
    limit: float
    unresolved: float = 0.0
    alpha_max: float = math.inf

    def asymptotic_variance(self, alpha: ArrayLike) -> Array:
        """Return σ² by the spectral formula.

        Args:
            alpha: One strength α, or an array of them.

        Returns:
            σ², in the shape of `alpha`.

        Raises:
            ValueError: If some |α| exceeds `alpha_max`.

        Example:
            >>> import nonrev
            >>> spectrum = nonrev.exact.spectrum(nonrev.targets.gaussian(linear=[1, 0]))
            >>> spectrum.asymptotic_variance([0, 1, 2]).round(6).tolist()
            [2.0, 1.0, 0.4]
        """
        alphas = np.asarray(alpha, dtype=float)
        if not (abs(alphas) <= self.alpha_max).all():
            raise ValueError(
                f"This spectrum holds for |alpha| ≤ {self.alpha_max:g}; ask for a larger alpha_max."
            )
        damping = 1 + np.multiply.outer(alphas, self.eigenvalues) ** 2
        floor = np.nan_to_num(self.limit) + 2 * self.unresolved
        return floor + 2 * (self.weights / damping).sum(axis=-1)


def dense_spectrum(stiffness: Array, rotation: Array, load: Array) -> Spectrum:
    """Return the spectrum from all eigenvectors, in a small basis that holds φ exactly."""
    # i times an antisymmetric matrix is Hermitian, and has the real eigenvalues ±λₙ.
    eigenvalues, vectors = eigh(1j * rotation, stiffness)
    weights = abs(vectors.conj().T @ load) ** 2
    is_null = abs(eigenvalues) <= _ROUNDING * abs(eigenvalues).max()
    is_listed = ~is_null & (eigenvalues > 0) & (weights > _NEGLIGIBLE_WEIGHT * weights.sum())
    return Spectrum(
        eigenvalues=eigenvalues[is_listed],
        weights=2 * weights[is_listed],
        limit=2 * float(weights[is_null].sum()),
    )


def lanczos_spectrum(
    form: WeakForm, strength: float, limit: float, alpha_max: float, variance: float, rtol: float
) -> Spectrum:
    """Return the spectrum by Lanczos' iteration on (−S)⁻¹A, started at f̂, in the H¹ inner product.

    It finds the eigenvalues that f̂ sees, the largest first, and lumps those that crowd near zero.
    `form` has one observable, `strength` is J₁₂, and `limit` is σ²(∞) or NaN. `variance` is
    σ²(alpha_max) from a direct solve.
    """
    factors = form.factorise(0.0)
    load = form.load[:, 0]
    solve = factors.solve
    apply_stiffness = form.stiffness.dot
    if form.needs_care(solve(load), load):
        solve = form.careful_solver(factors, 0.0)
        apply_stiffness = form.operator(0.0)
    f_hat = solve(load)
    squared_norm = float(load @ f_hat)
    if squared_norm == 0:
        return Spectrum(eigenvalues=np.zeros(0), weights=np.zeros(0), limit=0.0)

    def apply_operator(vector: Array) -> Array:
        return strength * solve(form.rotation @ vector)

    start = f_hat / math.sqrt(squared_norm)
    couplings = _run_lanczos(apply_operator, apply_stiffness, start, alpha_max, rtol)

    # The symmetric tridiagonal matrix with these couplings has the eigenvalues ±λₙ.
    eigenvalues, vectors = eigh_tridiagonal(np.zeros(len(couplings) + 1), np.array(couplings))
    positive = slice((len(eigenvalues) + 1) // 2, None)
    weights = 2 * squared_norm * vectors[0, positive] ** 2
    spectrum = Spectrum(
        eigenvalues=eigenvalues[positive],
        weights=weights,
        limit=limit,
        unresolved=squared_norm - weights.sum() - np.nan_to_num(limit) / 2,
        alpha_max=alpha_max,
    )
    _check_against_direct_solve(spectrum, variance, rtol)
    return spectrum


def _check_against_direct_solve(spectrum: Spectrum, variance: float, rtol: float) -> None:
    """Raise `ConvergenceError` unless the spectrum gives this σ² at its `alpha_max`."""
    error = abs(spectrum.asymptotic_variance(spectrum.alpha_max) - variance)
    if not error <= rtol * variance:
        raise ConvergenceError(
            f"The spectrum is off by a relative {error / variance:.1e} at alpha_max, as rounding "
            "spoils it where the target's time scales are very unequal. Use asymptotic_variance, "
            "which takes a list of α.",
            value=spectrum,
            error=error,
        )


def _run_lanczos(
    apply_operator: Callable[[Array], Array],
    gram: Callable[[Array], Array],
    start: Array,
    alpha_max: float,
    rtol: float,
) -> list[float]:
    """Return the off-diagonal of the operator's skew tridiagonal matrix in a Krylov space.

    The operator is antisymmetric in the inner product u·gram(v), in which `start` has norm 1.
    Krylov spaces of even and odd size bound σ² from below and above, which tells when to stop.
    """
    basis = np.empty((_FIRST_CAPACITY, len(start)))
    basis[0] = start
    couplings: list[float] = []
    for size in range(1, _MOST_LANCZOS_STEPS + 1):
        vector = apply_operator(basis[size - 1])
        # A second pass of Gram–Schmidt removes what rounding left of the first.
        for _ in range(2):
            vector -= (basis[:size] @ gram(vector)) @ basis[:size]
        coupling = math.sqrt(max(float(vector @ gram(vector)), 0))
        if coupling * alpha_max < _NEGLIGIBLE_COUPLING:
            return couplings
        couplings.append(coupling)
        if size % 2 == 0:
            lower = _variance_ratio(couplings[:-1], alpha_max)
            upper = _variance_ratio(couplings, alpha_max)
            if upper - lower < rtol / SAFETY_FACTOR * upper:
                return couplings
        if size == len(basis):
            basis = np.concatenate([basis, np.empty_like(basis)])
        basis[size] = vector / coupling
    raise ConvergenceError(f"The spectrum is not resolved up to alpha_max={alpha_max:g}.")


def _variance_ratio(couplings: list[float], alpha: float) -> float:
    """Return σ²(α)/σ²(0) = e₁·(I + αT)⁻¹e₁, for the skew tridiagonal T with these couplings."""
    scaled = alpha * np.array(couplings)
    size = len(scaled) + 1
    bands = [np.r_[0, scaled], np.ones(size), np.r_[-scaled, 0]]
    first_unit_vector = np.eye(1, size)[0]
    return solve_banded((1, 1), bands, first_unit_vector)[0]
