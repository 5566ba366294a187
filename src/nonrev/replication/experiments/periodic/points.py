"""Euler's scheme on the periodic target at each α, under both readings and at several steps."""

from dataclasses import replace

from nonrev.replication.experiments.periodic.config import Section
from nonrev.replication.simulation.designs import at_other_steps, points_over_alpha, shortened
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Study


def studies(section: Section, seed: int) -> list[Study]:
    """Return the points of Figure 3, and the shorter runs that show their step bias.

    A point's `alpha` and `dt` are always those of dX = −(I + αJ)∇U dt + √2 dW.
    """
    beta = section.beta
    template = points_over_alpha(section, seed, "periodic", {"beta": beta}, J=section.J)[0]

    def point(reading: str, paper_alpha: float, *, alpha: float, dt: float) -> Point:
        labels = {"beta": beta, "reading": reading, "paper_alpha": paper_alpha}
        return replace(template, alpha=alpha, dt=dt, labels=labels)

    printed = [
        point("printed", alpha, alpha=alpha / beta, dt=section.dt) for alpha in section.alphas
    ]
    scaled_alphas = section.scaled_alphas if section.scaled_alphas else section.alphas
    scaled = [point("scaled", alpha, alpha=alpha, dt=section.dt / beta) for alpha in scaled_alphas]

    step_bias = at_other_steps(printed + scaled, section)
    scaled_at_printed_step = [shortened(planned, section, section.dt) for planned in scaled]
    return [
        Study("periodic", printed + scaled),
        Study("periodic_step_bias", step_bias + scaled_at_printed_step),
    ]
