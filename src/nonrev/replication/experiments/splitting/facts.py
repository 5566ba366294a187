"""The report's table of the gains over MALA in Figures 7 and 8."""

from typing import Any

import pandas as pd

from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.selection import confirmed_minima, with_gains
from nonrev.replication.tables.storage import Tables


def _cells_by_alpha(table: pd.DataFrame, target: str) -> dict[float, str]:
    """Return the gain over MALA and the best step size, for each α of one panel."""
    minima = confirmed_minima(table)
    gains = with_gains(minima[minima.target == target]).query("scheme != 'metropolis'")
    return {
        row.alpha: f"{with_error(row.gain, row.gain_se)} at {number(row.dt, 2)}"
        for row in gains.itertuples()
    }


def facts(tables: Tables) -> dict[str, Any]:
    """Return a row for each α, with a column for each of the four panels."""
    columns = [
        _cells_by_alpha(tables[experiment], target)
        for target in ("warped", "gaussian")
        for experiment in ("cost", "splitting")
    ]
    rows = []
    for alpha in sorted({alpha for column in columns for alpha in column}):
        cells = [column.get(alpha, "–") for column in columns]
        rows.append([f"{alpha:g}", *cells])
    return {"minima": rows}
