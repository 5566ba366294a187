"""On a Gaussian, a scheme without a Metropolis–Hastings step is a linear recursion.

With the drift matrix A = (I + αJ)Σ⁻¹, Euler's scheme is xₙ₊₁ = (I − Δt A) xₙ + √(2Δt) ξₙ. The
multistep scheme, whose weights wₖ are in `schemes/multistep.py`, is

    xₙ₊₁ = xₙ − Δt Σ⁻¹xₙ − Δt αJΣ⁻¹ (w₀xₙ + w₁xₙ₋₁ + w₂xₙ₋₂) + √(Δt/2) (ξₙ + ξₙ₋₁).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import brentq

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact.lyapunov import as_gaussian, dense_skew, drift_matrix
from nonrev.schemes.multistep import WEIGHTS
from nonrev.targets.base import BaseTarget

_SCAN_START = 0.01
"""The scan for the multistep scheme's limit starts at this share of Euler's limit."""
_SCAN_FACTOR = 1.1
"""It grows the step size by this factor. A larger one could pass over a range of instability."""


class _Recursion(NamedTuple):
    """state ← transition·state + noise_factor·ξ, for a standard normal ξ."""

    transition: Array
    noise_factor: Array

    @property
    def spectral_radius(self) -> float:
        return abs(np.linalg.eigvals(self.transition)).max()


def euler_stability_limit(target: BaseTarget, alpha: float = 0.0, J: Any = None) -> float:
    """Return the step size beyond which Euler's scheme diverges on a Gaussian target.

    It is the least 2 Re λ / |λ|² among the eigenvalues λ of (I + αJ)Σ⁻¹.

    Args:
        target: A `nonrev.targets.gaussian`.
        alpha: The strength α of the skew drift.
        J: A constant antisymmetric matrix, by default the target's own.

    Returns:
        The step size Δt.

    Raises:
        NotImplementedError: For any other target.
        ValueError: If `alpha` is not finite, or `J` is not an antisymmetric matrix that fits.

    Example:
        >>> import nonrev
        >>> round(nonrev.exact.euler_stability_limit(nonrev.targets.gaussian(2), alpha=3), 6)
        0.2
    """
    eigenvalues = np.linalg.eigvals(_drift(target, alpha, J))
    return float(np.min(2 * eigenvalues.real / abs(eigenvalues) ** 2))


def euler_mean_squared_error(
    target: BaseTarget, alpha: float = 0.0, J: Any = None, *, dt: float, steps: int
) -> Array:
    """Return the mean square error of the average along one Euler chain on a Gaussian target.

    The chain starts at the origin, and has no burn-in.

    Args:
        target: A `nonrev.targets.gaussian` with linear observables only.
        alpha: The strength α of the skew drift.
        J: A constant antisymmetric matrix, by default the target's own.
        dt: The step size Δt.
        steps: The number of steps that are averaged.

    Returns:
        The mean square error for each observable. It is infinite where it overflows.

    Raises:
        NotImplementedError: For any other target, or for a quadratic observable.
        ValueError: If `alpha`, `J`, `dt` or `steps` is not as described.

    Example:
        Over a long time T, the error is σ²/T. Here σ² = 2 and T = 10⁵.

        >>> import nonrev
        >>> target = nonrev.targets.gaussian(linear=[1, 0])
        >>> errors = nonrev.exact.euler_mean_squared_error(target, dt=0.1, steps=10**6)
        >>> (1e5 * errors).round(3).tolist()
        [2.0]
    """
    gaussian = as_gaussian(target)
    if len(gaussian.matrices):
        raise NotImplementedError("Euler's error is worked out for linear observables only.")
    dt = checks.positive_number("dt", dt)
    steps = checks.whole_number("steps", steps, least=1)

    # The state is the position, followed by the running sum of each observable.
    dim = target.dim
    lift = np.vstack([np.eye(dim), gaussian.vectors])
    transition = np.eye(len(lift))
    transition[:, :dim] = lift @ (np.eye(dim) - dt * _drift(target, alpha, J))
    noise_covariance = 2 * dt * lift @ lift.T

    with np.errstate(over="ignore", invalid="ignore"):
        covariance = _covariance_after(steps, transition, noise_covariance)
    errors = np.diag(covariance)[dim:] / float(steps) ** 2
    return np.where(np.isfinite(errors), errors, np.inf)


def multistep_stability_limit(target: BaseTarget, alpha: float = 0.0, J: Any = None) -> float:
    """Return the least step size at which the multistep scheme diverges on a Gaussian target.

    Args:
        target: A `nonrev.targets.gaussian`.
        alpha: The strength α of the skew drift.
        J: A constant antisymmetric matrix, by default the target's own.

    Returns:
        The step size Δt at which the spectral radius of the scheme's recursion reaches 1.

    Raises:
        NotImplementedError: For any other target.
        ValueError: If `alpha` is not finite, or `J` is not an antisymmetric matrix that fits.

    Example:
        >>> import nonrev
        >>> target = nonrev.targets.gaussian(2)
        >>> limit = nonrev.exact.multistep_stability_limit(target, alpha=25)
        >>> limit > 5 * nonrev.exact.euler_stability_limit(target, alpha=25)
        True
    """

    def growth(dt: float) -> float:
        return _multistep_recursion(target, alpha, J, dt).spectral_radius - 1

    stable_dt = _SCAN_START * euler_stability_limit(target, alpha, J)
    while growth(_SCAN_FACTOR * stable_dt) < 0:
        stable_dt *= _SCAN_FACTOR
    return brentq(growth, stable_dt, _SCAN_FACTOR * stable_dt, xtol=1e-13 * stable_dt)


def multistep_bias(target: BaseTarget, alpha: float = 0.0, J: Any = None, *, dt: float) -> Array:
    """Return the bias of the multistep scheme on a Gaussian target.

    Args:
        target: A `nonrev.targets.gaussian`.
        alpha: The strength α of the skew drift.
        J: A constant antisymmetric matrix, by default the target's own.
        dt: The step size Δt.

    Returns:
        For each observable, its mean under the chain's stationary law less its mean under π. That
        is 0 for a linear observable. All are infinite if the scheme diverges.

    Raises:
        NotImplementedError: For any other target.
        ValueError: If `alpha`, `J` or `dt` is not as described.

    Example:
        >>> import nonrev
        >>> target = nonrev.targets.gaussian(quadratic=[[1, 0], [0, 1]])
        >>> bool(abs(nonrev.exact.multistep_bias(target, alpha=2, dt=0.01)[0]) < 0.01)
        True
        >>> nonrev.exact.multistep_bias(target, alpha=2, dt=3).tolist()
        [inf]
    """
    covariance, vectors, matrices = as_gaussian(target)
    dt = checks.positive_number("dt", dt)
    recursion = _multistep_recursion(target, alpha, J, dt)
    if recursion.spectral_radius >= 1:
        return np.full(len(target.observable_names), np.inf)
    noise_covariance = recursion.noise_factor @ recursion.noise_factor.T
    stationary = solve_discrete_lyapunov(recursion.transition, noise_covariance)
    excess = stationary[: target.dim, : target.dim] - covariance
    return np.array([0.0] * len(vectors) + [np.trace(M @ excess) for M in matrices])


def _drift(target: BaseTarget, alpha: float, J: Any) -> Array:
    """Check the arguments, the target first, and return A = (I + αJ)Σ⁻¹."""
    as_gaussian(target)
    skew = checks.finite_number("alpha", alpha) * dense_skew(target, J)
    return drift_matrix(target, np.eye(target.dim) + skew)


def _covariance_after(steps: int, transition: Array, noise_covariance: Array) -> Array:
    """Return the covariance of a linear recursion that starts at 0, by repeated squaring."""
    covariance = np.zeros_like(transition)
    # At bit k, `transition` and `noise_covariance` are those of 2ᵏ steps.
    for bit in reversed(f"{steps:b}"):
        if bit == "1":
            covariance = transition @ covariance @ transition.T + noise_covariance
        noise_covariance = transition @ noise_covariance @ transition.T + noise_covariance
        transition = transition @ transition
    return covariance


def _multistep_recursion(target: BaseTarget, alpha: float, J: Any, dt: float) -> _Recursion:
    """Return the multistep scheme as a recursion of the state (xₙ, xₙ₋₁, xₙ₋₂, ξₙ₋₁)."""
    dim = target.dim
    identity = np.eye(dim)
    zero = np.zeros((dim, dim))
    reversible_drift = _drift(target, 0, J)
    skew_drift = _drift(target, alpha, J) - reversible_drift
    noise = np.sqrt(dt / 2) * identity

    newest, middle, oldest = (-dt * weight * skew_drift for weight in WEIGHTS)
    transition = np.block(
        [
            [newest + (identity - dt * reversible_drift), middle, oldest, noise],
            [identity, zero, zero, zero],
            [zero, identity, zero, zero],
            [zero, zero, zero, zero],
        ]
    )
    return _Recursion(transition=transition, noise_factor=np.vstack([noise, zero, zero, identity]))
