"""The diffusion's exact σ² of x, against the height of the barrier."""

import numpy as np
import pandas as pd

from nonrev.replication.experiments.barriers.double_well import double_well, eyring_kramers_gain
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import variances


def table(plan: Plan) -> pd.DataFrame:
    alphas, parts = np.union1d(plan.section.alphas, [0, plan.section.cost_alpha]), []
    for height in plan.section.heights:
        rows = variances(double_well(height), alphas, None).drop(columns="observable")
        found = rows.asymptotic_variance.to_numpy()
        rows.insert(0, "height", height)
        gain, law = found[alphas == 0] / found, eyring_kramers_gain(alphas)
        parts.append(rows.assign(gain=gain, eyring_kramers_gain=law))
    return pd.concat(parts)
