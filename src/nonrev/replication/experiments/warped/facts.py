"""The numbers that the report quotes from this experiment."""

from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.experiments.warped.bias import first_order_biases
from nonrev.replication.ledger.estimates import extrapolated_bias, matching
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.selection import trusted
from nonrev.replication.tables.storage import Tables


def _extrapolated(tables: Tables, point: pd.Series) -> str | None:
    """The bias at this point, as the runs at larger steps predict it."""
    checks = trusted(tables["warped_step_bias"])
    larger = matching(checks[checks["dt"] > point["dt"]], alpha=point.alpha)
    return with_error(*extrapolated_bias(larger, point["dt"])) if len(larger) > 1 else None


def _at_the_largest_step(tables: Tables) -> dict[str, Any]:
    euler = matching(tables["warped"], scheme="euler")
    checks = pd.concat([euler, tables["warped_step_bias"]]).sort_values("alpha")
    ends = checks[checks["dt"] == checks["dt"].max()].iloc[[0, -1]]
    biases = map(with_error, ends["mean"] - ends.exact_mean, ends.mean_se)
    return {"dt": number(ends["dt"].iloc[0]), "biases": list(biases)}


def facts(tables: Tables) -> dict[str, Any]:
    euler = matching(tables["warped"], scheme="euler").sort_values("alpha")
    last, ends = euler.iloc[-1], euler.alpha.iloc[[0, -1]]
    biases, grid = first_order_biases(tables, ends), np.linspace(ends.min(), ends.max(), 11)
    found = {
        "alphas": [number(alpha) for alpha in ends],
        "first_order": [number(bias, 2) for bias in biases],
        "least_at": number(grid[np.nan_to_num(abs(first_order_biases(tables, grid))).argmin()]),
        "larger": _at_the_largest_step(tables),
        "seen": with_error(last["mean"] - last.exact_mean, last.mean_se),
        "predicted": _extrapolated(tables, last),
    }
    return {"warped_bias": found}
