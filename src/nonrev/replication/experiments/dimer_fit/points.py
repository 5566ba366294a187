"""Euler's scheme at each α, for each system and each of the paper's two matrices."""

from nonrev.replication.experiments.dimer_fit.config import Section
from nonrev.replication.simulation.designs import points_over_alpha
from nonrev.replication.simulation.study import Study


def _study(section: Section, seed: int, system: dict[str, float | str]) -> Study:
    points = points_over_alpha(section, seed, "dimer", system, scheme="euler", labels=system)
    return Study("dimer_fit", points)


def studies(section: Section, seed: int) -> list[Study]:
    return [
        _study(section, seed, {"box": box, "w": w, "h": h, "J": matrix})
        for box, w, h in section.systems
        for matrix in ("J1", "J2")
    ]
