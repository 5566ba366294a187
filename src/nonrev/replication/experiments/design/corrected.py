"""The contenders with control variates: unaided, with named variables, and with a drift too.

A fit needs the batches of many chains. So each run has 16, which share the gradients of the one
chain that the other contenders get, and makes its own fit. The variance is that of the means of
many such runs. Their own error bars would not compare fairly, as only an unbiased scheme's are
widened for a region that it may have missed.

The unaided contender is `estimate` itself. The other two differ only in their chain, which is the
design's underdamped one or its best drift, so that they show what the drift adds.
"""

import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import nonrev
from nonrev.api.run import Run
from nonrev.designing.plain_estimate import estimate_at_cost
from nonrev.engine.deadline import clock
from nonrev.engine.lanes import LANES
from nonrev.replication.experiments.design.targets import target_of, variables_of
from nonrev.replication.experiments.design.titles import UNAIDED
from nonrev.statistics.squared_error import DecomposedError, add_squared_bias

_STEP_SHARES = (1, 1 / 2, 1 / 4)
"""Of the chain's own step size. A smaller variance leaves less room for a bias, or for stalls."""
_RUNS_TO_CHOOSE = 2
_BURN_IN_SHARE = 1 / 50
"""Of a run with named variables, which has no warm-up. It is charged for these steps."""
_DOUBT = 2.5
"""In standard errors, the bias that is put down to noise if the scheme has none of its own."""


class Truth(NamedTuple):
    mean: float
    stderr: float


def run_once(
    target_name: str, contender: str, settings: dict[str, Any], gradients: int, seed: int
) -> Run:
    """Return one run of a contender. `settings` are those of its chain, unless it is unaided."""
    target = target_of(target_name)
    if contender == UNAIDED:
        return estimate_at_cost(target, gradients, seed=seed)

    burn_in = int(_BURN_IN_SHARE * gradients / LANES)
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        run = nonrev.sample(
            target,
            steps=gradients // LANES - burn_in,
            burn_in=burn_in,
            control_variates=True,
            collective_variables=variables_of(target_name),
            seed=seed,
            progress=False,
            **settings,
        )
    # A drift always gives this one, and here the bias is measured and counted.
    run.notes = tuple(note for note in run.notes if "has a step bias" not in note)
    return run


def _variance_of_means(runs: list[Run]) -> tuple[float, float]:
    """Return the variance of one run's mean, and the standard error of that.

    No contender is credited with less than its smallest squared error bar. Where a fit is exact,
    the means differ only by rounding.
    """
    count = len(runs)
    means = np.array([run.mean[0] for run in runs])
    squares = (means - means.mean()) ** 2 * count / (count - 1)
    variance = max(squares.mean(), min(run.stderr[0] ** 2 for run in runs))
    error_if_normal = variance * np.sqrt(2 / (count - 1))
    return variance, max(error_if_normal, squares.std(ddof=1) / np.sqrt(count))


def _rank_step(runs: list[Run], truth: Truth) -> tuple[bool, float]:
    """Return whether a run warned, and the error that so few runs suggest by their error bars."""
    variance = np.mean([run.stderr[0] ** 2 for run in runs])
    bias = np.mean([run.mean[0] for run in runs]) - truth.mean
    bias_se = np.sqrt(variance / len(runs) + truth.stderr**2)
    error = _error(runs[0].alpha, variance, 0.0, bias, bias_se)
    return any(run.notes for run in runs), float(np.nan_to_num(error.mse, nan=np.inf))


def _error(
    alpha: float, variance: float, variance_se: float, bias: float, bias_se: float
) -> DecomposedError:
    """Return variance plus squared bias. Without a drift, a bias counts only if it is clear."""
    error = add_squared_bias(variance, variance_se, bias, bias_se)
    if alpha == 0 and abs(bias) <= _DOUBT * bias_se:
        return error._replace(mse=error.variance, mse_se=error.variance_se)
    return error


def summarise_runs(runs: list[Run], truth: Truth) -> dict[str, Any]:
    """Return the columns of the table for these runs. The error is variance plus squared bias."""
    variance, variance_se = _variance_of_means(runs)
    mean = np.mean([run.mean[0] for run in runs])
    mean_se = np.sqrt(variance / len(runs))
    bias = mean - truth.mean
    bias_se = np.hypot(mean_se, truth.stderr)
    error = _error(runs[0].alpha, variance, variance_se, bias, bias_se)

    notes = [note for run in runs for note in run.notes]
    return {
        "observable": runs[0].target.observable_names[0],
        "scheme": runs[0].scheme,
        "alpha": runs[0].alpha,
        "dt": np.median([run.dt for run in runs]),
        "mse": error.mse,
        "mse_se": error.mse_se,
        "mean": mean,
        "mean_se": mean_se,
        "bias": bias,
        "bias_se": bias_se,
        "chains": sum(run.chains for run in runs),
        "blown_up": sum(run.blown_up.sum() for run in runs),
        "trusted": not notes,
        "warnings": notes[0] if notes else "",
    }


def _kernel_seconds(run: Run) -> float:
    """Return the processor time that the run's chains take for as many steps again."""
    longer = run._sampler.with_steps(2 * run.steps)
    began = time.process_time()
    longer.proceed(progress=False)
    return time.process_time() - began


def measure(
    target_name: str,
    contender: str,
    settings: dict[str, Any],
    gradients: int,
    seeds: list[int],
    truth: Truth,
) -> dict[str, Any]:
    """Return a contender's row. Its tuning is all that a run spends beside its chains' steps."""
    runs = [run_once(target_name, contender, settings, gradients, seed) for seed in seeds]
    seconds = _kernel_seconds(runs[-1])
    call_seconds = np.median([sum(step.seconds for step in run.history) for run in runs])
    return summarise_runs(runs, truth) | {
        "contender": contender,
        "seconds": seconds,
        "settings": settings,
        "tuning_gradients": int(np.mean([run.warmup_gradient_evaluations for run in runs])),
        "tuning_seconds": max(call_seconds - seconds, 0.0),
    }


def measure_named(
    target_name: str,
    contender: str,
    chain: Any,
    gradients: int,
    seeds: Iterator[int],
    count: int,
    truth: Truth,
) -> dict[str, Any]:
    """Correct the `chain`, a row of the design, at the step size that suits the corrected error."""
    began = clock()
    candidates = []
    for share in _STEP_SHARES:
        settings = chain.settings | {"dt": share * chain["dt"]}
        settings.pop("measured_bias", None)
        runs = [
            run_once(target_name, contender, settings, gradients, next(seeds))
            for _ in range(_RUNS_TO_CHOOSE)
        ]
        candidates.append((_rank_step(runs, truth), settings))
    _, best = min(candidates, key=lambda candidate: candidate[0])
    choosing_seconds = clock() - began

    fresh_seeds = [next(seeds) for _ in range(count)]
    row = measure(target_name, contender, best, gradients, fresh_seeds, truth)
    row["tuning_gradients"] += (
        chain.tuning_gradients + len(candidates) * _RUNS_TO_CHOOSE * gradients
    )
    row["tuning_seconds"] += chain.tuning_seconds + choosing_seconds
    return row
