"""The diffusion's exact σ², against the paper's α under each reading of it."""

import pandas as pd

from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.curves import variance_curve


def table(plan: Plan) -> pd.DataFrame:
    section = plan.section
    nominal = [*section.alphas, *(section.scaled_alphas or [])]
    readings = {"printed": 1 / section.beta, "scaled": 1.0}
    return pd.concat(
        variance_curve(plan.first_point, nominal, factor).assign(reading=reading)
        for reading, factor in readings.items()
    )
