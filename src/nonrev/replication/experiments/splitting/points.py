"""The splitting scheme at each α, and MALA, over a grid of step sizes on both targets."""

from nonrev.replication.experiments.splitting.config import Section
from nonrev.replication.simulation.designs import budget_studies
from nonrev.replication.simulation.study import Study


def studies(section: Section, seed: int) -> list[Study]:
    return budget_studies("splitting", "splitting", section, seed)
