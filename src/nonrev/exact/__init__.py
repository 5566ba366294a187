"""Means and asymptotic variances without simulation.

σ² = 2⟨φ, f − π(f)⟩, where φ solves the Poisson equation −Lφ = f − π(f) for the generator L of
dX = −(I + αJ)∇U dt + √2 dW. Results are arrays with one entry for each observable.

A Gaussian target has closed forms, and the periodic and warped targets have bases of their own.
Any other target is meshed with B-splines, or for its means with adaptive tiles. Both miss a well
that is far from all others, unless the target's `x0` holds a start near it. Each answer is checked
at points off the mesh. A feature can still fall between those if it is narrower than about a
thousandth of the target's width in one dimension, or a spot under a tenth of it in two.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact import gap, lyapunov, quadrature, solution, splines
from nonrev.exact.galerkin import RTOL, ConvergenceError
from nonrev.exact.lyapunov import lower_bound
from nonrev.exact.recursions import (
    euler_mean_squared_error,
    euler_stability_limit,
    multistep_bias,
    multistep_stability_limit,
)
from nonrev.exact.refinement import Refinement, converge_variance
from nonrev.exact.solvers import Dynamics, choose_solver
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

_ALPHA_MAX = 25.0
"""How far a spectrum reaches by default: to the largest α of the paper."""
_LEAST_ALPHA_MAX = 1.0
"""If the default is out of reach, no shorter curve than this is offered in its place."""


def _checked_rtol(rtol: float) -> float:
    if not 1e-12 <= checks.finite_number("rtol", rtol) < 1:
        raise ValueError(f"rtol must be at least 1e-12 and below 1, not {rtol!r}")
    return float(rtol)


def mean(target: BaseTarget, *, rtol: float = RTOL) -> Array:
    """Return π(f), the mean of each observable.

    Args:
        target: A target in one or two dimensions, or a `nonrev.targets.gaussian` in any. U and the
            observables may jump.
        rtol: The error that is accepted, relative to the mean of |f − π(f)|. It is at least 10⁻¹²
            and below 1.

    Returns:
        An array with one entry for each observable.

    Raises:
        ConvergenceError: If the finest mesh does not reach `rtol`, or no mesh can cover the target.
        NotImplementedError: If there is no solver for the target.
        ValueError: If an argument is not as described.

    Example:
        >>> import nonrev
        >>> nonrev.exact.mean(nonrev.targets.warped_gaussian()).round(6).tolist()
        [69.25]
    """
    solver = choose_solver(target)
    rtol = _checked_rtol(rtol)
    if solver is splines:
        return quadrature.mean(target, rtol)
    return solver.mean(target)


def asymptotic_variance(
    target: BaseTarget,
    alpha: ArrayLike = 0.0,
    J: Any = None,
    *,
    preconditioner: Any = None,
    psi: Psi = None,
    rtol: float = RTOL,
) -> Array:
    """Return σ² = lim T·Var(average of f over a time T), for the dynamics in continuous time.

    The dynamics is dX = −(P + αψ(U)J)∇U dt + √(2P) dW. If P or J depends on x, the drift gains
    its divergence, so that π is kept.

    Args:
        target: A smooth target in one or two dimensions, or a `nonrev.targets.gaussian` in any
            number if J and P are constant and there is no `psi`.
        alpha: The strength α of the skew drift, or an array of them, which share their meshes.
        J: An antisymmetric matrix, or a smooth function of x that returns one. By default it is
            the target's own, or else [[0, 1], [−1, 0]].
        preconditioner: P, as a positive definite matrix, its diagonal or a number, or as a smooth
            function of x that returns one of those. None and False mean the identity.
        psi: ψ, a smooth function of the potential's value, by default 1. It needs a constant J.
        rtol: The relative error that is accepted. It is at least 10⁻¹² and below 1.

    Returns:
        An array in the shape of `alpha`, followed by an axis with one entry for each observable.

    Raises:
        ConvergenceError: If the largest basis does not reach `rtol`, or no mesh can cover the
            target. The message names the likely cause.
        NotImplementedError: If there is no solver for the target.
        ValueError: If an argument is not as described.

    Example:
        For a coordinate of the standard Gaussian in the plane, σ² = 2/(1 + α²).

        >>> import nonrev
        >>> target = nonrev.targets.gaussian(linear=[1, 0])
        >>> nonrev.exact.asymptotic_variance(target, alpha=2).round(6).tolist()
        [0.4]
    """
    dynamics = Dynamics(target, J, preconditioner, psi)
    rtol = _checked_rtol(rtol)
    if np.ndim(alpha) == 0:
        return dynamics.asymptotic_variance(checks.finite_number("alpha", alpha), rtol)
    alphas = checks.finite_array("alpha", alpha)
    variances = [dynamics.asymptotic_variance(strength, rtol) for strength in alphas.ravel()]
    return np.reshape(variances, (*alphas.shape, len(target.observable_names)))


def poisson_solution(
    target: BaseTarget,
    alpha: float = 0.0,
    J: Any = None,
    *,
    preconditioner: Any = None,
    psi: Psi = None,
    rtol: float = 1e-3,
) -> Callable[[ArrayLike], Array]:
    """Return the solution φ of the Poisson equation −Lφ = f − π(f) that has mean zero.

    L is the generator of dX = −(P + αψ(U)J)∇U dt + ∇·(P + αJ) dt + √(2P) dW. φ(x) is the expected
    integral of f − π(f) over all time, along a path that starts at x.

    Args:
        target: A smooth target in one or two dimensions, or a `nonrev.targets.gaussian` in any
            number if J and P are constant and there is no `psi`.
        alpha: The strength α of the skew drift.
        J: An antisymmetric matrix, or a smooth function of x that returns one. By default it is
            the target's own, or else [[0, 1], [−1, 0]].
        preconditioner: P, as a positive definite matrix, its diagonal or a number, or as a smooth
            function of x that returns one of those. None and False mean the identity.
        psi: ψ, a smooth function of the potential's value, by default 1. It needs a constant J.
        rtol: The root mean square error under π that is accepted, relative to φ's standard
            deviation. So φ is less precise where π is small. It is at least 10⁻¹² and below 1.

    Returns:
        A function from points of shape (..., dim) to φ of shape (..., observables). Where φ comes
        from a mesh, it is NaN at points at which π is negligible. It can be pickled.

    Raises:
        ConvergenceError: If the finest mesh does not reach `rtol`, or no mesh can cover the target.
        NotImplementedError: If there is no solver for the target.
        ValueError: If an argument is not as described.

    Example:
        >>> import nonrev
        >>> target = nonrev.targets.gaussian(linear=[1, 0])
        >>> phi = nonrev.exact.poisson_solution(target, alpha=1)
        >>> phi([[1, 0], [0, 1]]).round(6).tolist()
        [[0.5], [-0.5]]
    """
    dynamics = Dynamics(target, J, preconditioner, psi, needs_mesh=True)
    alpha = checks.finite_number("alpha", alpha)
    rtol = _checked_rtol(rtol)
    if dynamics.is_linear:
        phi_of_rows = lyapunov.poisson_solution(target, dynamics.mobility(alpha))
    else:
        phi_of_rows = solution.solve_on_splines(dynamics, alpha, rtol)
    return solution.PoissonSolution(target, phi_of_rows)


def spectral_gap(
    target: BaseTarget,
    alpha: float = 0.0,
    J: Any = None,
    *,
    preconditioner: Any = None,
    psi: Psi = None,
    rtol: float = 1e-3,
) -> float:
    """Return the rate at which the dynamics forgets its start.

    It is the least real part among the eigenvalues of −L, apart from the 0 of the constants. L is
    the generator of dX = −(P + αψ(U)J)∇U dt + ∇·(P + αJ) dt + √(2P) dW.

    Args:
        target: A smooth target in one or two dimensions, or a `nonrev.targets.gaussian` in any
            number if J and P are constant and there is no `psi`.
        alpha: The strength α of the skew drift.
        J: An antisymmetric matrix, or a smooth function of x that returns one. By default it is
            the target's own, or else [[0, 1], [−1, 0]].
        preconditioner: P, as a positive definite matrix, its diagonal or a number, or as a smooth
            function of x that returns one of those. None and False mean the identity.
        psi: ψ, a smooth function of the potential's value, by default 1. It needs a constant J.
        rtol: The relative error that is accepted. It is at least 10⁻¹² and below 1.

    Returns:
        The gap, in units of inverse time.

    Raises:
        ConvergenceError: If the finest mesh does not reach `rtol`, if no mesh can cover the target,
            if the slowest mode lies in the far tails, or if the flow is so strong that a slower
            mode may have been missed.
        NotImplementedError: If there is no solver for the target.
        ValueError: If an argument is not as described.

    Example:
        >>> import nonrev
        >>> target = nonrev.targets.gaussian(covariance=[[4, 0], [0, 1]])
        >>> [round(nonrev.exact.spectral_gap(target, alpha), 6) for alpha in (0, 2)]
        [0.25, 0.625]
    """
    dynamics = Dynamics(target, J, preconditioner, psi, needs_mesh=True)
    alpha = checks.finite_number("alpha", alpha)
    rtol = _checked_rtol(rtol)
    if dynamics.is_linear:
        return lyapunov.spectral_gap(target, dynamics.mobility(alpha))
    return gap.solve_on_splines(dynamics, alpha, rtol)


def large_alpha_limit(target: BaseTarget, J: Any = None) -> Array:
    """Return the limit of σ² as α grows.

    It is 2‖f̂_N‖₁², from the part of f̂ = (−S)⁻¹f in the null space N of the skew flow. S is the
    generator at α = 0, and the norm is that of H¹(π).

    Args:
        target: A `gaussian`, `periodic` or `warped_gaussian` of `nonrev.targets`.
        J: A constant antisymmetric matrix, by default the target's own.

    Returns:
        An array with one entry for each observable.

    Raises:
        ConvergenceError: If a quadrature does not converge.
        NotImplementedError: For any other target.
        ValueError: If `J` is not an antisymmetric matrix of the target's size.

    Example:
        >>> import nonrev
        >>> target = nonrev.targets.gaussian(quadratic=[[2, 0], [0, 0]])
        >>> nonrev.exact.large_alpha_limit(target).round(6).tolist()
        [4.0]
    """
    solver = choose_solver(target)
    if solver is splines:
        raise NotImplementedError(
            "The limit is worked out for the targets of nonrev.targets only. "
            "Try asymptotic_variance at a large alpha."
        )
    skew = lyapunov.dense_skew(target, J)
    if solver is lyapunov:
        return lyapunov.large_alpha_limit(target, skew)
    if not np.any(skew):
        return asymptotic_variance(target)
    # In the plane, every other J has the same null space.
    return solver.large_alpha_limit(target)


def spectrum(
    target: BaseTarget,
    J: Any = None,
    *,
    observable: int | str = 0,
    alpha_max: float = _ALPHA_MAX,
    preconditioner: Any = None,
    psi: Psi = None,
    rtol: float = RTOL,
) -> Spectrum:
    """Return the whole curve of σ² against α for one observable, in the paper's spectral form.

    That is σ²(α) = 2‖f̂_N‖₁² + 2 Σ |f̂ₙ|² / (1 + α²λₙ²), for the dynamics
    dX = −(P + αψ(U)J)∇U dt + ∇·(P + αJ) dt + √(2P) dW.

    Args:
        target: A smooth target in one or two dimensions, or a `nonrev.targets.gaussian` in any
            number if J and P are constant and there is no `psi`.
        J: An antisymmetric matrix, or a smooth function of x that returns one. By default it is
            the target's own, or else [[0, 1], [−1, 0]].
        observable: The index or the name of the observable.
        alpha_max: The curve is good to `rtol` for |α| up to this. Where a Gaussian's closed form
            applies, it is exact for every α. If the default of 25 is out of reach, it is halved
            until it is not, with a `RuntimeWarning`. The result keeps it as `alpha_max`.
        preconditioner: P, as a positive definite matrix, its diagonal or a number, or as a smooth
            function of x that returns one of those. None and False mean the identity.
        psi: ψ, a smooth function of the potential's value, by default 1. It needs a constant J.
        rtol: The relative error of σ² that is accepted. It is at least 10⁻¹² and below 1.

    Returns:
        A `Spectrum`. Its `limit` is NaN if it comes from a mesh, as for any target of your own.

    Raises:
        ConvergenceError: If σ² does not reach `rtol` at 0 and `alpha_max`, or the eigenvalues
            cannot be resolved that far.
        NotImplementedError: If there is no solver for the target.
        ValueError: If an argument is not as described.

    Example:
        >>> import nonrev
        >>> spectrum = nonrev.exact.spectrum(nonrev.targets.gaussian(quadratic=[[2, 0], [0, 0]]))
        >>> spectrum.asymptotic_variance([0, 1]).round(6).tolist(), round(spectrum.limit, 6)
        ([8.0, 6.0], 4.0)
    """
    choose_solver(target)
    index = checks.observable_index(observable, target.observable_names)
    dynamics = Dynamics(target, J, preconditioner, psi, observable=index)
    rtol = _checked_rtol(rtol)
    alpha_max = checks.positive_number("alpha_max", alpha_max)
    if dynamics.is_linear:
        return lyapunov.spectrum(target, dynamics.skew, index, dynamics.P)

    if alpha_max == _ALPHA_MAX:
        alpha_max, result = _converge_as_far_as_possible(dynamics, rtol)
    else:
        result = _converge_up_to(dynamics, alpha_max, rtol)
    limit = math.nan if dynamics.solver is splines else large_alpha_limit(target, J)[index]
    unit_strength = dynamics.strength(1.0)
    return lanczos_spectrum(result.basis, unit_strength, limit, alpha_max, result.value[0], rtol)


def _converge_up_to(dynamics: Dynamics, alpha_max: float, rtol: float) -> Refinement:
    strengths = [0.0, dynamics.strength(alpha_max)]
    return converge_variance(dynamics.forms, strengths, dynamics.subject, rtol)


def _converge_as_far_as_possible(dynamics: Dynamics, rtol: float) -> tuple[float, Refinement]:
    """Halve the default `alpha_max` until σ² converges there, and warn if that was needed."""
    # If this fails, the flow is not to blame.
    dynamics.asymptotic_variance(0.0, rtol)
    alpha_max = _ALPHA_MAX
    while True:
        try:
            result = _converge_up_to(dynamics, alpha_max, rtol)
            break
        except ConvergenceError:
            alpha_max /= 2
            if alpha_max < _LEAST_ALPHA_MAX:
                raise
    if alpha_max < _ALPHA_MAX:
        warnings.warn(
            f"This spectrum holds only for |alpha| ≤ {alpha_max:g}. In a stronger flow, φ has "
            f"layers too thin to solve to rtol={rtol:g}. A larger rtol reaches further.",
            RuntimeWarning,
            stacklevel=3,
        )
    return alpha_max, result
