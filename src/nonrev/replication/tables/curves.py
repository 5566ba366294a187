"""Exact values that several experiments need: σ² along α, and the error of Euler's recursion."""

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.replication.simulation.point import Point
from nonrev.replication.tables.gaps import or_nan, variances

CURVE_POINTS = 61


def euler_error(point: Point, dt: float) -> dict[str, float]:
    limit = exact.euler_stability_limit(point.target, point.alpha)
    error = exact.euler_mean_squared_error(point.target, point.alpha, dt=dt, steps=point.steps)
    return {"exact_mse": error[0] if dt < limit else np.nan, "stability_limit": limit}


def variance_curve(point: Point, nominal: list[float], per_nominal: float = 1) -> pd.DataFrame:
    """σ² from α = 0 across the simulated range, on the paper's α axis."""
    target, J = point.target, point.skew
    grid = np.union1d(np.linspace(min(0, *nominal), max(0, *nominal), CURVE_POINTS), nominal)
    constants = {"observable": target.observable_names, "mean": exact.mean(target)}
    constants["limit"] = or_nan(exact.large_alpha_limit, target, J)
    if target.name == "gaussian":
        constants["lower_bound"] = or_nan(exact.lower_bound, target, J)
    alphas = np.unique(grid.round(9))
    solved = variances(target, alphas * per_nominal, J)
    rows = pd.concat(
        (pd.DataFrame({"target": target.name} | constants).assign(paper_alpha=a) for a in alphas),
        ignore_index=True,
    )
    return rows.join(solved.drop(columns="observable"))
