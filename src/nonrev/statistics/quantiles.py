"""Quantiles and standard deviations of kept draws, each with its own error.

Each is a function of an average: of an indicator, or of a square. The error of that average comes
from batch means, which do not assume a reversible chain.
"""

import math
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import BATCHES
from nonrev.statistics import estimators

TAILS = (0.05, 0.95)
_Z_95 = 1.96


class Quantile(NamedTuple):
    value: float
    stderr: float
    ess: float
    """So many independent draws would give it as precisely. NaN where a value is too common."""


def _stderr(series: Array, method: str) -> float:
    """Of the mean of (chains, draws). Draws that are nearly independent need no long batches."""
    draws = series.shape[1]
    averages, lengths = estimators.merge(series, np.ones(draws), min(BATCHES, draws))
    with np.errstate(all="ignore"):
        found = estimators.asymptotic_variance(averages, lengths, series.var(), method)
    return math.sqrt(found.value / series.size)


def quantile(series: Array, probability: float, method: str) -> Quantile:
    """The error is read off the draws, between the quantiles that the indicator's error allows."""
    if not series.size or not np.isfinite(series).all():
        return Quantile(math.nan, math.nan, math.nan)
    value = float(np.quantile(series, probability))
    is_below = (series <= value).astype(float)
    if not (error := _stderr(is_below, method)) > 0:
        return Quantile(value, 0.0 if error == 0 and np.ptp(series) else math.nan, math.nan)
    ess = float(is_below.var() / error**2)
    low, high = probability - _Z_95 * error, probability + _Z_95 * error
    # So far out that the draws end first, nothing bounds it.
    if low < 0 or high > 1 or min(probability, 1 - probability) * series.size < 1:
        return Quantile(value, math.inf, ess)
    return Quantile(value, float(np.ptp(np.quantile(series, [low, high]))) / (2 * _Z_95), ess)


def tail_ess(values: Array, method: str) -> float:
    """The least over both tails and all observables, for (chains, draws, observables)."""
    sizes = [quantile(one, p, method).ess for one in np.moveaxis(values, -1, 0) for p in TAILS]
    return float(np.nanmin([*sizes, math.inf]))


def deviation_error(series: Array, method: str) -> float:
    if not series.size or not (spread := series.std()) > 0:
        return math.nan
    return _stderr(((series - series.mean()) / spread) ** 2, method) * spread / 2
