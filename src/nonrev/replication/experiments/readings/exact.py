"""The terms of the paper's drift condition, far out on the warped Gaussian.

The condition needs (1 − δ)|∇U|² − ΔU to stay positive far out, for some δ > 0.
"""

import numpy as np
import pandas as pd

from nonrev import targets
from nonrev.checks import Array
from nonrev.replication.simulation.plan import Plan
from nonrev.targets.base import BaseTarget

_X1_VALUES = (0.0, 10.0, 100.0, 1000.0)
# ∇U is cubic, so a central difference is off by a mere constant times the square of this.
_DIFFERENCE_STEP = 1e-3


def _points_beside_ridge(b: float) -> Array:
    """Return points on the curve x₂ = 100b − b x₁² − 1/(200b), on which ∂U/∂x₁ vanishes."""
    x1 = np.array(_X1_VALUES)
    x2 = 100 * b - b * x1**2
    if b != 0:
        x2 -= 0.005 / b
    return np.column_stack([x1, x2])


def _laplacian(target: BaseTarget, points: Array) -> Array:
    """Return ΔU, by central differences of ∇U."""
    laplacian = np.zeros(len(points))
    for shift in _DIFFERENCE_STEP * np.eye(target.dim):
        difference = target.gradient(points + shift) - target.gradient(points - shift)
        laplacian += difference @ shift / (2 * _DIFFERENCE_STEP**2)
    return laplacian


def table(plan: Plan) -> pd.DataFrame:
    target = targets.warped_gaussian(plan.section.b)
    points = _points_beside_ridge(plan.section.b)
    return pd.DataFrame(
        {
            "x1": points[:, 0],
            "x2": points[:, 1],
            "squared_gradient": (target.gradient(points) ** 2).sum(axis=1),
            "laplacian": _laplacian(target, points),
        }
    )
