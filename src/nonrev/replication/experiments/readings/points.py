"""What this experiment simulates."""

from dataclasses import replace
from typing import Any

import numpy as np

from nonrev.replication.experiments.readings.config import Section
from nonrev.replication.simulation.designs import budget_curve, budget_targets, spending
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Study


def studies(section: Section, seed: int) -> list[Study]:
    def asking(question: str, maker: str, scheme: str, alpha: float, **changes: Any) -> Point:
        point = spending(section, seed, maker, scheme, alpha)
        return replace(point, labels=point.labels | {"question": question}, **changes)

    unscaled = (section.J / (np.abs(section.J).max() or 1)).tolist()
    curves = [asking("middle", "warped_gaussian", "splitting", alpha) for alpha in section.alphas]
    curves += [
        asking("unnormalised", "gaussian", "splitting", alpha, J=unscaled)
        for alpha in section.unnormalised_alphas
    ]
    counts = [
        asking("stability", maker, "splitting", alpha, dt=section.stability_dt)
        for maker in budget_targets(section)
        for alpha in section.stability_alphas
    ]
    # The paper gives both schemes the same number of steps.
    euler: dict[str, Any] = {"dt": section.euler_dt, "steps": counts[0].steps}
    counts += [
        asking("euler_start", "warped_gaussian", "euler", alpha, **euler)
        for alpha in section.euler_alphas
    ]
    return [
        *(budget_curve("readings", section, point) for point in curves),
        Study("readings", counts),
    ]
