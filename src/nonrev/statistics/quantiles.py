"""Quantiles and standard deviations of kept draws, each with its own error.

Each is a function of an average: of an indicator, or of a square. The error of that average comes
from batch means, which do not assume a reversible chain. A `series` has the shape (chains, draws),
and `method` is that of `estimators.asymptotic_variance`.
"""

import math
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import BATCHES
from nonrev.statistics import estimators

TAILS = (0.05, 0.95)
"""The probabilities of the quantiles that stand for the two tails."""
_Z_95 = 1.96
"""The half-width of a normal 95% interval, in standard errors."""


class Quantile(NamedTuple):
    value: float
    stderr: float
    ess: float
    """So many independent draws would give it as precisely. NaN where a value is too common."""


def _stderr_of_mean(series: Array, method: str) -> float:
    """Return the standard error of the mean of all draws."""
    draws = series.shape[1]
    # Draws that are nearly independent need no long batches, so a batch may be a single draw.
    averages, lengths = estimators.merge(series, np.ones(draws), min(BATCHES, draws))
    with np.errstate(all="ignore"):
        estimate = estimators.asymptotic_variance(averages, lengths, series.var(), method)
    return math.sqrt(estimate.value / series.size)


def quantile(series: Array, probability: float, method: str) -> Quantile:
    """Estimate the quantile at the probability p, with its error and effective sample size.

    The share of draws below it is the average of an indicator, whose standard error is δ. The
    quantile's error is the distance between the quantiles at p ± 1.96δ, over 3.92.
    """
    if series.size == 0 or not np.isfinite(series).all():
        return Quantile(value=math.nan, stderr=math.nan, ess=math.nan)
    value = float(np.quantile(series, probability))
    is_below = (series <= value).astype(float)
    share_error = _stderr_of_mean(is_below, method)
    if not share_error > 0:
        # Draws that vary, under an indicator that does not, pile up on the quantile's value.
        is_atom = share_error == 0 and np.ptp(series) > 0
        return Quantile(value=value, stderr=0.0 if is_atom else math.nan, ess=math.nan)

    ess = float(is_below.var() / share_error**2)
    low = probability - _Z_95 * share_error
    high = probability + _Z_95 * share_error
    draws_in_tail = min(probability, 1 - probability) * series.size
    if low < 0 or high > 1 or draws_in_tail < 1:
        # The draws end before the interval does, so nothing bounds it.
        return Quantile(value=value, stderr=math.inf, ess=ess)
    width = float(np.ptp(np.quantile(series, [low, high])))
    return Quantile(value=value, stderr=width / (2 * _Z_95), ess=ess)


def tail_ess(values: Array, method: str) -> float:
    """Return the least ESS of both tails of all observables, for (chains, draws, observables).

    It is infinite if no tail has one.
    """
    sizes = [math.inf]
    for series in np.moveaxis(values, -1, 0):
        sizes += [quantile(series, probability, method).ess for probability in TAILS]
    return float(np.nanmin(sizes))


def deviation_error(series: Array, method: str) -> float:
    """Return the standard error of the draws' standard deviation s, by δs = δ(s²)/(2s)."""
    if series.size == 0:
        return math.nan
    deviation = series.std()
    if not deviation > 0:
        return math.nan
    standardised = (series - series.mean()) / deviation
    return _stderr_of_mean(standardised**2, method) * deviation / 2
