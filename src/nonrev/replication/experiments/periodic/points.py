"""What this experiment simulates."""

from dataclasses import replace

from nonrev.replication.experiments.periodic.config import Section
from nonrev.replication.simulation.designs import at_other_steps, points_over_alpha, shortened
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Study


def studies(section: Section, seed: int) -> list[Study]:
    """Both readings of α. `alpha` and `dt` are always those of dX = −(I + αJ)∇U dt + √2 dW."""
    beta = section.beta
    template = points_over_alpha(section, seed, "periodic", {"beta": beta}, J=section.J)[0]

    def point(reading: str, nominal: float, alpha: float, dt: float) -> Point:
        labels = {"beta": beta, "reading": reading, "paper_alpha": nominal}
        return replace(template, alpha=alpha, dt=dt, labels=labels)

    printed = [point("printed", alpha, alpha / beta, section.dt) for alpha in section.alphas]
    scaled = [
        point("scaled", alpha, alpha, section.dt / beta)
        for alpha in section.scaled_alphas or section.alphas
    ]
    at_printed_step = [shortened(one, section, section.dt) for one in scaled]
    return [
        Study("periodic", printed + scaled),
        Study("periodic_step_bias", at_other_steps(printed + scaled, section) + at_printed_step),
    ]
