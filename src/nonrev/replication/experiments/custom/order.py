"""Fit the order p of a scheme's bias b ≈ c·Δtᵖ, to the points of its curves of error."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from nonrev.replication.tables.selection import is_stuck

SIGNIFICANT = 3
"""A bias counts as seen if it has so many standard errors."""
# A fit spans at most this factor in Δt, since higher terms take over at larger step sizes.
_WIDEST_SPAN = 4
# Below this factor a slope would be noise.
_NARROWEST_SPAN = 1.5


class Order(NamedTuple):
    value: float = math.nan
    stderr: float = math.nan


def measured_biases(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the grids whose mean shows the bias. One that departs from π does."""
    is_measured = (rows.stage != "confirm") & (rows.blown_up == 0) & ~is_stuck(rows)
    return rows[is_measured].sort_values("dt")


def is_seen(rows: pd.DataFrame) -> pd.Series:
    return rows.bias.abs() > SIGNIFICANT * rows.bias_se


def _fitted_rows(curve: pd.DataFrame) -> pd.DataFrame:
    """Return the first run of step sizes over which the bias is seen, and has one sign."""
    signs = np.sign(curve.bias).where(is_seen(curve), 0)
    for _, run in curve.groupby((signs != signs.shift()).cumsum()):
        near = run[run["dt"] <= _WIDEST_SPAN * run["dt"].min()]
        if is_seen(near).all() and near["dt"].max() >= _NARROWEST_SPAN * near["dt"].min():
            return near
    return curve.iloc[:0]


def fit_order(rows: pd.DataFrame) -> Order:
    """Fit log|b| = p log Δt + log c by weighted least squares, with one p and a c for each α.

    The rows are those of one scheme and one observable. Where the points scatter more than their
    errors allow, the standard error grows by √(χ²/degrees of freedom).
    """
    parts = []
    for _, curve in measured_biases(rows).groupby("alpha"):
        fitted = _fitted_rows(curve)
        if fitted.empty:
            continue
        root_weights = (fitted.bias.abs() / fitted.bias_se).to_numpy()
        logs = np.log(np.column_stack([fitted["dt"], fitted.bias.abs()]))
        # Centring each curve removes its c.
        centred = logs - np.average(logs, axis=0, weights=root_weights**2)
        parts.append(root_weights[:, None] * centred)
    if not parts:
        return Order()
    x, y = np.concatenate(parts).T
    slope = x @ y / (x @ x)
    freedom = len(x) - len(parts) - 1
    scatter = np.sum((y - slope * x) ** 2) / freedom if freedom else 1.0
    return Order(value=slope, stderr=math.sqrt(max(1.0, scatter) / (x @ x)))
