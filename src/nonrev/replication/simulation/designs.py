"""Sets of points that several experiments simulate: a sweep over α, and curves at equal cost."""

from dataclasses import replace
from typing import Any

from nonrev.replication.config.sections import EqualCost, GaussianSweep, SolvableSweep, Sweep
from nonrev.replication.simulation.minimum import error_curve
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Study
from nonrev.schemes import SCHEMES


def points_over_alpha(
    section: Sweep, seed: int, maker: str, arguments: dict[str, Any], **fields: Any
) -> list[Point]:
    """Return a point at each of the section's α, on `nonrev.targets.<maker>(**arguments)`.

    `fields` are further fields of `Point`. The scheme is Euler's, unless they name another.
    """
    sizes = section.model_dump(include={"dt", "steps", "burn_in", "chains"})
    settings: dict[str, Any] = {"scheme": "euler", "base_seed": seed} | sizes | fields
    return [Point(maker, arguments, alpha=alpha, **settings) for alpha in section.alphas]


def shortened(point: Point, section: SolvableSweep, dt: float) -> Point:
    """Return the point at this step size, with the section's sizes for a check of step bias."""
    steps = min(section.check_steps, section.steps)
    chains = min(section.check_chains, section.chains)
    return replace(point, dt=dt, steps=steps, burn_in=steps // 10, chains=chains)


def at_other_steps(points: list[Point], section: SolvableSweep) -> list[Point]:
    """Return shorter runs of the same points at other step sizes, which show their step bias."""
    return [
        shortened(point, section, point.dt / divisor)
        for point in points
        for divisor in section.check_divisors
    ]


def gaussian_studies(name: str, observable: str, section: GaussianSweep, seed: int) -> list[Study]:
    """Return a sweep over α on the standard Gaussian, and the check of its step bias.

    `observable` is the section's key that gives the observable: "linear" or "quadratic".
    """
    arguments = section.model_dump(include={observable, "J"})
    points = points_over_alpha(section, seed, "gaussian", arguments, scheme=section.scheme)
    return [Study(name, points), Study(f"{name}_step_bias", at_other_steps(points, section))]


def budget_targets(section: EqualCost) -> dict[str, dict[str, Any]]:
    """Return the arguments of the two targets on which schemes are compared at equal cost."""
    return {
        "warped_gaussian": {"b": section.b},
        "gaussian": {"linear": section.linear, "J": section.J},
    }


def spending(section: EqualCost, seed: int, maker: str, scheme: str, alpha: float) -> Point:
    """Return a point that spends the section's gradients. Its step size is still to be set."""
    return Point(
        maker=maker,
        arguments=budget_targets(section)[maker],
        scheme=scheme,
        alpha=alpha,
        dt=1.0,
        steps=section.gradients // SCHEMES[scheme].gradients,
        burn_in=0,
        chains=section.chains,
        base_seed=seed,
        labels={"stage": "coarse"},
    )


def budget_curve(table: str, section: EqualCost, template: Point) -> Study:
    """Return the study of a point's error over the section's step sizes."""
    return error_curve(table, template, section.dts, section.fine_points, section.confirm_chains)


def budget_studies(name: str, scheme: str, section: EqualCost, seed: int) -> list[Study]:
    """Return the curves of error against step size: MALA's, and the scheme's at each α."""
    templates = []
    for maker in budget_targets(section):
        templates.append(spending(section, seed, maker, "metropolis", alpha=0.0))
        templates += [spending(section, seed, maker, scheme, alpha) for alpha in section.alphas]
    return [budget_curve(name, section, template) for template in templates]
