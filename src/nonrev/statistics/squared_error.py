"""The mean square error E[(f̄ − π(f))²] of one chain's average f̄, in its two estimates.

The empirical one averages over chains, as the paper does. It assumes nothing, and needs many
chains. The decomposed one adds variance and squared bias, and needs only a few.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.statistics.summary import Statistics


def empirical_mse(chain_means: Array, truth: float) -> tuple[float, float]:
    """Return the mean of (f̄ − truth)² over independent chains, and its standard error."""
    squares = (chain_means - truth) ** 2
    if len(squares) == 1:
        return float(squares[0]), math.nan
    return float(squares.mean()), float(squares.std(ddof=1) / np.sqrt(len(squares)))


def empirical_mse_from_moments(
    chains: Any, spread: Any, spread_se: Any, bias: Any, bias_se: Any
) -> tuple[Any, Any]:
    """Return `empirical_mse` for rows of a table, which no longer hold each chain's average.

    `spread` is the sample variance of those averages, and `bias` is their mean less the truth.
    """
    mse = (1 - 1 / chains) * spread + bias**2
    return mse, np.hypot(spread_se, 2 * bias * bias_se)


class DecomposedError(NamedTuple):
    """The mean square error and its two parts, for each observable."""

    mse: Array
    mse_se: Array
    bias: Array
    bias_se: Array
    variance: Array
    """Of one chain's average."""
    variance_se: Array


def decomposed_mse(
    statistics: Statistics, duration: float, truth: Array | float, truth_se: Array | float
) -> DecomposedError:
    """Estimate the mean square error as σ²/T + bias², for chains that ran for the time T.

    σ² comes from batch means, so a few chains are enough. The bias b is the distance of their
    common mean from the truth. Everything is NaN if a chain blew up.
    """
    if statistics.blown_up.any():
        return DecomposedError(*np.full((6, len(statistics.mean)), np.nan))
    variance = statistics.asymptotic_variance / duration
    variance_se = statistics.asymptotic_variance_se / duration
    bias = statistics.mean - truth
    bias_se = np.hypot(statistics.stderr, truth_se)
    return add_squared_bias(variance, variance_se, bias, bias_se)


def add_squared_bias(variance: Any, variance_se: Any, bias: Any, bias_se: Any) -> DecomposedError:
    """Return variance + max(b² − se(b)², 0), since noise alone raises a squared bias by se(b)²."""
    squared_bias = np.maximum(bias**2 - bias_se**2, 0)
    # The standard deviation of the square of a normal variable.
    squared_bias_se = bias_se * np.sqrt(4 * bias**2 + 2 * bias_se**2)
    return DecomposedError(
        mse=variance + squared_bias,
        mse_se=np.hypot(variance_se, squared_bias_se),
        bias=bias,
        bias_se=bias_se,
        variance=variance,
        variance_se=variance_se,
    )
