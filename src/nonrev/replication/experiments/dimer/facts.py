"""The numbers that the report quotes from this experiment."""

from typing import Any

import pandas as pd

from nonrev.replication.ledger.estimates import measured, percent_fall, variance_ratio
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables


def facts(tables: Tables) -> dict[str, Any]:
    boxes = pd.concat([tables["dimer"], tables["dimer_boxes"]])
    densest = boxes[boxes.box == boxes.box.min()]
    return {
        "dimer_mean": with_error(*measured(tables["dimer_reference"], "mean")),
        "dimer_densest": {
            "box": number(densest.box.iloc[0]),
            "falls": [
                number(percent_fall(variance_ratio(rows, rows.alpha.max(), 0))[0], 2)
                for _, rows in densest.groupby("J")
            ],
        },
        "dimer_lost": int(tables["dimer"].drop_duplicates("seed").blown_up.sum()),
    }
