"""The numbers that the report quotes from the rechecks."""

from typing import Any

import pandas as pd

from nonrev.replication.ledger.estimates import matching, measured, ratio
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables


def _best_alpha(runs: pd.DataFrame) -> dict[str, Any]:
    """Return Euler's errors at α = 5 and 10, and which is better if the 95% interval can tell."""
    rows = matching(runs, question="best_alpha")
    mse_at_5 = measured(rows, "mse", alpha=5)
    mse_at_10 = measured(rows, "mse", alpha=10)
    mse_ratio = ratio(mse_at_5, mse_at_10)
    better = None
    if mse_ratio.high < 1:
        better = "5"
    elif mse_ratio.low > 1:
        better = "10"
    return {
        "mse": {"5": with_error(*mse_at_5), "10": with_error(*mse_at_10)},
        "better": better,
        "chains": number(rows.chains.iloc[0], 4),
    }


def _splitting_blow_ups(runs: pd.DataFrame) -> dict[str, Any]:
    """Return the chains lost at each α from both starts, and the bias in % at the smallest α."""
    from_origin = matching(runs, question="from_origin")
    from_ridge = matching(runs, question="from_ridge")
    counts = zip(from_origin.alpha, from_origin.blown_up, from_ridge.blown_up, strict=True)
    weakest = from_ridge.iloc[0]
    to_percent = 100 / weakest.exact_mean
    return {
        "counted": number(weakest.chains),
        "lost": [list(map(number, row)) for row in counts],
        "weakest": number(weakest.alpha),
        "bias": with_error(to_percent * weakest["mean"] - 100, to_percent * weakest.mean_se),
    }


def facts(tables: Tables) -> dict[str, Any]:
    runs = tables["runs/rechecks"]
    scaled = matching(runs, question="scaled_drift")
    first_unstable_alpha = scaled.alpha[scaled.blown_up > 0].min()
    return {
        "rechecks": {
            **_best_alpha(runs),
            **_splitting_blow_ups(runs),
            "scaled_from": number(first_unstable_alpha),
        }
    }
