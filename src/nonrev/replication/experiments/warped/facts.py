"""The numbers that the report quotes on the bias of Euler's scheme."""

from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.experiments.warped.bias import first_order_biases
from nonrev.replication.ledger.estimates import extrapolated_bias, matching
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.selection import trusted
from nonrev.replication.tables.storage import Tables

_GRID_POINTS = 11  # in the search for the α of least bias; each costs a solve


def _measured_bias(row: pd.Series) -> str:
    return with_error(row["mean"] - row.exact_mean, row.mean_se)


def _predicted_bias(row: pd.Series, step_bias: pd.DataFrame) -> str | None:
    """Return the bias of this row as the runs at larger step sizes predict it, if there are two."""
    runs = trusted(step_bias)
    at_larger_steps = matching(runs[runs["dt"] > row["dt"]], alpha=row.alpha)
    if len(at_larger_steps) < 2:
        return None
    return with_error(*extrapolated_bias(at_larger_steps, row["dt"]))


def _biases_at_largest_step(euler: pd.DataFrame, step_bias: pd.DataFrame) -> dict[str, Any]:
    """Return the largest step size, and the bias there at the smallest and the largest α."""
    runs = pd.concat([euler, step_bias]).sort_values("alpha")
    largest_dt = runs["dt"].max()
    rows = runs[runs["dt"] == largest_dt]
    biases = [_measured_bias(rows.iloc[0]), _measured_bias(rows.iloc[-1])]
    return {"dt": number(largest_dt), "biases": biases}


def _alpha_of_least_bias(tables: Tables, alphas: pd.Series) -> float:
    """Return the α within the range of these at which the first-order bias is nearest to 0."""
    grid = np.linspace(alphas.min(), alphas.max(), _GRID_POINTS)
    magnitudes = abs(first_order_biases(tables, grid))
    return grid[np.nan_to_num(magnitudes, nan=np.inf).argmin()]


def facts(tables: Tables) -> dict[str, Any]:
    euler = matching(tables["warped"], scheme="euler").sort_values("alpha")
    step_bias = tables["warped_step_bias"]
    extreme_alphas = euler.alpha.iloc[[0, -1]]
    at_largest_alpha = euler.iloc[-1]
    return {
        "warped_bias": {
            "alphas": [number(alpha) for alpha in extreme_alphas],
            "first_order": [number(bias, 2) for bias in first_order_biases(tables, extreme_alphas)],
            "least_at": number(_alpha_of_least_bias(tables, extreme_alphas)),
            "larger": _biases_at_largest_step(euler, step_bias),
            "seen": _measured_bias(at_largest_alpha),
            "predicted": _predicted_bias(at_largest_alpha, step_bias),
        }
    }
