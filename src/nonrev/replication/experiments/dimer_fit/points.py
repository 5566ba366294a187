"""What this experiment simulates."""

from nonrev.replication.experiments.dimer_fit.config import Section
from nonrev.replication.simulation.designs import points_over_alpha
from nonrev.replication.simulation.study import Study


def studies(section: Section, seed: int) -> list[Study]:
    systems = [
        {"box": box, "w": w, "h": h, "J": matrix}
        for box, w, h in section.systems
        for matrix in ("J1", "J2")
    ]
    return [
        Study("dimer_fit", points_over_alpha(section, seed, "dimer", one, labels=one))
        for one in systems
    ]
