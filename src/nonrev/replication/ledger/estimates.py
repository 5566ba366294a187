"""Values with 95% intervals, from rows of the tables."""

import math
from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.ledger.verdict import EXACT_ERROR, Z_95, Estimate, Spread
from nonrev.replication.tables.selection import stable_rows

VARIANCE = "asymptotic_variance"
_RESAMPLES = 20_000

Measured = tuple[float, float]
"""A value and its standard error."""


def matching(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    for column, value in values.items():
        table = table[table[column] == value]
    return table


def first(rows: pd.DataFrame, column: str) -> float:
    return float(rows[column].iloc[0]) if len(rows) else math.nan


def measured(table: pd.DataFrame, column: str, **values: Any) -> Measured:
    """From the first stable row that matches. A run too short for its error bar has none."""
    rows = stable_rows(matching(table, **values))
    # A mean squared error comes straight from independent chains, however short they are.
    trusted = column == "mse" or not first(rows, "too_short")
    return first(rows, column), first(rows, f"{column}_se") if trusted else math.nan


def best_curve(minima: pd.DataFrame) -> pd.DataFrame:
    """The confirmed minimum of the curve that did best on its grid."""
    return minima.sort_values("search_mse").head(1)


def least_error(minima: pd.DataFrame) -> Measured:
    return measured(best_curve(minima), "mse")


def resampled_spread(top: Any, bottom: Any, chains: int) -> Spread:
    """For a ratio of two mean squared errors from `chains` chains each, drawn from these errors."""
    if not (len(top) and len(bottom)):
        return math.nan, math.nan
    random = np.random.default_rng(0)
    above, below = (
        random.choice(squares / squares.mean(), (_RESAMPLES, chains)).mean(axis=1)
        for squares in (np.square(top), np.square(bottom))
    )
    low, high = np.quantile(above / below, [0.025, 0.975])
    return float(low), float(high)


def extrapolated_bias(rows: pd.DataFrame, dt: float) -> Measured:
    """The bias of the mean at `dt`, from a weighted fit of aΔt + bΔt² to runs at other steps."""
    powers = np.array([1, 2])
    errors = rows.mean_se.to_numpy()
    design = (rows["dt"].to_numpy()[:, None] / dt) ** powers / errors[:, None]
    # In units of `dt` the prediction is a + b, which is linear in the standardised biases.
    weights = np.linalg.pinv(design).sum(axis=0)
    biases = (rows["mean"] - rows.exact_mean).to_numpy()
    return float(weights @ (biases / errors)), float(np.linalg.norm(weights))


def exactly(value: float) -> Estimate:
    margin = EXACT_ERROR * abs(value)
    return Estimate(value, value - margin, value + margin)


def normal(value: float, error: float) -> Estimate:
    return Estimate(value, value - Z_95 * error, value + Z_95 * error)


def ratio(top: Measured, bottom: Measured) -> Estimate:
    """Of two independent positive estimates, with an interval symmetric in the logarithm."""
    if not (top[0] > 0 and bottom[0] > 0):
        return Estimate()
    value = top[0] / bottom[0]
    factor = math.exp(min(Z_95 * math.hypot(top[1] / top[0], bottom[1] / bottom[0]), 700))
    return Estimate(value, value / factor, value * factor)


def variance_ratio(table: pd.DataFrame, top: float, bottom: float, axis: str = "alpha") -> Estimate:
    """σ² at one α over σ² at another."""
    return ratio(*(measured(table, "asymptotic_variance", **{axis: a}) for a in (top, bottom)))


def percent_fall(remaining: tuple[float, float, float]) -> tuple[float, float, float]:
    """Turn a ratio and its bounds into a fall in per cent and its bounds."""
    value, high, low = (100 * (1 - share) for share in remaining)
    return value, low, high


def exact_gain(curve: pd.DataFrame) -> Estimate:
    """σ² at α = 0 over σ² at α = 10."""
    at_0, at_10 = (first(matching(curve, paper_alpha=alpha), VARIANCE) for alpha in (0, 10))
    return exactly(at_0 / at_10)
