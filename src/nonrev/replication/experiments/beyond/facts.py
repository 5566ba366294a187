"""The numbers of the report's section on the paper's open problems."""

from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.figures.contenders import name_of
from nonrev.replication.report.typesetting import label, number, with_error
from nonrev.replication.tables.selection import confirmed_minima, with_gains
from nonrev.replication.tables.storage import Tables


def _gains(table: pd.DataFrame) -> list[list[str]]:
    rows = []
    for row in with_gains(confirmed_minima(table)).itertuples():
        cells = [name_of(row), number(row.dt), with_error(row.mse, row.mse_se)]
        cells.append(with_error(row.mean - row.exact_mean, row.mean_se))
        rows.append(
            [*cells, "1" if row.scheme == "metropolis" else with_error(row.gain, row.gain_se)]
        )
    return rows


def _lifting(table: pd.DataFrame) -> dict[str, str]:
    strongest = table[table.alpha == table.alpha.max()].set_index("scheme")
    known = strongest.exact_asymptotic_variance["lifted"]
    ratios = {
        str(row.Index): with_error(
            row.asymptotic_variance / known, row.asymptotic_variance_se / known
        )
        for row in strongest.itertuples()
    }
    return {"alpha": f"{table.alpha.max():g}"} | ratios


def _energy_errors(table: pd.DataFrame) -> dict[str, str]:
    """In per cent, of the periodic mean of V at the middle step."""
    rows = table.query("observable == 'V'")
    rows = rows[rows["dt"] == rows["dt"].quantile(0.5, interpolation="lower")]
    errors = {
        str(row.scheme): with_error(
            100 * abs(row.mean / row.exact_mean - 1), 100 * row.mean_se / abs(row.exact_mean)
        )
        for row in rows.itertuples()
    }
    return {"dt": number(rows["dt"].iloc[0])} | errors


def _diffusions(table: pd.DataFrame) -> dict[str, str]:
    """Gains over plain reversible dynamics."""
    plain, best = (table[table.preconditioner == name] for name in ("identity", "best"))

    def gain(rows: pd.DataFrame, alpha: float) -> str:
        variance = rows.asymptotic_variance[np.isclose(rows.alpha, alpha)].min()
        return number(plain.asymptotic_variance[plain.alpha == 0].min() / variance)

    alpha = best.alpha.max()
    found = {"alone": gain(best, 0), "skew": gain(plain, alpha), "together": gain(best, alpha)}
    return {"alpha": f"{alpha:g}"} | found


def facts(tables: Tables) -> dict[str, Any]:
    found = {
        "gains": _gains(tables["beyond_cost"]),
        "lifting": _lifting(tables["beyond"]),
        "energy": _energy_errors(tables["beyond_step_bias"]),
        "control": {
            label(row.observable): with_error(row.control_gain, row.control_gain_se)
            for row in tables["beyond_control"].itertuples()
        },
        "diffusions": _diffusions(tables["exact/beyond"]),
    }
    return {"beyond": found}
