"""Find the step size at which a scheme's error is least, and measure that error without bias.

`sweep` and the paper's Figures 7 and 8 share this code. It is handed the function that makes a run.
"""

import math
from collections.abc import Callable, Mapping
from itertools import takewhile
from typing import Protocol, TypeVar

import numpy as np

_MOST_ATTEMPTS = 4
"""At confirming a step size. By the last, the step size has been halved."""
_RETREAT = 0.8
"""The factor on the step size after an unstable attempt."""


class _Measured(Protocol):
    @property
    def stable(self) -> bool: ...


Run = TypeVar("Run", bound=_Measured)


def rounded(number: float) -> float:
    """Round to three significant digits, so that a printed setting repeats its run exactly."""
    return float(f"{number:.3g}")


def below_first_failure(runs: Mapping[float, Run]) -> list[float]:
    """Return the step sizes, in increasing order, up to the first whose run was unstable."""
    return list(takewhile(lambda dt: runs[dt].stable, sorted(runs)))


def best_step(
    coarse: Mapping[float, Run],
    measure: Callable[[float], Run],
    error: Callable[[Run], float],
    fine_points: int,
) -> tuple[float, dict[float, Run]]:
    """Refine the best step size of a coarse grid, whose smallest one must be stable.

    A geometric grid of `fine_points` is measured between the two neighbours of the best coarse
    step size. Returns the step size of least error between those, and the fine grid's runs.
    """
    steps = sorted(coarse)
    best = int(np.argmin([error(coarse[dt]) for dt in below_first_failure(coarse)]))
    low = steps[max(best - 1, 0)]
    high = steps[min(best + 1, len(steps) - 1)]
    grid = {rounded(dt) for dt in np.geomspace(low, high, fine_points + 2)[1:-1]}
    fine = {dt: measure(dt) for dt in sorted(grid - set(steps)) if low < dt < high}

    runs = {**coarse, **fine}
    near = [dt for dt in below_first_failure(runs) if low <= dt <= high]
    errors = np.pad([error(runs[dt]) for dt in near], 1, mode="edge")
    # Smoothing over neighbours makes the choice depend less on one point's luck.
    smoothed = np.convolve(np.log(errors + math.ulp(0)), [1, 2, 1], "valid")
    return near[int(np.argmin(smoothed))], fine


def confirmations(measure: Callable[[float], Run], dt: float) -> list[Run]:
    """Run the step size that a search chose again, and smaller ones while the run is unstable.

    The least of many noisy values is biased low, so only a run on fresh noise counts. Returns all
    the attempts, of which the last is the one to use.
    """
    runs = [measure(dt)]
    while not runs[-1].stable and len(runs) < _MOST_ATTEMPTS:
        dt = rounded(_RETREAT * dt)
        runs.append(measure(dt))
    return runs
