"""Sets of points that several experiments simulate: a sweep over α, and curves at equal cost."""

from dataclasses import replace
from typing import Any

from nonrev.replication.config.sections import EqualCost, GaussianSweep, SolvableSweep, Sweep
from nonrev.replication.simulation.minimum import error_curve
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Study
from nonrev.schemes import SCHEMES


def points_over_alpha(
    section: Sweep, seed: int, maker: str, arguments: dict[str, Any], **rest: Any
) -> list[Point]:
    """A point at each of the section's α, on the target `nonrev.targets.<maker>(**arguments)`."""
    sizes = section.model_dump(include={"dt", "steps", "burn_in", "chains"})
    settings: dict[str, Any] = {"scheme": "euler", "base_seed": seed} | sizes | rest
    return [Point(maker, arguments, alpha=alpha, **settings) for alpha in section.alphas]


def shortened(point: Point, section: SolvableSweep, dt: float) -> Point:
    steps = min(section.check_steps, section.steps)
    chains = min(section.check_chains, section.chains)
    return replace(point, dt=dt, steps=steps, burn_in=steps // 10, chains=chains)


def at_other_steps(points: list[Point], section: SolvableSweep) -> list[Point]:
    """Shorter runs of the same points at other steps, which show their step bias."""
    divisors = section.check_divisors
    return [shortened(one, section, one.dt / divisor) for one in points for divisor in divisors]


def gaussian_studies(name: str, observable: str, section: GaussianSweep, seed: int) -> list[Study]:
    arguments = section.model_dump(include={observable, "J"})
    points = points_over_alpha(section, seed, "gaussian", arguments, scheme=section.scheme)
    return [Study(name, points), Study(f"{name}_step_bias", at_other_steps(points, section))]


def budget_targets(section: EqualCost) -> dict[str, dict[str, Any]]:
    return {
        "warped_gaussian": {"b": section.b},
        "gaussian": {"linear": section.linear, "J": section.J},
    }


def spending(section: EqualCost, seed: int, maker: str, scheme: str, alpha: float) -> Point:
    """A point that spends the section's gradients. Its step is still to be set."""
    sizes = section.gradients // SCHEMES[scheme].gradients, 0, section.chains
    arguments = budget_targets(section)[maker]
    return Point(maker, arguments, scheme, alpha, 1.0, *sizes, seed, labels={"stage": "coarse"})


def budget_curve(table: str, section: EqualCost, template: Point) -> Study:
    return error_curve(table, template, section.dts, section.fine_points, section.confirm_chains)


def budget_studies(name: str, scheme: str, section: EqualCost, seed: int) -> list[Study]:
    """A study for each curve of error against step size, MALA's among them."""
    contenders = [("metropolis", 0.0), *((scheme, alpha) for alpha in section.alphas)]
    return [
        budget_curve(name, section, spending(section, seed, maker, *contender))
        for maker in budget_targets(section)
        for contender in contenders
    ]
