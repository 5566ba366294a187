"""Means and asymptotic variances without simulation.

σ² = 2⟨φ, f − π(f)⟩, where φ solves the Poisson equation −Lφ = f − π(f) for the generator L of
dX = −(I + αJ)∇U dt + √2 dW. Results are arrays with one entry for each observable.
"""

from typing import Any

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact import fourier, hermite, lyapunov
from nonrev.exact.galerkin import ConvergenceError, WeakForm, converged
from nonrev.exact.lyapunov import lower_bound
from nonrev.exact.recursions import euler_mean_squared_error, euler_stability_limit
from nonrev.exact.spectra import Spectrum, lanczos_spectrum
from nonrev.targets.base import BaseTarget

__all__ = [
    "ConvergenceError",
    "Spectrum",
    "asymptotic_variance",
    "euler_mean_squared_error",
    "euler_stability_limit",
    "large_alpha_limit",
    "lower_bound",
    "mean",
    "spectrum",
]

_PLANAR = {"periodic": fourier, "warped": hermite}


def _solver(target: BaseTarget) -> Any:
    solvers = {"gaussian": lyapunov} | _PLANAR
    if getattr(target, "name", None) not in solvers:
        raise NotImplementedError(
            f"There is no exact solver for {target!r}. Solvers exist for nonrev.targets.gaussian, "
            "periodic and warped_gaussian; use nonrev.sample for any other target."
        )
    return solvers[target.name]


def _converged(target: BaseTarget, *strengths: float) -> tuple[WeakForm, Array]:
    subject = f"the {target.name} target with {target.settings}"
    return converged(_solver(target).weak_forms(target), strengths, subject)


def mean(target: BaseTarget) -> Array:
    """π(f)."""
    return _solver(target).mean(target)


def asymptotic_variance(target: BaseTarget, alpha: float = 0.0, J: Any = None) -> Array:
    """σ²(α) to a relative 1e-6, or `ConvergenceError`. J defaults to the target's own."""
    solver = _solver(target)
    skew = checks.finite_number("alpha", alpha) * lyapunov.dense_skew(target, J)
    if solver is lyapunov:
        return lyapunov.asymptotic_variance(target, skew)
    return _converged(target, skew[0, 1])[1][0]


def large_alpha_limit(target: BaseTarget, J: Any = None) -> Array:
    """σ²(∞) = 2‖f̂_N‖₁², from the part of f̂ = (−S)⁻¹f in the null space N of the skew flow."""
    solver, skew = _solver(target), lyapunov.dense_skew(target, J)
    if solver is lyapunov:
        return lyapunov.large_alpha_limit(target, skew)
    return solver.large_alpha_limit(target) if skew.any() else asymptotic_variance(target)


def spectrum(
    target: BaseTarget, J: Any = None, *, observable: int = 0, alpha_max: float = 25.0
) -> Spectrum:
    """The spectral form of σ²(α) for one observable, good to 1e-6 for |α| ≤ `alpha_max`."""
    solver = _solver(target)
    index = checks.whole_number("observable", observable, 0, len(target.observable_names) - 1)
    alpha_max = checks.positive_number("alpha_max", alpha_max)
    skew = lyapunov.dense_skew(target, J)
    if solver is lyapunov:
        return lyapunov.spectrum(target, skew, index)
    form, _ = _converged(target, 0.0, alpha_max * skew[0, 1])
    return lanczos_spectrum(form, skew[0, 1], index, large_alpha_limit(target, J)[index], alpha_max)
