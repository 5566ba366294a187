"""The diffusion's exact σ², against α."""

import pandas as pd

from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.curves import variance_curve


def table(plan: Plan) -> pd.DataFrame:
    return variance_curve(plan.first_point, plan.section.alphas)
