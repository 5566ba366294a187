"""The report's table of the fall of the dimer's σ² at other parameters."""

from typing import Any

import pandas as pd

from nonrev.replication.ledger.estimates import percent_fall, variance_ratio
from nonrev.replication.ledger.verdict import Estimate
from nonrev.replication.report.typesetting import number, with_interval
from nonrev.replication.tables.storage import Tables


def _fall_cell(rows: pd.DataFrame) -> str:
    """Return the fall of σ² in per cent, from the smallest α of these rows to the largest."""
    if rows.blown_up.any():
        return "chains blew up"
    ratio = variance_ratio(rows, rows.alpha.max(), rows.alpha.min())
    fall = Estimate(*percent_fall(ratio))
    if rows.too_short.any():
        return f"{number(fall.ours)}, too short for an interval"
    return with_interval(fall)


def facts(tables: Tables) -> dict[str, Any]:
    """Return a row for each system: its box, w and h, and the fall with each matrix."""
    report_rows = []
    for parameters, system in tables["dimer_fit"].groupby(["box", "w", "h"], sort=False):
        parameter_cells = [number(value) for value in parameters]
        fall_cells = [_fall_cell(rows) for _, rows in system.groupby("J")]
        report_rows.append(parameter_cells + fall_cells)
    return {"dimer_fit": report_rows}
