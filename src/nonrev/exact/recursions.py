"""On a Gaussian, a scheme without a test is a linear recursion.

Euler's is X ← (I − dt A) X + √(2dt) ξ.
"""

from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import brentq

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact.lyapunov import dense_skew, drift_matrix, parts
from nonrev.schemes.multistep import WEIGHTS
from nonrev.targets.base import BaseTarget


def _drift(target: BaseTarget, alpha: float, J: Any) -> Array:
    parts(target)
    return drift_matrix(target, checks.finite_number("alpha", alpha) * dense_skew(target, J))


def euler_stability_limit(target: BaseTarget, alpha: float = 0.0, J: Any = None) -> float:
    """The step beyond which Euler's scheme diverges on a Gaussian target."""
    rates = np.linalg.eigvals(_drift(target, alpha, J))
    return float(np.min(2 * rates.real / abs(rates) ** 2))


def euler_mean_squared_error(
    target: BaseTarget, alpha: float = 0.0, J: Any = None, *, dt: float, steps: int
) -> Array:
    """The mean squared error of one Euler chain from the origin, for linear observables.

    It is infinite where it overflows.
    """
    _, vectors, matrices = parts(target)
    if len(matrices):
        raise NotImplementedError("Euler's error is worked out for linear observables only.")
    dt, steps = checks.positive_number("dt", dt), checks.whole_number("steps", steps, least=1)
    # The position and the running sums form one linear recursion, composed by repeated squaring.
    dim, lift = target.dim, np.vstack([np.eye(target.dim), vectors])
    transition = np.eye(len(lift))
    transition[:, :dim] = lift @ (np.eye(dim) - dt * _drift(target, alpha, J))
    added, covariance = 2 * dt * lift @ lift.T, np.zeros_like(transition)
    with np.errstate(over="ignore", invalid="ignore"):
        for bit in reversed(f"{steps:b}"):
            if bit == "1":
                covariance = transition @ covariance @ transition.T + added
            added, transition = transition @ added @ transition.T + added, transition @ transition
    errors = np.diag(covariance)[dim:] / float(steps) ** 2
    return np.where(np.isfinite(errors), errors, np.inf)


def _multistep_recursion(target: BaseTarget, alpha: float, J: Any, dt: float) -> tuple[Any, Any]:
    """For (xₙ, xₙ₋₁, xₙ₋₂, ξₙ₋₁): the transition, and the factor of the fresh noise."""
    reversible, one = _drift(target, 0, J), np.eye(target.dim)
    skew, kick = _drift(target, alpha, J) - reversible, np.sqrt(dt / 2) * one
    transition = np.kron(np.diag([1, 1, 0], k=-1), one)
    transition[: target.dim] = np.hstack([*(-dt * weight * skew for weight in WEIGHTS), kick])
    transition[: target.dim, : target.dim] += one - dt * reversible
    return transition, np.vstack([kick, 0 * one, 0 * one, one])


def _growth(dt: float, target: BaseTarget, alpha: float, J: Any) -> float:
    return abs(np.linalg.eigvals(_multistep_recursion(target, alpha, J, dt)[0])).max() - 1


def multistep_stability_limit(target: BaseTarget, alpha: float = 0.0, J: Any = None) -> float:
    """The least step at which the multistep scheme diverges on a Gaussian target."""
    dt = 0.01 * euler_stability_limit(target, alpha, J)
    while _growth(1.1 * dt, target, alpha, J) < 0:
        dt *= 1.1
    return brentq(_growth, dt, 1.1 * dt, (target, alpha, J), xtol=1e-13 * dt)


def multistep_bias(target: BaseTarget, alpha: float = 0.0, J: Any = None, *, dt: float) -> Array:
    """The multistep chain's stationary means on a Gaussian, less π's. Infinite if it diverges."""
    covariance, vectors, matrices = parts(target)
    if _growth(checks.positive_number("dt", dt), target, alpha, J) >= 0:
        return np.full(len(target.observable_names), np.inf)
    transition, factor = _multistep_recursion(target, alpha, J, dt)
    sampled = solve_discrete_lyapunov(transition, factor @ factor.T)[: target.dim, : target.dim]
    return np.array([0.0] * len(vectors) + [np.trace(M @ (sampled - covariance)) for M in matrices])
