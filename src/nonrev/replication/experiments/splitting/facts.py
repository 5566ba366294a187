"""The numbers that the report quotes from this experiment."""

from typing import Any

from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.selection import confirmed_minima, with_gains
from nonrev.replication.tables.storage import Tables


def _minima(tables: Tables) -> list[list[str]]:
    """For each α, the best step and the gain over MALA, in each of the four panels."""
    columns: list[dict[float, str]] = []
    for target in ("warped", "gaussian"):
        for name in ("cost", "splitting"):
            minima = confirmed_minima(tables[name])
            others = with_gains(minima[minima.target == target]).query("scheme != 'metropolis'")
            cells = (
                f"{with_error(*pair)} at {number(dt, 2)}"
                for *pair, dt in zip(others.gain, others.gain_se, others["dt"], strict=True)
            )
            columns.append(dict(zip(others.alpha, cells, strict=True)))
    alphas = sorted({alpha for column in columns for alpha in column})
    return [[f"{alpha:g}", *(column.get(alpha, "–") for column in columns)] for alpha in alphas]


def facts(tables: Tables) -> dict[str, Any]:
    return {"minima": _minima(tables)}
