"""What each experiment simulates."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nonrev.replication.config.sections import Budget, GaussianSweep, SolvableSweep, Sweep
from nonrev.replication.simulation import beyond
from nonrev.replication.simulation.minimum import error_curve
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Measure, Result, Study
from nonrev.schemes import SCHEMES

TABLES = {
    "periodic": ("periodic", "periodic_step_bias"),
    "warped": ("warped", "warped_step_bias"),
    "ou_linear": ("ou_linear", "ou_linear_step_bias"),
    "ou_quadratic": ("ou_quadratic", "ou_quadratic_step_bias"),
    "dimer": ("dimer", "dimer_boxes", "dimer_reference"),
    "cost": ("cost",),
    "splitting": ("splitting",),
    "readings": ("readings",),
    "beyond": ("beyond", "beyond_cost", "beyond_step_bias", "beyond_control"),
    "custom": ("custom", "custom_cost"),
}
"""The tables of simulated points that each experiment writes."""


def _sweep(
    section: Sweep, seed: int, maker: str, arguments: dict[str, Any], **rest: Any
) -> list[Point]:
    sizes = section.model_dump(include={"dt", "steps", "burn_in", "chains"})
    settings: dict[str, Any] = {"scheme": "euler", "base_seed": seed} | sizes | rest
    return [Point(maker, arguments, alpha=alpha, **settings) for alpha in section.alphas]


def _shortened(point: Point, section: SolvableSweep, dt: float) -> Point:
    steps = min(section.check_steps, section.steps)
    chains = min(section.check_chains, section.chains)
    return replace(point, dt=dt, steps=steps, burn_in=steps // 10, chains=chains)


def _at_other_steps(points: list[Point], section: SolvableSweep) -> list[Point]:
    divisors = section.check_divisors
    return [_shortened(one, section, one.dt / divisor) for one in points for divisor in divisors]


def _periodic(section: Any, seed: int) -> list[Study]:
    """Both readings of α. `alpha` and `dt` are always those of dX = −(I + αJ)∇U dt + √2 dW."""
    beta = section.beta
    template = _sweep(section, seed, "periodic", {"beta": beta}, J=section.J)[0]

    def point(reading: str, nominal: float, alpha: float, dt: float) -> Point:
        labels = {"beta": beta, "reading": reading, "paper_alpha": nominal}
        return replace(template, alpha=alpha, dt=dt, labels=labels)

    printed = [point("printed", alpha, alpha / beta, section.dt) for alpha in section.alphas]
    scaled = [
        point("scaled", alpha, alpha, section.dt / beta)
        for alpha in section.scaled_alphas or section.alphas
    ]
    at_printed_step = [_shortened(one, section, section.dt) for one in scaled]
    return [
        Study("periodic", printed + scaled),
        Study("periodic_step_bias", _at_other_steps(printed + scaled, section) + at_printed_step),
    ]


def _warped(section: Any, seed: int) -> list[Study]:
    shape = {"b": section.b}
    euler = _sweep(section, seed, "warped_gaussian", shape, J=section.J, labels=shape)
    adjusted = [replace(point, scheme="metropolis") for point in euler if section.metropolis]
    return [
        Study("warped", euler + adjusted),
        Study("warped_step_bias", _at_other_steps(euler, section)),
    ]


def _gaussian(name: str, observable: str, section: GaussianSweep, seed: int) -> list[Study]:
    arguments = section.model_dump(include={observable, "J"})
    points = _sweep(section, seed, "gaussian", arguments, scheme=section.scheme)
    return [Study(name, points), Study(f"{name}_step_bias", _at_other_steps(points, section))]


def _retry(planned: list[Result], measure: Measure, *, divisor: float) -> list[Result]:
    return [
        measure(replace(point, dt=point.dt / divisor, burn_in=round(point.burn_in * divisor)))
        for point in (result.point for result in planned if not result.sound)
    ]


def _dimer(section: Any, seed: int) -> list[Study]:
    def sweep(box: float) -> list[Point]:
        points = []
        for matrix in section.matrices:
            arguments = section.target_arguments(box) | {"J": matrix}
            labels = {"box": box, "w": section.w, "J": matrix}
            points += _sweep(section, seed, "dimer", arguments, labels=labels)
        return points

    def study(table: str, point: Point) -> Study:
        retry = partial(_retry, divisor=section.retry_divisor)
        return Study(table, [point], retry, point.seconds, follow_up_is_rare=True)

    main, steps = sweep(section.box), min(section.other_box_steps, section.steps)
    elsewhere = [
        replace(point, steps=steps)
        for box in section.other_boxes
        if box != section.box
        for point in sweep(box)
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


def _budget_targets(section: Budget) -> dict[str, dict[str, Any]]:
    return {
        "warped_gaussian": {"b": section.b},
        "gaussian": {"linear": section.linear, "J": section.J},
    }


def _spending(section: Budget, seed: int, maker: str, scheme: str, alpha: float) -> Point:
    """A point that spends the section's gradients. Its step is still to be set."""
    sizes = section.gradients // SCHEMES[scheme].gradients, 0, section.chains
    arguments = _budget_targets(section)[maker]
    return Point(maker, arguments, scheme, alpha, 1.0, *sizes, seed, labels={"stage": "coarse"})


