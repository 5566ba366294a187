"""A study of a scheme's error against its step size."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import dropwhile
from typing import Any, NamedTuple

from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Measure, Result, Study
from nonrev.statistics.least_error import best_step, confirmations


class Judged(NamedTuple):
    """A result as the search for a minimum sees it."""

    result: Result
    stable: bool
    errors: Sequence[float]
    """The mean square error of one chain's average, for each observable."""


Judge = Callable[[Result], Judged]


def _by_exact_mean(result: Result) -> Judged:
    # Imported late, so that a job that only simulates starts without SciPy.
    from nonrev import exact

    mse, _ = result.squared_error(exact.mean(result.point.target)[0])
    return Judged(result, result.stable, errors=[mse])


def _error(judged: Judged, observable: int) -> float:
    return judged.errors[observable]


def _refine(
    coarse: list[Result], measure: Measure, *, judge: Judge, fine_points: int, confirm_chains: int
) -> list[Result]:
    """Search a fine grid around each observable's best step size, and rerun that on fresh noise.

    Return the results of both stages, or none if no step size was stable.
    """
    template = coarse[0].point
    fine_results = []

    def measure_at(stage: str, dt: float, **changes: Any) -> Judged:
        labels = template.labels | {"stage": stage}
        return judge(measure(replace(template, dt=dt, labels=labels, **changes)))

    @cache
    def measure_fine(dt: float) -> Judged:
        judged = measure_at("fine", dt)
        fine_results.append(judged.result)
        return judged

    # At the smallest step sizes a short chain may hardly move, and so seem not to sample π.
    usable = list(dropwhile(lambda judged: not judged.stable, map(judge, coarse)))
    if not usable:
        return []
    runs = {judged.result.point.dt: judged for judged in usable}
    observables_by_step = defaultdict(list)
    for observable in range(len(usable[0].errors)):
        dt, _ = best_step(runs, measure_fine, partial(_error, observable=observable), fine_points)
        observables_by_step[dt].append(observable)

    confirmed = []
    for dt, observables in observables_by_step.items():
        changes: dict[str, Any] = {
            "chains": confirm_chains,
            "replicate": 1,
            "chosen_for": tuple(observables),
        }
        confirmed += confirmations(partial(measure_at, "confirm", **changes), dt)
    return [*fine_results, *(judged.result for judged in confirmed)]


def error_curve(
    table: str,
    template: Point,
    dts: list[float],
    fine_points: int,
    confirm_chains: int,
    judge: Judge = _by_exact_mean,
) -> Study:
    """Return a study of the template at each step size, which refines and confirms its minimum."""
    refine = partial(_refine, judge=judge, fine_points=fine_points, confirm_chains=confirm_chains)
    further_chains = fine_points * template.chains + confirm_chains
    return Study(
        table=table,
        points=[replace(template, dt=dt) for dt in dts],
        follow_up=refine,
        follow_up_seconds=further_chains * template.seconds_per_chain,
    )
