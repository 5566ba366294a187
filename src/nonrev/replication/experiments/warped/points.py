"""What this experiment simulates."""

from dataclasses import replace

from nonrev.replication.experiments.warped.config import Section
from nonrev.replication.simulation.designs import at_other_steps, points_over_alpha
from nonrev.replication.simulation.study import Study


def studies(section: Section, seed: int) -> list[Study]:
    shape = {"b": section.b}
    euler = points_over_alpha(section, seed, "warped_gaussian", shape, J=section.J, labels=shape)
    adjusted = [replace(point, scheme="metropolis") for point in euler if section.metropolis]
    return [
        Study("warped", euler + adjusted),
        Study("warped_step_bias", at_other_steps(euler, section)),
    ]
