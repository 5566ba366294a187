"""The numbers that the report quotes on the bias of Euler's scheme."""

from typing import Any

import pandas as pd

from nonrev.replication.experiments.warped.bias import first_order_biases
from nonrev.replication.ledger.estimates import extrapolated_bias, matching
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.selection import trusted
from nonrev.replication.tables.storage import Tables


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


def facts(tables: Tables) -> dict[str, Any]:
    euler = matching(tables["warped"], scheme="euler").sort_values("alpha")
    step_bias = tables["warped_step_bias"]
    ends = tables["runs/warped"].sort_values("alpha").iloc[[0, -1]]
    return {
        "warped_bias": {
            "alphas": [number(alpha) for alpha in ends.alpha],
            "measured": [_measured_bias(row) for _, row in ends.iterrows()],
            "first_order": [number(bias, 2) for bias in first_order_biases(tables, ends.alpha)],
            "larger": _biases_at_largest_step(euler, step_bias),
            "seen": _measured_bias(euler.iloc[-1]),
            "predicted": _predicted_bias(euler.iloc[-1], step_bias),
        }
    }
