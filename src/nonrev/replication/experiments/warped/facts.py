"""The numbers that the report quotes from this experiment."""

from typing import Any

from nonrev.replication.ledger.estimates import extrapolated_bias, matching
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.selection import trusted
from nonrev.replication.tables.storage import Tables


def _warped_bias(tables: Tables) -> dict[str, str] | None:
    """The bias at the largest α, beside what the runs at larger steps predict for it."""
    euler = matching(trusted(tables["warped"]), scheme="euler")
    checks = trusted(tables["warped_step_bias"])
    if euler.empty or checks.empty:
        return None
    point = euler.loc[euler.alpha.idxmax()]
    larger = checks[checks["dt"] > point["dt"]]
    same = matching(larger, alpha=point.alpha)
    if len(same) < 2:
        return None
    largest = larger[larger["dt"] == same["dt"].max()].sort_values("alpha")
    return {
        "alpha": f"{point.alpha:g}",
        "seen": with_error(point["mean"] - point.exact_mean, point.mean_se),
        "predicted": with_error(*extrapolated_bias(same, point["dt"])),
        "runs": str(len(same)),
        "largest_step": number(same["dt"].max()),
        "at_largest_step": " to ".join(
            f"{with_error(row['mean'] - row.exact_mean, row.mean_se)} at α = {row.alpha:g}"
            for _, row in largest.iloc[[0, -1]].iterrows()
        ),
    }


def facts(tables: Tables) -> dict[str, Any]:
    return {"warped_bias": _warped_bias(tables)}
