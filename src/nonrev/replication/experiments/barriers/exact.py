"""The diffusion's exact σ² of x, against the height of the barrier."""

import numpy as np
import pandas as pd

from nonrev.checks import Array
from nonrev.replication.experiments.barriers.double_well import double_well, eyring_kramers_gain
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import variances


def _solve_at_height(height: float, alphas: Array) -> pd.DataFrame:
    """Return a row for each α, with σ²(α), the gain σ²(0)/σ²(α) and its high-barrier limit."""
    rows = variances(double_well(height), alphas, None).drop(columns="observable")
    rows.insert(0, "height", height)
    variance = rows.asymptotic_variance.to_numpy()
    gain = variance[alphas == 0] / variance
    return rows.assign(gain=gain, eyring_kramers_gain=eyring_kramers_gain(alphas))


def table(plan: Plan) -> pd.DataFrame:
    section = plan.section
    alphas = np.union1d(section.alphas, [0, section.cost_alpha])
    return pd.concat(_solve_at_height(height, alphas) for height in section.heights)
