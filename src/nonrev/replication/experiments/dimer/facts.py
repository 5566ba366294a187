"""The numbers that the report quotes on the dimer."""

from typing import Any

import pandas as pd

from nonrev.replication.ledger.estimates import measured, percent_fall, variance_ratio
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables


def _falls_in_smallest_box(table: pd.DataFrame) -> dict[str, Any]:
    """Return the smallest box, and the fall of σ² there in per cent for each matrix."""
    box = table.box.min()
    falls = []
    for _, rows in table[table.box == box].groupby("J"):
        fall, _low, _high = percent_fall(variance_ratio(rows, rows.alpha.max(), 0))
        falls.append(number(fall, 2))
    return {"box": number(box), "falls": falls}


def facts(tables: Tables) -> dict[str, Any]:
    table = tables["dimer"]
    # The two matrices share their run at α = 0, which must be counted once.
    distinct_runs = table.drop_duplicates("seed")
    return {
        "dimer_mean": with_error(*measured(tables["dimer_reference"], "mean")),
        "dimer_densest": _falls_in_smallest_box(pd.concat([table, tables["dimer_boxes"]])),
        "dimer_lost": int(distinct_runs.blown_up.sum()),
    }
