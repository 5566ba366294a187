"""Means, asymptotic variances and their errors, from the batch averages of several chains.

Throughout, `averages` has the shape (chains, batches), and `lengths` gives the steps in each batch.
Batch means are described by Asmussen and Glynn, "Stochastic Simulation" (2007).
"""

import math
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array

METHODS = ("auto", "ensemble", "batch_means")

# Correlations that decay exponentially bias an uncorrected variance by 1/(2 × length), where the
# length is in effective samples.
_SHORTEST_BATCH = 5
"""In effective samples. Once the edges are corrected for, next to no bias is left."""
_SHORTEST_CHAIN = 25
"""In effective samples. The ensemble's variance is then biased by 2%."""
_FEWEST_PIECES = 8
"""A variance from fewer batches or chains than this is too noisy to trust."""
_FEWEST_CHAINS_FOR_FALLBACK = 4
"""With fewer chains, even batches that are too short are preferred to the ensemble."""
_FEWEST_BATCHES = 4
"""In each chain. The tests and the correction compare a batch with its neighbours."""
_FEWEST_PIECES_TO_CORRECT = 128
"""The correction for the edges removes a bias but adds noise, so it takes many batches."""
_CORRELATION_Z = 2.5
"""Batches two apart count as correlated if their covariance is so many standard errors."""
_PIECES_FOR_SKEWNESS = 128
"""Few enough that each holds a whole excursion, and so many that chance gives about 0.02."""


class VarianceEstimate(NamedTuple):
    """σ² = lim N·Var(average of N steps), in steps: multiply by dt for units of time."""

    value: float
    stderr: float
    method: str
    too_short: bool


class Batches(NamedTuple):
    averages: Array
    lengths: Array


class _Mean(NamedTuple):
    value: float
    stderr: float


def merge(averages: Array, lengths: Array, batches: int) -> Batches:
    """Merge neighbouring batches, so that each chain is left with this many."""
    starts = np.arange(batches) * len(lengths) // batches
    merged_lengths = np.add.reduceat(lengths, starts)
    merged_sums = np.add.reduceat(averages * lengths, starts, axis=1)
    return Batches(averages=merged_sums / merged_lengths, lengths=merged_lengths)


def asymptotic_variance(
    averages: Array, lengths: Array, variance: float, method: str = "auto"
) -> VarianceEstimate:
    """Estimate σ² from the batch averages.

    `variance` is that of a single value, and tells how many effective samples a batch holds.

        method           σ² comes from
        "batch_means"    the shortest batches that are long enough, pooled over the chains
        "ensemble"       the spread of whole chains
        "auto"           batch means, which are more precise, or the ensemble if they are too short
        "larger"         whichever of "auto" and "ensemble" gives more
    """
    if method == "larger":
        return _larger_estimate(averages, lengths, variance)
    if method == "ensemble":
        return _ensemble(averages, lengths, variance)
    estimate = _shortest_batch_means(averages, lengths, variance)
    if estimate.too_short and method == "auto" and len(averages) >= _FEWEST_CHAINS_FOR_FALLBACK:
        return _ensemble(averages, lengths, variance)
    return estimate


def skewness(averages: Array, lengths: Array) -> float:
    """Return the size of the skewness of the average of all chains.

    It is |Σ s³| / (Σ s²)^(3/2), over the centred sums s of long batches. If n rare events carry the
    average, this is 1/√n.
    """
    batches = min(len(lengths), math.ceil(_PIECES_FOR_SKEWNESS / len(averages)))
    merged = merge(averages, lengths, batches)
    sums = _scaled_deviations(*merged) * np.sqrt(merged.lengths)
    with np.errstate(all="ignore"):
        third_moment = ((sums / np.linalg.norm(sums)) ** 3).sum()
    return float(np.nan_to_num(abs(third_moment)))


def split_r_hat(averages: Array, lengths: Array, variance: float) -> float:
    """Return R-hat: the square root of the total variance over the variance within half-chains."""
    if len(lengths) < 2:
        return math.nan
    halves = merge(averages, lengths, 2).averages
    within = variance - halves.var()
    return math.sqrt(1 + halves.var(ddof=1) / within) if within > 0 else math.inf


