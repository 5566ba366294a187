"""The diffusion's exact σ², against the paper's α under each reading of it."""

import pandas as pd

from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.curves import variance_curve


def table(plan: Plan) -> pd.DataFrame:
    section = plan.section
    paper_alphas = list(section.alphas)
    if section.scaled_alphas:
        paper_alphas += section.scaled_alphas
    # The sampler's α is the paper's over β for the printed drift, and the paper's for the scaled.
    printed = variance_curve(plan.first_point, paper_alphas, 1 / section.beta)
    scaled = variance_curve(plan.first_point, paper_alphas, 1.0)
    return pd.concat([printed.assign(reading="printed"), scaled.assign(reading="scaled")])
