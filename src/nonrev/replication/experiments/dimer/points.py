"""Euler's scheme on the dimer at each α, in the main box and in others, and MALA for reference."""

from dataclasses import replace
from functools import partial

from nonrev.replication.experiments.dimer.config import Section
from nonrev.replication.simulation.designs import points_over_alpha
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Measure, Result, Study


def _points_in_box(section: Section, seed: int, box: float) -> list[Point]:
    """Return a point for each matrix and each α."""
    points = []
    for matrix in section.matrices:
        arguments = section.target_arguments(box) | {"J": matrix}
        labels = {"box": box, "w": section.w, "J": matrix}
        points += points_over_alpha(
            section, seed, "dimer", arguments, scheme="euler", labels=labels
        )
    return points


def _points_in_other_boxes(section: Section, seed: int) -> list[Point]:
    """Return shorter runs at α = 0 and at the largest α, which are all that a fall of σ² needs."""
    steps = min(section.other_box_steps, section.steps)
    points = []
    for box in section.other_boxes:
        if box == section.box:
            continue
        for point in _points_in_box(section, seed, box):
            if point.alpha in (0, section.alphas[-1]):
                points.append(replace(point, steps=steps))
    return points


def _reference_point(section: Section, template: Point) -> Point:
    """Return MALA on the template's target. Its mean has no step bias."""
    return replace(
        template,
        scheme="metropolis",
        alpha=0.0,
        dt=section.reference_dt,
        steps=section.reference_steps,
        burn_in=section.reference_steps // 10,
    )


def _retry_unstable(planned: list[Result], measure: Measure, *, divisor: float) -> list[Result]:
    """Run each unstable point again at a smaller step size, with a burn-in of the same duration."""
    retries = []
    for result in planned:
        if not result.stable:
            point = result.point
            smaller = replace(point, dt=point.dt / divisor, burn_in=round(point.burn_in * divisor))
            retries.append(measure(smaller))
    return retries


def _study_with_retry(table: str, point: Point, section: Section) -> Study:
    return Study(
        table,
        [point],
        follow_up=partial(_retry_unstable, divisor=section.retry_divisor),
        follow_up_seconds=point.seconds,
        follow_up_is_rare=True,
    )


def studies(section: Section, seed: int) -> list[Study]:
    in_main_box = _points_in_box(section, seed, section.box)
    in_other_boxes = _points_in_other_boxes(section, seed)
    return [
        *(_study_with_retry("dimer", point, section) for point in in_main_box),
        *(_study_with_retry("dimer_boxes", point, section) for point in in_other_boxes),
        Study("dimer_reference", [_reference_point(section, in_main_box[0])]),
    ]
