"""The numbers and table cells that the report's template asks for."""

import math
from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication import catalogue
from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.ledger.verdict import VERDICTS
from nonrev.replication.report.typesetting import label, number, with_error
from nonrev.replication.tables import provenance
from nonrev.replication.tables.selection import stable_rows, trusted
from nonrev.replication.tables.storage import Tables

_FAR = 3
"""Standard errors."""


def check_cells(row: Any) -> dict[str, str]:
    """The paper gives no number where it only says that something is above a bound."""
    is_bound = row.accept_high == math.inf
    bounds = number(row.accept_low) + (" or more" if is_bound else f" to {number(row.accept_high)}")
    tight = (
        number(row.accept_low) == number(row.accept_high) or row.accept_high - row.accept_low < 1e-4
    )
    interval = f"{number(row.low)} to {number(row.high)}" if math.isfinite(row.low) else "–"
    return {
        **{key: getattr(row, key) for key in ("id", "claim", "claim_verdict", "quantity")},
        **{key: getattr(row, key) for key in ("verdict", "reading", "choice", "basis")},
        "paper": "–" if is_bound else number(row.paper),
        "accepted": "equal" if tight else bounds,
        "ours": number(row.ours),
        "interval": "exact"
        if row.basis == "exact"
        else "counted"
        if row.low == row.high
        else interval,
    }


def _agreement(tables: Tables) -> dict[str, Any]:
    """The plotted points far from their exact value, each beside a run at a smaller step."""
    compared, far = 0, []
    for name in ("ou_linear", "ou_quadratic", "periodic", "warped"):
        table = trusted(tables[name]).query("observable != 'V'")
        checks = trusted(tables[f"{name}_step_bias"])
        for column, symbol in (("asymptotic_variance", "σ²"), ("mean", "mean")):
            exact, error = f"exact_{column}", f"{column}_se"
            compared += int(table[exact].notna().sum())
            for _, row in table[abs(table[column] - table[exact]) > _FAR * table[error]].iterrows():
                keys = [key for key in ("observable", "scheme", "alpha", "reading") if key in row]
                same = checks[(checks[keys] == row[keys]).all(axis=1) & (checks["dt"] < row["dt"])]
                cells = [
                    ", ".join(filter(None, [EXPERIMENTS[name].title, row.get("reading")])),
                    f"{symbol} of {label(row.observable)}",
                ]
                cells.append(f"{row.get('paper_alpha', row.alpha):g}")
                for run in [row, *(one for _, one in same.nsmallest(1, "dt").iterrows())]:
                    scale = 100 / (abs(run[exact]) or math.nan)
                    gap = with_error(scale * (run[column] - run[exact]), scale * run[error])
                    cells += [number(run["dt"], 2), gap]
                far.append(cells + ["–"] * (7 - len(cells)))
    euler = stable_rows(tables["cost"]).dropna(subset="exact_mse")
    # A mean of n squared normals is χ²ₙ/n, and the cube root of that is nearly normal.
    spread = np.sqrt(2 / (9 * euler.chains))
    z = ((euler.mse / euler.exact_mse) ** (1 / 3) - 1 + spread**2) / spread
    return {"compared": compared, "far": far, "mse": len(z), "mse_far": int((abs(z) > _FAR).sum())}


def _origins(tables: Tables, scale: str | None) -> list[dict[str, Any]]:
    """Where each experiment's tables came from."""
    parts = {} if scale else provenance.read(tables, "run")["parts"]
    return [
        {"name": EXPERIMENTS[name].title, "seconds": one["core_seconds"], "seed": one["seed"]}
        | {"hours": number(one["core_seconds"] / 3600, 2)}
        | {"cpus": sorted({machine["cpu"] for machine in one["machines"]})}
        | parts.get(name, {"how": "together", "scale": scale})
        for name, one in provenance.of_all(tables).items()
    ]


def facts(tables: Tables, claims: pd.DataFrame, scale: str | None) -> dict[str, Any]:
    origins, verdicts = _origins(tables, scale), claims.drop_duplicates("id").claim_verdict
    found = {
        "origins": origins,
        "core_hours": number(sum(one["seconds"] for one in origins) / 3600, 2),
        "config": {name: one["config"] for name, one in provenance.of_all(tables).items()},
        "checks": [
            check_cells(row) for row in claims.fillna({"reading": "", "choice": ""}).itertuples()
        ],
        "counts": {verdict: int((verdicts == verdict).sum()) for verdict in VERDICTS},
        "agreement": _agreement(tables),
    }
    for experiment in catalogue.found_in(tables.directory):
        if experiment.has("facts"):
            found |= experiment.module("facts").facts(tables)
    return found
