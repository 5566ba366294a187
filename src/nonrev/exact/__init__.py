"""Means and asymptotic variances without simulation.

σ² = 2⟨φ, f − π(f)⟩, where φ solves the Poisson equation −Lφ = f − π(f) for the generator L of
dX = −(I + αJ)∇U dt + √2 dW. Results are arrays with one entry for each observable.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact import fourier, hermite, lyapunov, splines
from nonrev.exact.galerkin import ConvergenceError, WeakForm, converged
from nonrev.exact.lyapunov import lower_bound
from nonrev.exact.recursions import (
    euler_mean_squared_error,
    euler_stability_limit,
    multistep_bias,
    multistep_stability_limit,
)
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

_SPECIAL = {"gaussian": lyapunov, "periodic": fourier, "warped": hermite}


def _solver(target: BaseTarget, general: bool = False) -> Any:
    if not general and getattr(target, "name", None) in _SPECIAL:
        return _SPECIAL[target.name]
    if not isinstance(target, BaseTarget) or target.dim > 2:
        raise NotImplementedError(
            f"There is no exact solver for {target!r}. It takes a target in one or two dimensions, "
            "or nonrev.targets.gaussian without psi; use nonrev.sample for any other."
        )
    if target.x0 is not None:
        target._check_at(np.atleast_2d(target.x0)[0])
    return splines


def _special_solver(target: BaseTarget) -> Any:
    if (solver := _solver(target)) is splines:
        raise NotImplementedError(
            "The limit and the spectrum are worked out for the targets of nonrev.targets only. "
            "Try asymptotic_variance at a large alpha."
        )
    return solver


def _converged(target: BaseTarget, *strengths: float) -> tuple[WeakForm, Array]:
    subject = f"the {target.name} target with {target.settings}"
    return converged(_solver(target).weak_forms(target), strengths, subject)


def mean(target: BaseTarget) -> Array:
    """π(f)."""
    return _solver(target).mean(target)


def asymptotic_variance(
    target: BaseTarget,
    alpha: float = 0.0,
    J: Any = None,
    *,
    preconditioner: Any = None,
    psi: Callable[[Array], Any] | None = None,
) -> Array:
    """σ² to a relative 1e-6, or `ConvergenceError`, of dX = −(P + αψ(U)J)∇U dt + √(2P) dW.

    J defaults to the target's own, or to [[0, 1], [−1, 0]]. P is a positive definite matrix or its
    diagonal, by default I. `psi` is a smooth function of the potential's value, by default 1.
    """
    is_plain, is_gaussian = preconditioner is None, getattr(target, "name", None) == "gaussian"
    solver = _solver(target, general=psi is not None or not (is_plain or is_gaussian))
    skew = checks.finite_number("alpha", alpha) * lyapunov.dense_skew(target, J)
    given = (
        np.ones(target.dim) if is_plain else checks.finite_array("preconditioner", preconditioner)
    )
    square = np.diag(given) if given.ndim == 1 else given
    P = checks.positive_definite_matrix("preconditioner", square, target.dim)
    if solver is lyapunov:
        return lyapunov.asymptotic_variance(target, P + skew)
    if solver is not splines:
        return _converged(target, skew[0, 1])[1][0]
    forms = (mesh.weak_form(P, psi) for mesh in splines.meshes(target))
    return converged(forms, [skew[0, -1]], f"the {target.name} target")[1][0]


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
    form, _ = _converged(target, 0.0, alpha_max * skew[0, 1])
    return lanczos_spectrum(form, skew[0, 1], index, large_alpha_limit(target, J)[index], alpha_max)
