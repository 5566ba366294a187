"""The numbers that the report quotes from this experiment."""

from typing import Any

from nonrev.replication.ledger.estimates import matching, measured, ratio
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables


def facts(tables: Tables) -> dict[str, Any]:
    runs = tables["runs/rechecks"]
    ranked, origin, ridge, scaled = (
        matching(runs, question=one)
        for one in ("best_alpha", "from_origin", "from_ridge", "scaled_drift")
    )
    weakest, counts = ridge.iloc[0], (origin.alpha, origin.blown_up, ridge.blown_up)
    percent = 100 / weakest.exact_mean
    errors = {str(alpha): measured(ranked, "mse", alpha=alpha) for alpha in (5, 10)}
    lead = ratio(*errors.values())
    found = {
        "mse": {alpha: with_error(*one) for alpha, one in errors.items()},
        "better": "5" if lead.high < 1 else "10" if lead.low > 1 else None,
        "chains": number(ranked.chains.iloc[0], 4),
        "counted": number(weakest.chains),
        "lost": [list(map(number, row)) for row in zip(*counts, strict=True)],
        "weakest": number(weakest.alpha),
        "bias": with_error(percent * weakest["mean"] - 100, percent * weakest.mean_se),
        "scaled_from": number(scaled.alpha[scaled.blown_up > 0].min()),
    }
    return {"rechecks": found}
