"""Exact values that several experiments need: σ² along α, and the error of Euler's recursion."""

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.replication.simulation.point import Point
from nonrev.replication.tables.gaps import or_nan, variances

CURVE_POINTS = 61
"""More make a smoother curve, and each costs a solve."""


def euler_error(point: Point, dt: float) -> dict[str, float]:
    """Return the exact mean square error of Euler's scheme on a Gaussian, and its stability limit.

    The error is NaN at a step size beyond that limit.
    """
    limit = exact.euler_stability_limit(point.target, point.alpha)
    error = exact.euler_mean_squared_error(point.target, point.alpha, dt=dt, steps=point.steps)
    return {"exact_mse": error[0] if dt < limit else np.nan, "stability_limit": limit}


def variance_curve(point: Point, nominal: list[float], per_nominal: float = 1) -> pd.DataFrame:
    """Return the exact σ² of a point's target, from α = 0 across the simulated range.

    `nominal` are the simulated α on the paper's axis, which is the column `paper_alpha`. The α of
    the dynamics is `per_nominal` times that.
    """
    target = point.target
    J = point.skew
    constants = {
        "target": target.name,
        "observable": target.observable_names,
        "mean": exact.mean(target),
        "limit": or_nan(exact.large_alpha_limit, target, J),
    }
    if target.name == "gaussian":
        constants["lower_bound"] = or_nan(exact.lower_bound, target, J)

    even_grid = np.linspace(min(0, *nominal), max(0, *nominal), CURVE_POINTS)
    # Rounding merges a simulated α with a grid point that differs from it in the last digits.
    alphas = np.unique(np.union1d(even_grid, nominal).round(9))
    solved = variances(target, alphas * per_nominal, J)
    parts = [pd.DataFrame(constants).assign(paper_alpha=alpha) for alpha in alphas]
    return pd.concat(parts, ignore_index=True).join(solved.drop(columns="observable"))
