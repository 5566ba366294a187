"""The numbers that the report quotes from this experiment."""

from typing import Any

from nonrev.replication.report.typesetting import with_error
from nonrev.replication.tables.storage import Tables


def facts(tables: Tables) -> dict[str, Any]:
    reference = tables["dimer_reference"].iloc[0]
    return {
        "dimer_mean": with_error(reference["mean"], reference.mean_se),
        "dimer_lost": int(tables["dimer"].drop_duplicates("seed").blown_up.sum()),
    }
