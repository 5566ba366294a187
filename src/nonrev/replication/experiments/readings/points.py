"""The runs that test other readings. The label `question` says which one a point belongs to."""

from dataclasses import replace

import numpy as np

from nonrev.replication.experiments.readings.config import Section
from nonrev.replication.simulation.designs import budget_curve, budget_targets, spending
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Study


def unnormalised(J: list[list[float]]) -> list[list[float]]:
    """Return J scaled to a largest entry of 1, which takes the factor 1/√6 off the paper's J."""
    matrix = np.array(J, dtype=float)
    largest = np.abs(matrix).max()
    if largest > 0:
        matrix /= largest
    return matrix.tolist()


def _with_question(point: Point, question: str) -> Point:
    return replace(point, labels=point.labels | {"question": question})


def _error_curves(section: Section, seed: int) -> list[Study]:
    """Return the splitting scheme's error against its step size, at further α and another J."""
    templates = []
    for alpha in section.alphas:
        point = spending(section, seed, "warped_gaussian", "splitting", alpha)
        templates.append(_with_question(point, "middle"))
    for alpha in section.unnormalised_alphas:
        point = spending(section, seed, "gaussian", "splitting", alpha)
        point = replace(point, J=unnormalised(section.J))
        templates.append(_with_question(point, "unnormalised"))
    return [budget_curve("readings", section, template) for template in templates]


def _blow_up_counts(section: Section, seed: int) -> Study:
    """Return the runs, each at one step size, in which the chains that blow up are counted."""
    points = []
    for maker in budget_targets(section):
        for alpha in section.stability_alphas:
            point = spending(section, seed, maker, "splitting", alpha)
            point = replace(point, dt=section.stability_dt)
            points.append(_with_question(point, "stability"))
    # The paper gives both schemes the same number of steps.
    steps = points[0].steps
    for alpha in section.euler_alphas:
        point = spending(section, seed, "warped_gaussian", "euler", alpha)
        point = replace(point, dt=section.euler_dt, steps=steps)
        points.append(_with_question(point, "euler_start"))
    return Study("readings", points)


def studies(section: Section, seed: int) -> list[Study]:
    return [*_error_curves(section, seed), _blow_up_counts(section, seed)]
