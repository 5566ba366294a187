"""What this experiment simulates."""

from dataclasses import replace
from functools import partial

from nonrev.replication.experiments.dimer.config import Section
from nonrev.replication.simulation.designs import points_over_alpha
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Measure, Result, Study


def _retry(planned: list[Result], measure: Measure, *, divisor: float) -> list[Result]:
    return [
        measure(replace(point, dt=point.dt / divisor, burn_in=round(point.burn_in * divisor)))
        for point in (result.point for result in planned if not result.stable)
    ]


def studies(section: Section, seed: int) -> list[Study]:
    def in_box(box: float) -> list[Point]:
        points = []
        for matrix in section.matrices:
            arguments = section.target_arguments(box) | {"J": matrix}
            labels = {"box": box, "w": section.w, "J": matrix}
            points += points_over_alpha(section, seed, "dimer", arguments, labels=labels)
        return points

    def study(table: str, point: Point) -> Study:
        retry = partial(_retry, divisor=section.retry_divisor)
        return Study(table, [point], retry, point.seconds, follow_up_is_rare=True)

    main, steps = in_box(section.box), min(section.other_box_steps, section.steps)
    elsewhere = [
        replace(point, steps=steps)
        for box in section.other_boxes
        if box != section.box
        for point in in_box(box)
        if point.alpha in (0, section.alphas[-1])
    ]
    reference = replace(
        main[0],
        scheme="metropolis",
        alpha=0.0,
        dt=section.reference_dt,
        steps=section.reference_steps,
        burn_in=section.reference_steps // 10,
    )
    return [
        *(study("dimer", point) for point in main),
        *(study("dimer_boxes", point) for point in elsewhere),
        Study("dimer_reference", [reference]),
    ]
