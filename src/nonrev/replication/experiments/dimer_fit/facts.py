"""The report's table of the dimer's gains at other parameters."""

from typing import Any

import pandas as pd

from nonrev.replication.ledger.estimates import percent_fall, variance_ratio
from nonrev.replication.ledger.verdict import Estimate
from nonrev.replication.report.typesetting import number, with_interval
from nonrev.replication.tables.storage import Tables


def _fall(rows: pd.DataFrame) -> str:
    if rows.blown_up.any():
        return "chains blew up"
    fall = Estimate(*percent_fall(variance_ratio(rows, rows.alpha.max(), rows.alpha.min())))
    return (
        f"{number(fall.ours)}, too short for an interval"
        if rows.too_short.any()
        else with_interval(fall)
    )


def facts(tables: Tables) -> dict[str, Any]:
    rows = [
        [*map(number, system), *(_fall(one) for _, one in both.groupby("J"))]
        for system, both in tables["dimer_fit"].groupby(["box", "w", "h"], sort=False)
    ]
    return {"dimer_fit": rows}
