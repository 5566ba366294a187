"""Means and asymptotic variances without simulation.

σ² = 2⟨φ, f − π(f)⟩, where φ solves the Poisson equation −Lφ = f − π(f) for the generator L of
dX = −(I + αJ)∇U dt + √2 dW. Results are arrays with one entry for each observable.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact import gap, lyapunov, solution, splines
from nonrev.exact.galerkin import RTOL, ConvergenceError
from nonrev.exact.lyapunov import lower_bound
from nonrev.exact.recursions import (
    euler_mean_squared_error,
    euler_stability_limit,
    multistep_bias,
    multistep_stability_limit,
)
from nonrev.exact.refinement import converged
from nonrev.exact.solvers import Dynamics, solver_for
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
    "poisson_solution",
    "spectral_gap",
    "spectrum",
]


Psi = Callable[[Array], Any] | None


def _checked_rtol(rtol: float) -> float:
    if not 1e-12 <= checks.finite_number("rtol", rtol) < 1:
        raise ValueError(f"rtol must be at least 1e-12 and below 1, not {rtol!r}")
    return float(rtol)


def mean(target: BaseTarget, *, rtol: float = RTOL) -> Array:
    """π(f), to within `rtol` times the mean of |f − π(f)|."""
    solver, rtol = solver_for(target), _checked_rtol(rtol)
    return splines.mean(target, rtol) if solver is splines else solver.mean(target)


def asymptotic_variance(
    target: BaseTarget,
    alpha: float = 0.0,
    J: Any = None,
    *,
    preconditioner: Any = None,
    psi: Psi = None,
    rtol: float = RTOL,
) -> Array:
    """σ² to a relative `rtol`, or `ConvergenceError`, of dX = −(P + αψ(U)J)∇U dt + √(2P) dW.

    J defaults to the target's own, or to [[0, 1], [−1, 0]]. P is a positive definite matrix, its
    diagonal or a number, by default I. Either can be a smooth function of x, and the drift then
    gains its divergence. `psi` is a smooth function of the potential's value, by default 1.
    """
    dynamics, rtol = Dynamics(target, J, preconditioner, psi), _checked_rtol(rtol)
    return dynamics.asymptotic_variance(checks.finite_number("alpha", alpha), rtol)


def poisson_solution(
    target: BaseTarget,
    alpha: float = 0.0,
    J: Any = None,
    *,
    preconditioner: Any = None,
    psi: Psi = None,
    rtol: float = 1e-3,
) -> Callable[[ArrayLike], Array]:
    """φ with mean zero, as a function from (points, dim) to (points, observables).

    `rtol` bounds its root mean square error under π. So φ is less precise where π is small, and
    it is NaN where π is negligible.
    """
    dynamics = Dynamics(target, J, preconditioner, psi, needs_mesh=True)
    alpha, rtol = checks.finite_number("alpha", alpha), _checked_rtol(rtol)
    if dynamics.is_linear:
        phi = lyapunov.poisson_solution(target, dynamics.P + alpha * dynamics.skew)
    else:
        phi = solution.on_splines(dynamics, alpha, rtol)

    def at(points: ArrayLike) -> Array:
        x = checks.finite_array("points", points)
        if x.shape[-1:] != (target.dim,):
            raise ValueError(f"points must end in an axis of length {target.dim}, not {x.shape}")
        values = phi(target.space.wrap(x).reshape(-1, target.dim))
        return values.reshape(*x.shape[:-1], len(target.observable_names))

    return at


def spectral_gap(
    target: BaseTarget,
    alpha: float = 0.0,
    J: Any = None,
    *,
    preconditioner: Any = None,
    psi: Psi = None,
    rtol: float = 1e-3,
) -> float:
    """The rate at which the dynamics forgets its start.

    It is the least real part among the eigenvalues of −L, apart from the 0 of the constants.
    """
    dynamics = Dynamics(target, J, preconditioner, psi, needs_mesh=True)
    alpha, rtol = checks.finite_number("alpha", alpha), _checked_rtol(rtol)
    if dynamics.is_linear:
        return lyapunov.spectral_gap(target, dynamics.P + alpha * dynamics.skew)
    return gap.on_splines(dynamics, alpha, rtol)


def large_alpha_limit(target: BaseTarget, J: Any = None) -> Array:
    """σ²(∞) = 2‖f̂_N‖₁², from the part of f̂ = (−S)⁻¹f in the null space N of the skew flow."""
    if (solver := solver_for(target)) is splines:
        raise NotImplementedError(
            "The limit is worked out for the targets of nonrev.targets only. "
            "Try asymptotic_variance at a large alpha."
        )
    skew = lyapunov.dense_skew(target, J)
    if solver is lyapunov:
        return lyapunov.large_alpha_limit(target, skew)
    return solver.large_alpha_limit(target) if np.any(skew) else asymptotic_variance(target)


def spectrum(
    target: BaseTarget,
    J: Any = None,
    *,
    observable: int = 0,
    alpha_max: float = 25.0,
    preconditioner: Any = None,
    psi: Psi = None,
    rtol: float = RTOL,
) -> Spectrum:
    """The spectral form of σ²(α) for one observable, good to `rtol` for |α| ≤ `alpha_max`."""
    dynamics, rtol = Dynamics(target, J, preconditioner, psi), _checked_rtol(rtol)
    index = checks.whole_number("observable", observable, 0, len(target.observable_names) - 1)
    alpha_max, unit = checks.positive_number("alpha_max", alpha_max), dynamics.strength(1.0)
    if dynamics.is_linear:
        return lyapunov.spectrum(target, dynamics.skew, index, dynamics.P)
    forms = (form._replace(load=form.load[:, [index]]) for form in dynamics.forms())
    form, _ = converged(forms, [0.0, alpha_max * unit], dynamics.subject, rtol)
    limit = math.nan if dynamics.solver is splines else large_alpha_limit(target, J)[index]
    return lanczos_spectrum(form, unit, limit, alpha_max, rtol)