def _scaled_deviations(averages: Array, lengths: Array) -> Array:
    """Return each batch's distance from the mean of all chains, scaled to have variance σ²."""
    overall_mean = np.average(averages.mean(axis=0), weights=lengths)
    return (averages - overall_mean) * np.sqrt(lengths)


def _mean_of_squares(terms: Array, lost_freedom: int) -> _Mean:
    """Return Σ terms / (count − lost_freedom) and its error, for terms that estimate a variance."""
    freedom = terms.size - lost_freedom
    if freedom <= 0:
        return _Mean(value=math.nan, stderr=math.nan)
    value = terms.sum() / freedom
    # Few terms tend to understate their own spread, so never go below the error for normal ones.
    spread = max(terms.std(ddof=1), math.sqrt(2) * abs(value))
    return _Mean(value=float(value), stderr=float(spread / math.sqrt(freedom)))


def _ensemble(averages: Array, lengths: Array, variance: float) -> VarianceEstimate:
    """Estimate σ² as the number of steps times the variance of the chains' means."""
    deviations = _scaled_deviations(*merge(averages, lengths, 1))
    value, stderr = _mean_of_squares(deviations**2, lost_freedom=1)
    is_long_enough = lengths.sum() * variance >= _SHORTEST_CHAIN * value
    too_short = not is_long_enough or len(averages) < _FEWEST_PIECES
    return VarianceEstimate(value=value, stderr=stderr, method="ensemble", too_short=too_short)


def _batch_means(averages: Array, lengths: Array, variance: float) -> VarianceEstimate:
    """Estimate σ² as the mean of dᵢ² + 2dᵢdᵢ₋₁ over the scaled deviations d of these batches.

    The second term is what plain batch means lose at the batches' edges. It is left out if the
    batches are few.
    """
    deviations = _scaled_deviations(averages, lengths)
    batches = len(lengths)
    estimate = _mean_of_squares(deviations**2, lost_freedom=1)
    are_correlated = _distant_batches_correlate(deviations, estimate.value)

    if deviations.size >= _FEWEST_PIECES_TO_CORRECT and batches >= _FEWEST_BATCHES:
        terms = deviations**2
        # A chain has one pair of neighbours fewer than it has batches.
        terms[:, 1:] += 2 * batches / (batches - 1) * deviations[:, 1:] * deviations[:, :-1]
        corrected = _mean_of_squares(terms, lost_freedom=3)
        if corrected.value > 0:
            estimate = corrected

    is_long_enough = lengths.min() * variance >= _SHORTEST_BATCH * estimate.value
    return VarianceEstimate(
        value=estimate.value,
        stderr=estimate.stderr,
        method="batch_means",
        too_short=are_correlated or not is_long_enough or deviations.size < _FEWEST_PIECES,
    )


def _distant_batches_correlate(deviations: Array, mean_square: float) -> bool:
    """Return whether batches two apart are positively correlated.

    That reveals a slow mode of small weight, which escapes the test on a batch's length.
    """
    products = deviations[:, 2:] * deviations[:, :-2]
    if products.size == 0:
        return False
    return bool(products.mean() > _CORRELATION_Z * mean_square / math.sqrt(products.size))


def _shortest_batch_means(averages: Array, lengths: Array, variance: float) -> VarianceEstimate:
    """Double the batches' length until they are long enough, or too few would be left."""
    batches = len(lengths)
    while True:
        estimate = _batch_means(*merge(averages, lengths, batches), variance)
        batches //= 2
        can_merge = batches >= _FEWEST_BATCHES and batches * len(averages) >= _FEWEST_PIECES
        if not estimate.too_short or not can_merge:
            return estimate


def _larger_estimate(averages: Array, lengths: Array, variance: float) -> VarianceEstimate:
    automatic = asymptotic_variance(averages, lengths, variance, "auto")
    ensemble = _ensemble(averages, lengths, variance)
    larger = ensemble if ensemble.value > automatic.value else automatic
    if len(averages) < _FEWEST_PIECES:
        # A few chains can raise an error bar, but cannot judge the run's length.
        return larger._replace(too_short=automatic.too_short)
    return larger
