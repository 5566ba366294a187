"""Exact values: beside each simulated point, along each curve, and for the paper's formulas."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact, skew, targets
from nonrev.replication.experiments.custom import answers
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.point import Point
from nonrev.replication.tables.diffusions import best_diffusions
from nonrev.replication.tables.gaps import or_nan

_CURVE_POINTS = 61
_RIVAL_MATRICES = 200
_HUGE_ALPHA = 1e5


def euler_error(point: Point, dt: float) -> dict[str, float]:
    limit = exact.euler_stability_limit(point.target, point.alpha)
    error = exact.euler_mean_squared_error(point.target, point.alpha, dt=dt, steps=point.steps)
    return {"exact_mse": error[0] if dt < limit else np.nan, "stability_limit": limit}


def _variance_curve(point: Point, nominal: list[float], per_nominal: float = 1) -> pd.DataFrame:
    """σ² from α = 0 across the simulated range, on the paper's α axis."""
    target, J = point.target, point.skew
    grid = np.union1d(np.linspace(min(0, *nominal), max(0, *nominal), _CURVE_POINTS), nominal)
    constants = {"observable": target.observable_names, "mean": exact.mean(target)}
    constants["limit"] = or_nan(exact.large_alpha_limit, target, J)
    if target.name == "gaussian":
        constants["lower_bound"] = exact.lower_bound(target, J)
    return pd.concat(
        pd.DataFrame({"target": target.name} | constants).assign(
            paper_alpha=alpha,
            alpha=alpha * per_nominal,
            asymptotic_variance=or_nan(exact.asymptotic_variance, target, alpha * per_nominal, J),
        )
        for alpha in np.unique(grid.round(9))
    )


def _euler_curves(plan: Plan) -> Iterator[dict[str, Any]]:
    low, high = plan.section.dts[0], plan.section.dts[-1]
    for point in (study.points[0] for study in plan.studies):
        if point.target.name == "gaussian" and point.scheme == "euler":
            limit = exact.euler_stability_limit(point.target, point.alpha)
            for dt in np.geomspace(min(low, limit / 2), min(high, 0.9999 * limit), _CURVE_POINTS):
                yield {"target": "gaussian", "alpha": point.alpha, "dt": dt} | euler_error(
                    point, dt
                )


def _drift_condition(b: float) -> pd.DataFrame:
    """|∇U|² and ΔU of the warped Gaussian, along the curve on which ∂U/∂x₁ vanishes.

    The paper's drift condition needs (1 − δ)|∇U|² − ΔU to stay positive far out, for some δ > 0.
    """
    target, x1 = targets.warped_gaussian(b), np.array([0.0, 10.0, 100.0, 1000.0])
    points = np.column_stack([x1, 100 * b - b * x1**2 - (0.005 / b if b else 0)])
    # ∇U is cubic, so the central differences are off by a mere step² times a constant.
    laplacian = sum(
        (target.gradient(points + shift) - target.gradient(points - shift)) @ shift / 2e-6
        for shift in 1e-3 * np.eye(2)
    )
    squared = (target.gradient(points) ** 2).sum(axis=1)
    columns = {"x1": x1, "x2": points[:, 1], "squared_gradient": squared, "laplacian": laplacian}
    return pd.DataFrame(columns)


def exact_curves(plan: Plan) -> pd.DataFrame:
    section, point = plan.section, plan.studies[0].points[0]
    if plan.experiment == "custom":
        return answers.exact_curve(plan)
    if plan.experiment == "readings":
        return _drift_condition(section.b)
    if plan.experiment == "beyond":
        plain = _variance_curve(point, sorted({*section.alphas, *section.diffusion_alphas}))
        best = best_diffusions(point.target, section.diffusion_alphas)
        parts = plain.assign(preconditioner="identity"), best.assign(preconditioner="best")
        return pd.concat(parts)[["preconditioner", *best]]
    if plan.experiment == "cost":
        return pd.DataFrame(_euler_curves(plan))
    if plan.experiment == "periodic":
        nominal = [*section.alphas, *(section.scaled_alphas or [])]
        readings = {"printed": 1 / section.beta, "scaled": 1.0}
        return pd.concat(
            _variance_curve(point, nominal, factor).assign(reading=reading)
            for reading, factor in readings.items()
        )
    return _variance_curve(point, section.alphas)


def worked_examples(seed: int) -> pd.DataFrame:
    """σ² in the settings of the paper's formulas, which the ledger compares them with."""
    random, vector = np.random.default_rng(seed), np.array([1.0, -2.0, 2.0, 0.5])
    linear, warped = targets.gaussian(linear=vector), targets.warped_gaussian()
    plane = targets.gaussian(quadratic=[[2, 0], [0, 0]])
    draws = random.standard_normal((_RIVAL_MATRICES, 4, 4))
    rivals = [J / np.linalg.norm(J) for J in draws - draws.transpose(0, 2, 1)]
    rows = []
    for alpha in (0.0, 0.5, 1.0, 2.0, 5.0, 10.0, 100.0):
        best = exact.asymptotic_variance(linear, alpha, skew.optimal_linear(vector))[0]
        rival = min(exact.asymptotic_variance(linear, alpha, J)[0] for J in rivals)
        rows += [
            ("plane", alpha, exact.asymptotic_variance(plane, alpha)[0]),
            ("optimal_J_per_unit_l", alpha, best / (vector @ vector)),
            ("best_random_J_per_unit_l", alpha, rival / (vector @ vector)),
        ]
    rows += [
        ("warped_direct_solve", _HUGE_ALPHA, exact.asymptotic_variance(warped, _HUGE_ALPHA)[0]),
        ("warped_null_space", np.inf, exact.large_alpha_limit(warped)[0]),
    ]
    return pd.DataFrame(rows, columns=["example", "alpha", "asymptotic_variance"])
