"""Euler's scheme on the warped Gaussian at each α, with and without a Metropolis–Hastings step."""

from dataclasses import replace

from nonrev.replication.experiments.warped.config import Section
from nonrev.replication.simulation.designs import at_other_steps, points_over_alpha
from nonrev.replication.simulation.study import Study


def studies(section: Section, seed: int) -> list[Study]:
    shape = {"b": section.b}
    euler = points_over_alpha(
        section, seed, "warped_gaussian", shape, scheme="euler", J=section.J, labels=shape
    )
    metropolis = []
    if section.metropolis:
        metropolis = [replace(point, scheme="metropolis") for point in euler]
    return [
        Study("warped", euler + metropolis),
        Study("warped_step_bias", at_other_steps(euler, section)),
    ]
