"""The numbers of the report's section on the paper's open problems."""

from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.figures.contenders import name_of
from nonrev.replication.ledger.estimates import matching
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


def _with_control_variates(table: pd.DataFrame) -> list[str]:
    """MALA has no bias, so this gain in variance is also its gain in mean squared error."""
    row = table[table.target == "warped"].iloc[0]
    gain = with_error(row.control_gain, row.control_gain_se)
    return ["MALA with control variates", number(row["dt"]), "–", "–", gain]


def _retreats(table: pd.DataFrame) -> list[dict[str, str]]:
    """The confirmations in which chains blew up, so that a smaller step was taken."""
    lost = table[(table.stage == "confirm") & (table.blown_up > 0)]
    return [
        {"name": name_of(row), "dt": number(row.dt), "lost": f"{row.blown_up} of {row.chains}"}
        for row in lost.itertuples()
    ]


def _lifting(table: pd.DataFrame, replication: pd.DataFrame) -> dict[str, str | None]:
    strongest = table[table.alpha == table.alpha.max()].set_index("scheme")
    known = strongest.exact_asymptotic_variance["lifted"]
    ratios = {
        str(row.Index): with_error(
            row.asymptotic_variance / known, row.asymptotic_variance_se / known
        )
        for row in strongest.itertuples()
    }
    found: dict[str, str | None] = {"alpha": f"{table.alpha.max():g}", "longer": None, **ratios}
    # Figure 5 has the same chain, in another run.
    tested = strongest.loc["metropolis"]
    for row in matching(
        replication, scheme="metropolis", alpha=tested.alpha, b=tested.b
    ).itertuples():
        gap = abs(row.asymptotic_variance - tested.asymptotic_variance)
        found["longer"] = with_error(
            row.asymptotic_variance / known, row.asymptotic_variance_se / known
        )
        found["apart"] = number(
            gap / np.hypot(row.asymptotic_variance_se, tested.asymptotic_variance_se), 2
        )
        found["times"] = number(row.steps * row.chains / (tested.steps * tested.chains), 2)
    return found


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
    last = best[best.alpha == alpha].iloc[0]
    least = np.linalg.eigvalsh([[last.P11, last.P12], [last.P12, last.P22]])[0]
    return {"alpha": f"{alpha:g}", "least_eigenvalue": number(least, 2)} | found


def facts(tables: Tables) -> dict[str, Any]:
    found = {
        "gains": [*_gains(tables["beyond_cost"]), _with_control_variates(tables["beyond_control"])],
        "retreats": _retreats(tables["beyond_cost"]),
        "lifting": _lifting(tables["beyond"], tables["warped"]),
        "energy": _energy_errors(tables["beyond_step_bias"]),
        "control": {
            label(row.observable): with_error(row.control_gain, row.control_gain_se)
            for row in tables["beyond_control"].itertuples()
        },
        "diffusions": _diffusions(tables["exact/beyond"]),
    }
    return {"beyond": found}
