"""Find the step size at which a scheme's error is least, and measure that error without bias."""

import math
from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

import numpy as np

_CONFIRMATIONS = 4
_RETREAT = 0.8


class _Measured(Protocol):
    @property
    def stable(self) -> bool: ...


Run = TypeVar("Run", bound=_Measured)


def rounded(number: float) -> float:
    return float(f"{number:.3g}")


def below_first_failure(runs: Mapping[float, Run]) -> list[float]:
    """The steps, in order, up to the first at which a run was not stable."""
    steps = sorted(runs)
    return steps[: next((k for k, dt in enumerate(steps) if not runs[dt].stable), len(steps))]


def best_step(
    coarse: Mapping[float, Run],
    measure: Callable[[float], Run],
    error: Callable[[Run], float],
    fine_points: int,
) -> tuple[float, dict[float, Run]]:
    """The best of a fine grid between the neighbours of the best coarse step, and that grid's runs.

    The shortest coarse step must be sound.
    """
    steps = sorted(coarse)
    best = int(np.argmin([error(coarse[dt]) for dt in below_first_failure(coarse)]))
    low, high = steps[max(best - 1, 0)], steps[min(best + 1, len(steps) - 1)]
    grid = {rounded(dt) for dt in np.geomspace(low, high, fine_points + 2)[1:-1]}
    fine = {dt: measure(dt) for dt in sorted(grid - set(steps)) if low < dt < high}

    runs = {**coarse, **fine}
    near = [dt for dt in below_first_failure(runs) if low <= dt <= high]
    errors = np.pad([error(runs[dt]) for dt in near], 1, mode="edge")
    # Smoothing over neighbours makes the choice depend less on one point's luck.
    smoothed = np.convolve(np.log(errors + math.ulp(0)), [1, 2, 1], "valid")
    return near[int(np.argmin(smoothed))], fine


def confirmations(measure: Callable[[float], Run], dt: float) -> list[Run]:
    """The least of many noisy values is biased low, so only a run on fresh noise counts.

    If that fails where the search did not, it takes a smaller step. The last run is the one to use.
    """
    runs = [measure(dt)]
    while not runs[-1].stable and len(runs) < _CONFIRMATIONS:
        runs.append(measure(dt := rounded(_RETREAT * dt)))
    return runs