def _curve(table: str, section: Budget, template: Point) -> Study:
    return error_curve(table, template, section.dts, section.fine_points, section.confirm_chains)


def _budget(name: str, scheme: str, section: Budget, seed: int) -> list[Study]:
    """A study for each curve of error against step size, MALA's among them."""
    contenders = [("metropolis", 0.0), *((scheme, alpha) for alpha in section.alphas)]
    return [
        _curve(name, section, _spending(section, seed, maker, *contender))
        for maker in _budget_targets(section)
        for contender in contenders
    ]


def _readings(section: Any, seed: int) -> list[Study]:
    def asking(question: str, maker: str, scheme: str, alpha: float, **changes: Any) -> Point:
        point = _spending(section, seed, maker, scheme, alpha)
        return replace(point, labels=point.labels | {"question": question}, **changes)

    unscaled = (section.J / (np.abs(section.J).max() or 1)).tolist()
    curves = [asking("middle", "warped_gaussian", "splitting", alpha) for alpha in section.alphas]
    curves += [
        asking("unnormalised", "gaussian", "splitting", alpha, J=unscaled)
        for alpha in section.unnormalised_alphas
    ]
    counts = [
        asking("stability", maker, "splitting", alpha, dt=section.stability_dt)
        for maker in _budget_targets(section)
        for alpha in section.stability_alphas
    ]
    # The paper gives both schemes the same number of steps.
    euler: dict[str, Any] = {"dt": section.euler_dt, "steps": counts[0].steps}
    counts += [
        asking("euler_start", "warped_gaussian", "euler", alpha, **euler)
        for alpha in section.euler_alphas
    ]
    return [*(_curve("readings", section, point) for point in curves), Study("readings", counts)]


def studies(experiment: str, section: Any, seed: int) -> list[Study]:
    if experiment == "custom":
        # Imported late, as it brings the whole library with it.
        from nonrev.replication.experiments.custom import design

        return design.studies(section, seed)
    designs: dict[str, Any] = {
        "periodic": _periodic,
        "warped": _warped,
        "ou_linear": partial(_gaussian, "ou_linear", "linear"),
        "ou_quadratic": partial(_gaussian, "ou_quadratic", "quadratic"),
        "dimer": _dimer,
        "cost": partial(_budget, "cost", "euler"),
        "splitting": partial(_budget, "splitting", "splitting"),
        "readings": _readings,
        "beyond": beyond.studies,
    }
    return designs[experiment](section, seed)
