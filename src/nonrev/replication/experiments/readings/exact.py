"""The terms of the paper's drift condition, far out on the warped Gaussian."""

import numpy as np
import pandas as pd

from nonrev import targets
from nonrev.replication.simulation.plan import Plan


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


def table(plan: Plan) -> pd.DataFrame:
    return _drift_condition(plan.section.b)
