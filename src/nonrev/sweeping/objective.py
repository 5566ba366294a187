"""What the search minimises. Nothing here samples, or keeps any state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.statistics.squared_error import DecomposedError, decomposed_mse
from nonrev.sweeping.trial import Reference, Trial

UNWATCHED_LIMIT = 1e-3
"""The relative mean square error beyond which an unwatched observable is penalised. One chain's
error is then 3% of a standard deviation."""
PENALTY_POWER = 3
"""A heuristic, steep enough that no gain outweighs an observable that is badly sampled. The penalty
stays finite, so that poor trials can still be ranked."""
_DOUBT = 2.5
"""In standard errors, how much of a measured bias may be noise."""


class Score(NamedTuple):
    objective: float
    """The value that the search minimises: `relative_mse` times the penalty."""
    lower_bound: float
    """The objective with only the part of each bias that is beyond doubt. In a short trial the rest
    is noise, and would swamp the variance."""
    slowest: int
    """The index of the watched observable with the largest relative mean square error."""
    relative_mse: float
    """That error. It is one over one chain's effective sample size."""
    relative_error: float
    """The standard error of `relative_mse`, as a fraction of it."""
    bias_over_variance: float
    """The squared bias in that error, over the variance."""


def chain_error(trial: Trial, reference: Reference) -> DecomposedError:
    """Return the mean square error of one chain of the full length, for each observable.

    A bias that is in doubt is left out in two cases: the scheme has none of its own, or the trial
    is so short that the noise of the bias exceeds the whole error. In the second it is unknown, so
    it still widens the standard error.
    """
    duration = trial.full_steps * trial.settings.choice.dt
    error = decomposed_mse(trial.statistics, duration, reference.mean, reference.stderr)
    is_in_doubt = abs(error.bias) < _DOUBT * error.bias_se
    if trial.settings.has_step_bias:
        is_unknown = is_in_doubt & (error.bias_se**2 > error.variance)
        return error._replace(mse=np.where(is_unknown, error.variance, error.mse))
    return error._replace(
        mse=np.where(is_in_doubt, error.variance, error.mse),
        mse_se=np.where(is_in_doubt, error.variance_se, error.mse_se),
    )


def score(trial: Trial, reference: Reference, baseline: Trial, watched: Sequence[int]) -> Score:
    """Score a trial by the error of its slowest observable. Lower is better.

    For an observable f, let r(f) be the mean square error σ²/T + bias² of one chain's average,
    divided by the variance of f in the baseline. Then

        objective = max r(f) · max(1, max r(g) / UNWATCHED_LIMIT)^PENALTY_POWER,

    where f ranges over the `watched` observables, and g over the others. Without the penalty a flow
    could win by going round one orbit, on which f happens to have the right average. A trial that
    blew up, or in which no f varied, scores infinity.
    """
    error = chain_error(trial, reference)
    variance = baseline.statistics.variance
    relative_mses = error.mse / variance
    measured = [k for k in watched if 0 < relative_mses[k] < math.inf]
    if not measured:
        return Score(math.inf, math.inf, watched[0], math.inf, math.nan, math.nan)
    slowest = max(measured, key=lambda k: relative_mses[k])

    def objective(r: Array) -> float:
        unwatched = np.delete(r, watched)
        worst_unwatched = unwatched[np.isfinite(unwatched)].max(initial=0)
        penalty = max(1, worst_unwatched / UNWATCHED_LIMIT) ** PENALTY_POWER
        return float(r[measured].max() * penalty)

    sure_bias = np.maximum(abs(error.bias) - _DOUBT * error.bias_se, 0)
    return Score(
        objective=objective(relative_mses),
        lower_bound=objective((error.variance + sure_bias**2) / variance),
        slowest=slowest,
        relative_mse=float(relative_mses[slowest]),
        relative_error=float(error.mse_se[slowest] / error.mse[slowest]),
        bias_over_variance=float(error.mse[slowest] / error.variance[slowest] - 1),
    )
