"""The diffusion's exact σ² of x, against the height of the barrier."""

import numpy as np
import pandas as pd

from nonrev.replication.experiments.barriers.double_well import double_well, eyring_kramers_gain
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import variances


def table(plan: Plan) -> pd.DataFrame:
    alphas, rows = np.union1d(plan.section.alphas, [0, plan.section.cost_alpha]), []
    for height in plan.section.heights:
        found = variances(double_well(height), alphas, None)[:, 0]
        known = {"asymptotic_variance": found, "gain": found[alphas == 0] / found}
        law = {"eyring_kramers_gain": eyring_kramers_gain(alphas)}
        rows.append(pd.DataFrame({"height": height, "alpha": alphas} | known | law))
    return pd.concat(rows)
