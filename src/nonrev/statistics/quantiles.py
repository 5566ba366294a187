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
_Z_BEYOND_CHANCE = 4
"""A share of the draws is so many standard errors too high in only 3 runs of 100,000."""


class Quantile(NamedTuple):
    value: float
    stderr: float
    ess: float
    """So many independent draws would give it as precisely. NaN if the draws never vary."""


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

    The share of draws below it is the average of an indicator, whose effective sample size n gives
    a share of p the standard error δ = √(p(1 − p)/n). The quantile's error is the distance between
    the quantiles at p ± 1.96δ, over 3.92. On a value that many draws share, it is at least
    `_error_on_atom`.
    """
    if series.size == 0 or not np.isfinite(series).all():
        return Quantile(value=math.nan, stderr=math.nan, ess=math.nan)
    value = float(np.quantile(series, probability))
    ess = _ess_of_share(series, value, probability, method)
    if math.isnan(ess):
        return Quantile(value=value, stderr=math.nan, ess=math.nan)

    share_error = math.sqrt(probability * (1 - probability) / ess)
    low = probability - _Z_95 * share_error
    high = probability + _Z_95 * share_error
    draws_in_tail = min(probability, 1 - probability) * series.size
    if low < 0 or high > 1 or draws_in_tail < 1:
        # The draws end before the interval does, so nothing bounds it.
        return Quantile(value=value, stderr=math.inf, ess=ess)
    ends = np.quantile(series, [low, high])
    stderr = float(np.ptp(ends)) / (2 * _Z_95)
    if value in ends:
        stderr = max(stderr, _error_on_atom(series, value, probability, share_error))
    return Quantile(value=value, stderr=stderr, ess=ess)


def _ess_of_share(series: Array, value: float, probability: float, method: str) -> float:
    """Return the effective sample size of the share of draws below a value, or NaN if it has none.

    Draws that equal the value count as below it or not, whichever brings the share nearer to p:
    that is the side on which the quantile could change. An indicator that never varies is no use.
    """
    indicators = [is_below for is_below in (series <= value, series < value) if is_below.var() > 0]
    if not indicators:
        return math.nan
    nearest = min(indicators, key=lambda is_below: abs(is_below.mean() - probability))
    share_error = _stderr_of_mean(nearest.astype(float), method)
    return float(nearest.var() / share_error**2) if share_error > 0 else math.nan


def _error_on_atom(series: Array, value: float, probability: float, share_error: float) -> float:
    """Return a quarter of the furthest that the quantile moves for probabilities within p ± 4δ.

    A discrete quantile is either right or off by a whole jump. So an error of 0 claims certainty,
    which takes more than a 95% interval.
    """
    levels = probability + _Z_BEYOND_CHANCE * share_error * np.array([-1, 1])
    bounded_levels = levels.clip(0, 1)
    jump = abs(np.quantile(series, bounded_levels) - value).max()
    if jump == 0 and (levels != bounded_levels).any():
        # A value that no draw has reached may lie there. The nearest that one has gives the scale.
        jump = abs(series[series != value] - value).min()
    return float(jump) / _Z_BEYOND_CHANCE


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
