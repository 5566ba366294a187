"""Euler's scheme on a Gaussian, which is the linear recursion X ← (I − dt A) X + √(2dt) ξ."""

from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact.lyapunov import dense_skew, drift_matrix, parts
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
