"""The exact σ² of a user's target against α, if a solver takes it."""

import numpy as np
import pandas as pd

from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import variances

_CURVE_POINTS = 21  # on each side of α = 0; each costs a solve


def table(plan: Plan) -> pd.DataFrame:
    """Return the curve from α = 0 out to the smallest and the largest α that is simulated."""
    simulated = [point.alpha for point in plan.studies[0].points]
    ends = [min(0.0, *simulated), max(0.0, *simulated)]
    # σ² changes fastest at small α, so the points crowd there.
    shares = np.linspace(0, 1, _CURVE_POINTS) ** 2
    grid = np.outer(ends, shares).round(9) + 0.0  # adding zero turns −0.0 into 0.0
    return variances(plan.first_point.target, np.unique(grid), plan.first_point.skew)
