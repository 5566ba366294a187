"""The exact σ² of a user's target against α, if a solver takes it."""

import numpy as np
import pandas as pd

from nonrev.checks import Array
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import variances

_CURVE_POINTS = 21


def by_alpha(plan: Plan, alphas: Array, column: str) -> pd.DataFrame:
    target, J = plan.first_point.target, plan.first_point.skew
    names = target.observable_names
    index = pd.MultiIndex.from_product([alphas, names], names=["alpha", "observable"])
    return pd.DataFrame({column: variances(target, alphas, J).ravel()}, index).reset_index()


def table(plan: Plan) -> pd.DataFrame:
    """Empty if no solver takes the target."""
    simulated = [0.0, *(point.alpha for point in plan.studies[0].points)]
    # σ² changes fastest at small α, so the points crowd there.
    shares = np.linspace(0, 1, _CURVE_POINTS) ** 2
    alphas = np.unique(np.outer([min(simulated), max(simulated)], shares).round(9) + 0.0)
    return by_alpha(plan, alphas, "asymptotic_variance").dropna()
