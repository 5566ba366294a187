"""A study of a scheme's error against its step size."""

from dataclasses import replace
from functools import partial
from typing import Any

from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Measure, Result, Study
from nonrev.statistics.least_error import below_first_failure, best_step, confirmations


def _error(result: Result) -> float:
    """Return the mean square error of one chain's average, about the exact mean."""
    # Imported late, so that a job that only simulates starts without SciPy.
    from nonrev import exact

    exact_mean = exact.mean(result.point.target)[0]
    mse, _ = result.squared_error(exact_mean)
    return mse


def _refine(
    coarse: list[Result], measure: Measure, *, fine_points: int, confirm_chains: int
) -> list[Result]:
    """Search a fine grid around the best coarse step size, and rerun its best on fresh noise.

    Return the results of both stages, or none if even the smallest step size was unstable.
    """

    def measure_at(stage: str, dt: float, **changes: Any) -> Result:
        template = coarse[0].point
        labels = template.labels | {"stage": stage}
        return measure(replace(template, dt=dt, labels=labels, **changes))

    runs = {result.point.dt: result for result in coarse}
    if not below_first_failure(runs):
        return []
    dt, fine = best_step(runs, partial(measure_at, "fine"), _error, fine_points)
    measure_afresh = partial(measure_at, "confirm", chains=confirm_chains, replicate=1)
    return [*fine.values(), *confirmations(measure_afresh, dt)]


def error_curve(
    table: str, template: Point, dts: list[float], fine_points: int, confirm_chains: int
) -> Study:
    """Return a study of the template at each step size, which refines and confirms its minimum."""
    refine = partial(_refine, fine_points=fine_points, confirm_chains=confirm_chains)
    further_chains = fine_points * template.chains + confirm_chains
    return Study(
        table=table,
        points=[replace(template, dt=dt) for dt in dts],
        follow_up=refine,
        follow_up_seconds=further_chains * template.seconds_per_chain,
    )
