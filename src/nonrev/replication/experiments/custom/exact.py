"""The exact σ² of a user's target against α, if a solver takes it."""

import numpy as np
import pandas as pd

from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import variances

_CURVE_POINTS = 21


def table(plan: Plan) -> pd.DataFrame:
    simulated = [0.0, *(point.alpha for point in plan.studies[0].points)]
    # σ² changes fastest at small α, so the points crowd there.
    shares = np.linspace(0, 1, _CURVE_POINTS) ** 2
    alphas = np.unique(np.outer([min(simulated), max(simulated)], shares).round(9) + 0.0)
    return variances(plan.first_point.target, alphas, plan.first_point.skew)
