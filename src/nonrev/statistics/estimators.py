"""Means, asymptotic variances and their errors, from the batch averages of several chains."""

import math
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array

METHODS = ("auto", "ensemble", "batch_means")

# Lengths in effective samples. Correlations that decay exponentially bias an uncorrected variance
# by 1/(2 × length): 2% for the shortest chain, and next to nothing for a corrected batch.
_SHORTEST_BATCH = 5
_SHORTEST_CHAIN = 25
_FEWEST_PIECES = 8
_FEWEST_PIECES_TO_CORRECT = 128


class VarianceEstimate(NamedTuple):
    """σ² = lim N·Var(average of N steps), in steps: multiply by dt for units of time."""

    value: float
    stderr: float
    method: str
    too_short: bool


def merge(averages: Array, lengths: Array, batches: int) -> tuple[Array, Array]:
    """Fewer, longer batches."""
    starts = np.arange(batches) * len(lengths) // batches
    merged = np.add.reduceat(lengths, starts)
    return np.add.reduceat(averages * lengths, starts, axis=1) / merged, merged


def _scaled_deviations(averages: Array, lengths: Array) -> Array:
    """Each batch's distance from the mean of all chains, scaled to have variance σ²."""
    return (averages - np.average(averages.mean(axis=0), weights=lengths)) * np.sqrt(lengths)


def _mean_and_error(terms: Array, lost_freedom: int) -> tuple[float, float]:
    count = terms.size
    if count <= lost_freedom:
        return math.nan, math.nan
    value = terms.sum() / (count - lost_freedom)
    # Few terms tend to understate their own spread, so never go below the error for normal ones.
    spread = max(terms.std(ddof=1), math.sqrt(2) * abs(value))
    return float(value), float(spread / math.sqrt(count - lost_freedom))


def _ensemble(averages: Array, lengths: Array, variance: float) -> VarianceEstimate:
    value, stderr = _mean_and_error(_scaled_deviations(*merge(averages, lengths, 1)) ** 2, 1)
    long_enough = lengths.sum() * variance >= _SHORTEST_CHAIN * value
    too_short = not long_enough or len(averages) < _FEWEST_PIECES
    return VarianceEstimate(value, stderr, "ensemble", too_short)


def _batch_means(averages: Array, lengths: Array, variance: float) -> VarianceEstimate:
    deviations = _scaled_deviations(averages, lengths)
    count, batches = deviations.size, len(lengths)
    value, stderr = _mean_and_error(deviations**2, 1)
    # A slow mode of small weight escapes the test on length, but correlates distant batches.
    distant = deviations[:, 2:] * deviations[:, :-2]
    correlated = distant.size and distant.mean() > 2.5 * value / math.sqrt(distant.size)
    if count >= _FEWEST_PIECES_TO_CORRECT and batches >= 4:
        # Twice the covariance of neighbours is what plain batch means lose at the batches' edges.
        terms = deviations**2
        terms[:, 1:] += 2 * batches / (batches - 1) * deviations[:, 1:] * deviations[:, :-1]
        corrected = _mean_and_error(terms, 3)
        if corrected[0] > 0:
            value, stderr = corrected
    long_enough = lengths.min() * variance >= _SHORTEST_BATCH * value
    too_short = bool(correlated) or not long_enough or count < _FEWEST_PIECES
    return VarianceEstimate(value, stderr, "batch_means", too_short)


def asymptotic_variance(
    averages: Array, lengths: Array, variance: float, method: str = "auto"
) -> VarianceEstimate:
    """Estimate σ² from `averages` of shape (chains, batches), over `lengths` steps each.

    `variance` is that of a single value, and tells how many effective samples a batch holds.
    "batch_means" takes the shortest batches that are long enough, pooled over the chains.
    "ensemble" takes the spread of whole chains. "auto" prefers batch means, which are more
    precise, and falls back on the ensemble. "larger" takes the ensemble's value if it exceeds that.
    """
    if method == "larger":
        both = [
            asymptotic_variance(averages, lengths, variance, one) for one in ("auto", "ensemble")
        ]
        larger = max(both, key=lambda one: one.value)
        # A few chains can raise an error bar, but cannot judge the run's length.
        is_few = len(averages) < _FEWEST_PIECES
        return larger._replace(too_short=both[0].too_short) if is_few else larger
    if method == "ensemble":
        return _ensemble(averages, lengths, variance)
    batches = len(lengths)
    while True:
        estimate = _batch_means(*merge(averages, lengths, batches), variance)
        batches //= 2
        if not estimate.too_short or batches < 4 or batches * len(averages) < _FEWEST_PIECES:
            break
    if estimate.too_short and method == "auto" and len(averages) >= 4:
        return _ensemble(averages, lengths, variance)
    return estimate


def skewness(averages: Array, lengths: Array) -> float:
    """That of the average of all chains, in size. If n rare events carry it, this is 1/√n."""
    # Pieces long enough to hold a whole excursion, and so many that chance gives about 0.02.
    pieces = min(len(lengths), -(-_FEWEST_PIECES_TO_CORRECT // len(averages)))
    merged, sizes = merge(averages, lengths, pieces)
    sums = _scaled_deviations(merged, sizes) * np.sqrt(sizes)
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(abs(((sums / np.linalg.norm(sums)) ** 3).sum())))


def split_r_hat(averages: Array, lengths: Array, variance: float) -> float:
    """The square root of the total variance over the variance within half-chains."""
    if len(lengths) < 2:
        return math.nan
    halves, _ = merge(averages, lengths, 2)
    within = variance - halves.var()
    return math.sqrt(1 + halves.var(ddof=1) / within) if within > 0 else math.inf
