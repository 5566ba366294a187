"""The chains at each α, and shorter runs at other step sizes that show their step bias."""

from nonrev.replication.experiments.ou_linear.config import Section
from nonrev.replication.simulation.designs import gaussian_studies
from nonrev.replication.simulation.study import Study


def studies(section: Section, seed: int) -> list[Study]:
    return gaussian_studies("ou_linear", "linear", section, seed)
