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
SHRINKAGE_LIMIT = 1.3
"""The factor by which a variance may fall short of MALA's unpenalised, as noise can do that."""
PENALTY_POWER = 3
"""A heuristic. A collapse lowers the mean square error at least in proportion to the variance, so
the penalty must grow faster than that. It stays finite, so that poor trials can still be ranked."""


class Score(NamedTuple):
    objective: float
    """The value that the search minimises: `relative_mse` times the penalties."""
    relative_mse: float
    """Of the slowest watched observable. It is one over one chain's effective sample size."""
    relative_error: float
    """The standard error of `relative_mse`, as a fraction of it."""


def chain_error(trial: Trial, reference: Reference) -> DecomposedError:
    """Return the mean square error of one of the trial's chains, for each observable."""
    duration = trial.sizes.steps * trial.settings.choice.dt
    return decomposed_mse(trial.statistics, duration, reference.mean, reference.stderr)


def variance_shrinkage(trial: Trial, baseline: Trial) -> Array:
    """Return each observable's variance in the baseline over that in the trial, or at least 1."""
    return np.fmax(baseline.statistics.variance / trial.statistics.variance, 1)


def score(trial: Trial, reference: Reference, baseline: Trial, watched: Sequence[int]) -> Score:
    """Score a trial by the error of its slowest observable. Lower is better.

    For an observable f, let r(f) be the mean square error of one chain's average, divided by the
    variance of f in the baseline. Let s(f) be that variance divided by f's variance in the trial.

        objective = max r(f) · (unwatched_penalty · collapse_penalty)^PENALTY_POWER

        unwatched_penalty = max(1, max r(g) / UNWATCHED_LIMIT)
        collapse_penalty  = max(1, max s(f) / SHRINKAGE_LIMIT)

    Here f ranges over the `watched` observables, and g over the others. Without the penalties a
    flow could win by going round one orbit, or by sinking to one point, where f happens to have the
    right average. A trial that blew up, or in which no f varied, scores infinity.
    """
    error = chain_error(trial, reference)
    relative_mses = error.mse / baseline.statistics.variance

    candidates = [k for k in watched if 0 < relative_mses[k] < math.inf]
    if not candidates:
        return Score(math.inf, math.inf, math.nan)
    slowest = max(candidates, key=lambda k: relative_mses[k])
    relative_mse = float(relative_mses[slowest])

    unwatched = np.delete(relative_mses, watched)
    worst_unwatched = unwatched[np.isfinite(unwatched)].max(initial=0)
    unwatched_penalty = max(1, worst_unwatched / UNWATCHED_LIMIT)
    collapse_penalty = max(1, variance_shrinkage(trial, baseline)[watched].max() / SHRINKAGE_LIMIT)

    return Score(
        objective=relative_mse * (unwatched_penalty * collapse_penalty) ** PENALTY_POWER,
        relative_mse=relative_mse,
        relative_error=float(error.mse_se[slowest] / error.mse[slowest]),
    )
