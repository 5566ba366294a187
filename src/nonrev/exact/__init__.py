"""Means and asymptotic variances without simulation.

σ² = 2⟨φ, f − π(f)⟩, where φ solves the Poisson equation −Lφ = f − π(f) for the generator L of
dX = −(I + αJ)∇U dt + √2 dW. Results are arrays with one entry for each observable.
"""

from collections.abc import Callable
from typing import Any

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact import lyapunov, splines
from nonrev.exact.galerkin import ConvergenceError, converged
from nonrev.exact.lyapunov import lower_bound
from nonrev.exact.recursions import (
    euler_mean_squared_error,
    euler_stability_limit,
    multistep_bias,
    multistep_stability_limit,
)
from nonrev.exact.solvers import solver_for, subject, variance_function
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
    "multistep_bias",
    "multistep_stability_limit",
    "spectrum",
]


def _special_solver(target: BaseTarget) -> Any:
    if (solver := solver_for(target)) is splines:
        raise NotImplementedError(
            "The limit and the spectrum are worked out for the targets of nonrev.targets only. "
            "Try asymptotic_variance at a large alpha."
        )
    return solver


def mean(target: BaseTarget) -> Array:
    """π(f)."""
    return solver_for(target).mean(target)


def asymptotic_variance(
    target: BaseTarget,
    alpha: float = 0.0,
    J: Any = None,
    *,
    preconditioner: Any = None,
    psi: Callable[[Array], Any] | None = None,
) -> Array:
    """σ² to a relative 1e-6, or `ConvergenceError`, of dX = −(P + αψ(U)J)∇U dt + √(2P) dW.

    J defaults to the target's own, or to [[0, 1], [−1, 0]]. It can be a smooth function of x, and
    the drift then gains α∇·J. P is a positive definite matrix or its diagonal, by default I. `psi`
    is a smooth function of the potential's value, by default 1.
    """
    return variance_function(target, J, preconditioner, psi)(checks.finite_number("alpha", alpha))


def large_alpha_limit(target: BaseTarget, J: Any = None) -> Array:
    """σ²(∞) = 2‖f̂_N‖₁², from the part of f̂ = (−S)⁻¹f in the null space N of the skew flow."""
    solver, skew = _special_solver(target), lyapunov.dense_skew(target, J)
    if solver is lyapunov:
        return lyapunov.large_alpha_limit(target, skew)
    return solver.large_alpha_limit(target) if skew.any() else asymptotic_variance(target)


def spectrum(
    target: BaseTarget, J: Any = None, *, observable: int = 0, alpha_max: float = 25.0
) -> Spectrum:
    """The spectral form of σ²(α) for one observable, good to 1e-6 for |α| ≤ `alpha_max`."""
    solver = _special_solver(target)
    index = checks.whole_number("observable", observable, 0, len(target.observable_names) - 1)
    alpha_max = checks.positive_number("alpha_max", alpha_max)
    skew = lyapunov.dense_skew(target, J)
    if solver is lyapunov:
        return lyapunov.spectrum(target, skew, index)
    form, _ = converged(solver.weak_forms(target), [0.0, alpha_max * skew[0, 1]], subject(target))
    return lanczos_spectrum(form, skew[0, 1], index, large_alpha_limit(target, J)[index], alpha_max)
