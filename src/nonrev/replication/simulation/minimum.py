"""Find the step size at which a scheme's error is least, and measure that error without bias."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Measure, Result, Study

_CONFIRMATIONS = 4
_RETREAT = 0.8


def _below_first_failure(results: list[Result]) -> list[Result]:
    ordered = sorted(results, key=lambda result: result.point.dt)
    return ordered[: next((k for k, one in enumerate(ordered) if not one.sound), len(ordered))]


def _error(result: Result) -> float:
    # Imported late, so that a job that only simulates starts without SciPy.
    from nonrev import exact

    return result.squared_error(exact.mean(result.point.target)[0])[0]


def _refine(
    coarse: list[Result], measure: Measure, *, fine_points: int, confirm_chains: int
) -> list[Result]:
    """Add a fine grid between the neighbours of the best coarse step, then confirm its best.

    The least of many noisy values is biased low, so only the confirmation, on fresh noise, counts.
    If its many chains blow up or stick where the grid's few did not, it takes a smaller step.
    """
    stable = _below_first_failure(coarse)
    if not stable:
        return []
    best = int(np.argmin([_error(result) for result in stable]))
    low, high = coarse[max(best - 1, 0)].point.dt, coarse[min(best + 1, len(coarse) - 1)].point.dt
    steps = {float(f"{dt:.3g}") for dt in np.geomspace(low, high, fine_points + 2)[1:-1]}
    template = coarse[0].point
    fine = [
        measure(replace(template, dt=dt, labels=template.labels | {"stage": "fine"}))
        for dt in sorted(steps - {result.point.dt for result in coarse})
        if low < dt < high
    ]

    near = [one for one in _below_first_failure(coarse + fine) if low <= one.point.dt <= high]
    errors = np.pad([_error(result) for result in near], 1, mode="edge")
    # Smoothing over neighbours makes the choice depend less on one point's luck.
    dt = near[
        int(np.argmin(np.convolve(np.log(errors + math.ulp(0)), [1, 2, 1], "valid")))
    ].point.dt

    confirmations = []
    labels = template.labels | {"stage": "confirm"}
    fresh = replace(template, chains=confirm_chains, replicate=1, labels=labels)
    for _ in range(_CONFIRMATIONS):
        confirmations.append(measure(replace(fresh, dt=dt)))
        if confirmations[-1].sound:
            break
        dt = float(f"{_RETREAT * dt:.3g}")
    return fine + confirmations


def error_curve(
    table: str, template: Point, dts: list[float], fine_points: int, confirm_chains: int
) -> Study:
    """Error against step size, with its minimum refined and confirmed."""
    refine = partial(_refine, fine_points=fine_points, confirm_chains=confirm_chains)
    further_chains = fine_points * template.chains + confirm_chains
    points = [replace(template, dt=dt) for dt in dts]
    return Study(table, points, refine, further_chains * template.seconds_per_chain)
