"""The exact σ² in the setting of each of the paper's formulas. The ledger compares the two."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nonrev import exact, skew, targets
from nonrev.checks import Array
from nonrev.replication.simulation.plan import Plan

_ALPHAS = (0.0, 0.5, 1.0, 2.0, 5.0, 10.0, 100.0)
_LINEAR = (1.0, -2.0, 2.0, 0.5)  # the vector l of the observable l·x
_RANDOM_MATRICES = 200  # that try to beat the optimal J; each costs a solve at every α
_HUGE_ALPHA = 1e5  # stands for α = ∞ in a direct solve


class _Row(NamedTuple):
    example: str
    alpha: float
    asymptotic_variance: float


def _random_skew_matrices(dim: int, seed: int) -> list[Array]:
    """Return antisymmetric matrices of Frobenius norm 1, which is the norm of the optimal J."""
    draws = np.random.default_rng(seed).standard_normal((_RANDOM_MATRICES, dim, dim))
    return [J / np.linalg.norm(J) for J in draws - draws.transpose(0, 2, 1)]


def _gaussian_rows(seed: int) -> list[_Row]:
    """Return σ² of 2x₁² in the plane, and σ²/|l|² of l·x for the optimal and the best random J."""
    plane = targets.gaussian(quadratic=[[2, 0], [0, 0]])
    vector = np.array(_LINEAR)
    squared_length = vector @ vector
    linear = targets.gaussian(linear=vector)
    optimal_matrix = skew.optimal_linear(vector)
    random_matrices = _random_skew_matrices(len(vector), seed)

    rows = []
    for alpha in _ALPHAS:
        variances = {"plane": exact.asymptotic_variance(plane, alpha)[0]}
        optimal = exact.asymptotic_variance(linear, alpha, optimal_matrix)[0]
        variances["optimal_J_per_unit_l"] = optimal / squared_length
        best_random = min(exact.asymptotic_variance(linear, alpha, J)[0] for J in random_matrices)
        variances["best_random_J_per_unit_l"] = best_random / squared_length
        for example, variance in variances.items():
            rows.append(_Row(example=example, alpha=alpha, asymptotic_variance=variance))
    return rows


def _warped_rows() -> list[_Row]:
    """Return the limit of σ² at large α twice: by a direct solve, and from the null space."""
    warped = targets.warped_gaussian()
    direct = exact.asymptotic_variance(warped, _HUGE_ALPHA)[0]
    limit = exact.large_alpha_limit(warped)[0]
    return [
        _Row(example="warped_direct_solve", alpha=_HUGE_ALPHA, asymptotic_variance=direct),
        _Row(example="warped_null_space", alpha=np.inf, asymptotic_variance=limit),
    ]


def table(plan: Plan) -> pd.DataFrame:
    return pd.DataFrame(_gaussian_rows(plan.seed) + _warped_rows())
