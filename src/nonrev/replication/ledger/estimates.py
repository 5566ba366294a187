"""Values with 95% intervals, from rows of the tables."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nonrev.replication.ledger.verdict import EXACT_ERROR, Z_95, Estimate, Spread
from nonrev.replication.tables.selection import stable_rows

VARIANCE = "asymptotic_variance"
_RESAMPLES = 20_000  # more would steady the quantiles of the bootstrap, and take longer
_MAX_EXPONENT = 700  # `math.exp` raises an error a little above this


class Measured(NamedTuple):
    value: float
    error: float
    """The standard error."""


def matching(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    """Return the rows that have these values in these columns."""
    for column, value in values.items():
        table = table[table[column] == value]
    return table


def first(rows: pd.DataFrame, column: str) -> float:
    """Return a column's value in the first row, or NaN if there is no row."""
    return float(rows[column].iloc[0]) if len(rows) else math.nan


def measured(table: pd.DataFrame, column: str, **values: Any) -> Measured:
    """Return a column's value and standard error, from the first stable row that matches.

    The error is NaN if the run was too short for its error bar to be trusted.
    """
    rows = stable_rows(matching(table, **values))
    value = first(rows, column)
    # A mean squared error comes straight from independent chains, however short they are.
    if column != "mse" and first(rows, "too_short") != 0:
        return Measured(value=value, error=math.nan)
    return Measured(value=value, error=first(rows, f"{column}_se"))


def best_curve(minima: pd.DataFrame) -> pd.DataFrame:
    """Return the confirmed minimum of the curve that did best on its grid."""
    return minima.sort_values("search_mse").head(1)


def least_error(minima: pd.DataFrame) -> Measured:
    """Return the mean square error at the best of these confirmed minima."""
    return measured(best_curve(minima), "mse")


def resampled_spread(top: Any, bottom: Any, chains: int) -> Spread:
    """Return the spread of a ratio of two mean square errors, each from `chains` chains.

    It is found by the bootstrap. `top` and `bottom` hold the errors of single chains.
    """
    if len(top) == 0 or len(bottom) == 0:
        return Spread(low=math.nan, high=math.nan)
    random = np.random.default_rng(0)

    def resample(errors: Any) -> np.ndarray:
        """Return mean square errors of resampled chains, relative to that of all chains."""
        squares = np.square(errors)
        return random.choice(squares / squares.mean(), (_RESAMPLES, chains)).mean(axis=1)

    numerators = resample(top)
    denominators = resample(bottom)
    low, high = np.quantile(numerators / denominators, [0.025, 0.975])
    return Spread(low=float(low), high=float(high))


def extrapolated_bias(rows: pd.DataFrame, dt: float) -> Measured:
    """Return the mean's bias at `dt`, from a weighted fit of aΔt + bΔt² to other step sizes."""
    powers = np.array([1, 2])
    errors = rows.mean_se.to_numpy()
    relative_steps = rows["dt"].to_numpy() / dt
    design = relative_steps[:, None] ** powers / errors[:, None]
    # In units of `dt` the prediction is a + b, which is linear in the standardised biases.
    weights = np.linalg.pinv(design).sum(axis=0)
    biases = (rows["mean"] - rows.exact_mean).to_numpy()
    return Measured(value=float(weights @ (biases / errors)), error=float(np.linalg.norm(weights)))


def exactly(value: float) -> Estimate:
    """Return an exact value, with its solver's accuracy as the interval."""
    margin = EXACT_ERROR * abs(value)
    return Estimate(ours=value, low=value - margin, high=value + margin)


def normal(value: float, error: float) -> Estimate:
    """Return a value with the 95% interval of a normal estimate with this standard error."""
    margin = Z_95 * error
    return Estimate(ours=value, low=value - margin, high=value + margin)


def ratio(top: tuple[float, float], bottom: tuple[float, float]) -> Estimate:
    """Return the ratio of two independent positive values, each given with its standard error.

    The interval is symmetric in the logarithm, where the relative errors add in quadrature.
    """
    numerator, numerator_error = top
    denominator, denominator_error = bottom
    if not (numerator > 0 and denominator > 0):
        return Estimate()
    value = numerator / denominator
    log_error = math.hypot(numerator_error / numerator, denominator_error / denominator)
    factor = math.exp(min(Z_95 * log_error, _MAX_EXPONENT))
    return Estimate(ours=value, low=value / factor, high=value * factor)


def variance_ratio(table: pd.DataFrame, top: float, bottom: float, axis: str = "alpha") -> Estimate:
    """Return σ² at α = `top` over σ² at α = `bottom`. `axis` names the column that holds α."""
    numerator = measured(table, VARIANCE, **{axis: top})
    denominator = measured(table, VARIANCE, **{axis: bottom})
    return ratio(numerator, denominator)


def percent_fall(remaining: tuple[float, float, float]) -> tuple[float, float, float]:
    """Turn a ratio and its bounds into a fall in per cent and its bounds, which change places."""
    value, low, high = remaining
    return 100 * (1 - value), 100 * (1 - high), 100 * (1 - low)


def exact_gain(curve: pd.DataFrame) -> Estimate:
    """Return σ² at α = 0 over σ² at α = 10, from an exact curve."""
    reversible = first(matching(curve, paper_alpha=0), VARIANCE)
    nonreversible = first(matching(curve, paper_alpha=10), VARIANCE)
    return exactly(reversible / nonreversible)
