"""The parts of a run that can be published on their own."""

from nonrev.replication import catalogue
from nonrev.replication.config.schema import EXPERIMENTS

SOLVED = ("periodic", "warped", "ou_linear", "ou_quadratic", "cost", "readings", "beyond")
"""The experiments that have a table of exact values."""


def _files(experiment: str) -> list[str]:
    exact = [f"exact/{experiment}.csv"] if experiment in SOLVED else []
    simulated = [f"{name}.csv" for name in catalogue.EXPERIMENTS[experiment].simulated_tables]
    return [*simulated, *exact, f"provenance/{experiment}.json"]


PARTS = {name: _files(name) for name in EXPERIMENTS} | {
    "trajectories": ["paths/trajectories.csv"],
    "examples": ["exact/examples.csv"],
}
"""Each part's files, within a folder of tables."""
