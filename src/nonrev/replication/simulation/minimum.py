"""A study of a scheme's error against its step size."""

from dataclasses import replace
from functools import partial
from typing import Any

from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Measure, Result, Study
from nonrev.statistics.least_error import below_first_failure, best_step, confirmations


def _error(result: Result) -> float:
    # Imported late, so that a job that only simulates starts without SciPy.
    from nonrev import exact

    return result.squared_error(exact.mean(result.point.target)[0])[0]


def _refine(
    coarse: list[Result], measure: Measure, *, fine_points: int, confirm_chains: int
) -> list[Result]:
    def at_step(stage: str, dt: float, **changes: Any) -> Result:
        template = coarse[0].point
        return measure(
            replace(template, dt=dt, labels=template.labels | {"stage": stage}, **changes)
        )

    runs = {result.point.dt: result for result in coarse}
    if not below_first_failure(runs):
        return []
    dt, fine = best_step(runs, partial(at_step, "fine"), _error, fine_points)
    afresh = partial(at_step, "confirm", chains=confirm_chains, replicate=1)
    return [*fine.values(), *confirmations(afresh, dt)]


def error_curve(
    table: str, template: Point, dts: list[float], fine_points: int, confirm_chains: int
) -> Study:
    """Error against step size, with its minimum refined and confirmed."""
    refine = partial(_refine, fine_points=fine_points, confirm_chains=confirm_chains)
    further_chains = fine_points * template.chains + confirm_chains
    points = [replace(template, dt=dt) for dt in dts]
    return Study(table, points, refine, further_chains * template.seconds_per_chain)
