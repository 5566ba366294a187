"""Choose α and dt for the splitting scheme.

A stronger flow lowers the variance, so take the strongest whose Runge-Kutta error keeps the bias
below the sampling error of the run to come. Then compare a few step sizes by pilot runs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nonrev.estimates.summary import Statistics
from nonrev.tuning.pilot import Pilot

_LARGEST_ANGLE = 1.5
_STEP_SHARES = (1.0, 0.5, 0.25)
_BIAS_IN_STANDARD_ERRORS = 0.3
_LARGEST_BIAS = 0.005
"""In standard deviations of an observable."""
_SHORT_TRIAL = 256


class Choice(NamedTuple):
    alpha: float
    dt: float


def _steps_per_sample(trial: Statistics, steps: int) -> float:
    """How many steps make one effective sample of the slowest observable."""
    ess = trial.ess[np.isfinite(trial.ess)]
    return len(trial.blown_up) * steps / ess.min() if len(ess) else math.inf


def _excess_bias(trial: Statistics, steps: int, dim: int, run_size: float, rate: float) -> float:
    """A rough ratio of the bias to the bias allowed. `rate` is how much U relaxes in a step."""
    if trial.blown_up.any() or not trial.acceptance > 0:
        return math.inf
    # The energy error builds up for as long as a chain remembers it.
    memory = max(1 / (rate * trial.acceptance), min(_steps_per_sample(trial, steps), steps) / 2)
    bias = trial.flow_error / (dim / 2) * memory
    return bias / min(_LARGEST_BIAS, _BIAS_IN_STANDARD_ERRORS * math.sqrt(2 * memory / run_size))


def choose(
    pilot: Pilot,
    J: Any,
    curvature: Any,
    mala_dt: float,
    run_size: float,
    alpha: float | None,
    dt: float | None,
) -> Choice:
    """Fill in `alpha`, `dt` or both. `run_size` is the chains times the steps to come.

    `curvature` is the mean Hessian of U in the pilot's frame.
    """
    dim = pilot.frame.target.dim
    frequency = float(np.linalg.norm(J @ curvature, 2)) if dim > 1 else 0.0
    stiffness = float(np.trace(curvature)) / dim
    # Each of a step's two MALA moves takes half of it.
    widest = 2 * mala_dt
    if frequency == 0 or alpha == 0:
        return Choice(alpha or 0.0, dt or widest)

    def weakened(choice: Choice, steps: int) -> tuple[Choice, float]:
        """Lower α, or dt if α is given, until the flow is accurate; also return the cost."""
        for _ in range(40):
            trial = pilot.trial("splitting", choice.alpha * J, choice.dt, steps)
            excess = _excess_bias(trial, steps, dim, run_size, min(2 * choice.dt * stiffness, 2))
            if excess <= 1:
                return choice, _steps_per_sample(trial, steps)
            # The energy error of a step goes as the fifth or sixth power of its angle.
            factor = max(0.4, 0.95 * excess ** (-1 / 6))
            if alpha is None:
                choice = Choice(factor * choice.alpha, choice.dt)
            else:
                choice = Choice(alpha, factor * choice.dt)
        return Choice(alpha or 0.0, choice.dt), math.inf

    turn = _LARGEST_ANGLE / frequency
    if alpha is not None:
        starts = [Choice(alpha, min(widest, turn / abs(alpha)))]
    else:
        step_sizes = [dt] if dt else [share * widest for share in _STEP_SHARES]
        starts = [Choice(turn / step, step) for step in step_sizes]
    rough = [weakened(start, _SHORT_TRIAL) for start in starts]

    # Long enough to rank the candidates and to meet the tails, but a small part of the whole run.
    wanted = 200 * min(cost for _, cost in rough)
    affordable = 0.03 * run_size / len(pilot.positions)
    steps = int(max(2 * _SHORT_TRIAL, min(wanted, affordable)))
    return min((weakened(choice, steps) for choice, _ in rough), key=lambda pair: pair[1])[0]
