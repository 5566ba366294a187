"""The numbers and table cells that the report's template asks for."""

import math
from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication import catalogue
from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.ledger.claims import claims_in
from nonrev.replication.ledger.verdict import VERDICTS
from nonrev.replication.report.typesetting import label, number, with_error
from nonrev.replication.tables import provenance
from nonrev.replication.tables.selection import stable_rows, trusted
from nonrev.replication.tables.storage import Tables

_FAR_STANDARD_ERRORS = 3  # chance alone puts 3 estimates in 1000 this far from the truth
_NEGLIGIBLE_RANGE = 1e-4  # an accepted range that is narrower is that of a formula
_TO_ROUNDING = "5 digits"
_SECONDS_PER_HOUR = 3600

_COMPARED_EXPERIMENTS = ("ou_linear", "ou_quadratic", "periodic", "warped")
_COMPARED_COLUMNS = {"asymptotic_variance": "σ²", "mean": "mean"}


def facts(tables: Tables, claims: pd.DataFrame, scale: str | None) -> dict[str, Any]:
    """Return the facts on the whole study, together with those of each experiment."""
    origins = _origins(tables, scale)
    core_seconds = sum(origin["seconds"] for origin in origins)
    checks = claims.fillna({"reading": "", "choice": ""})
    verdicts = claims.drop_duplicates("id").claim_verdict
    content = {
        "origins": origins,
        "core_hours": number(core_seconds / _SECONDS_PER_HOUR, 2),
        "config": {name: record["config"] for name, record in provenance.of_all(tables).items()},
        "checks": [check_cells(row) for row in checks.itertuples()],
        "claims": claim_cells(tables, checks),
        "counts": {verdict: int((verdicts == verdict).sum()) for verdict in VERDICTS},
        "agreement": _agreement(tables),
    }
    for experiment in catalogue.found_in(tables.directory):
        if experiment.has("facts"):
            content |= experiment.module("facts").facts(tables)
    return content


def _origins(tables: Tables, scale: str | None) -> list[dict[str, Any]]:
    """Return where each experiment's tables came from, and what they cost."""
    published_parts = {} if scale else provenance.read(tables, "run")["parts"]
    origins = []
    for name, record in provenance.of_all(tables).items():
        origin = {
            "name": EXPERIMENTS[name].title,
            "seconds": record["core_seconds"],
            "seed": record["seed"],
            "hours": number(record["core_seconds"] / _SECONDS_PER_HOUR, 2),
            "cpus": sorted({machine["cpu"] for machine in record["machines"]}),
        }
        publication = published_parts.get(name, {"how": "together", "scale": scale})
        origins.append(origin | publication)
    return origins


def claim_cells(tables: Tables, checks: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a row for each claim, with the cells of the first check that has its verdict."""
    claims = claims_in(tables)
    rows = []
    for name, own in checks.groupby("id", sort=False):
        deciding = own[own.verdict == own.claim_verdict]
        claim = claims[str(name)]
        cells = check_cells(next(deciding.itertuples()))
        rows.append(cells | {"number": claim.number, "section": claim.section})
    return rows


def check_cells(row: Any) -> dict[str, str]:
    """Return the text of each cell for one row of the ledger."""
    # The paper gives no number where it only says that something is above a bound.
    is_lower_bound = row.accept_high == math.inf
    cells = {
        "id": row.id,
        "claim": row.claim,
        "claim_verdict": row.claim_verdict,
        "quantity": row.quantity,
        "verdict": row.verdict,
        "reading": row.reading,
        "choice": row.choice,
        "basis": row.basis,
        "paper": "–" if is_lower_bound else number(row.paper),
        "accepted": _accepted_cell(row.accept_low, row.accept_high),
        "ours": number(row.ours),
        "interval": _interval_cell(row),
    }
    # A ratio to the paper's formula would read "1, equal, 1".
    if cells["accepted"] == _TO_ROUNDING and cells["paper"] == cells["ours"] == "1":
        cells |= {"paper": "formula", "ours": "agrees"}
    return cells


def _accepted_cell(low: float, high: float) -> str:
    if number(low) == number(high) or high - low < _NEGLIGIBLE_RANGE:
        return _TO_ROUNDING if high > low else "equal"
    if high == math.inf:
        return f"{number(low)} or more"
    return f"{number(low)} to {number(high)}"


def _interval_cell(row: Any) -> str:
    if row.basis == "exact":
        return "exact"
    if row.low == row.high:
        return "counted"
    if not math.isfinite(row.low):
        return "–"
    return f"{number(row.low)} to {number(row.high)}"


def _agreement(tables: Tables) -> dict[str, Any]:
    """Return how well the plotted estimates agree with their exact values.

    "compared" counts the means and variances, and "far" has a row of cells for each that is far
    off. "mse" counts the mean square errors of Euler's scheme, and "mse_far" those far off.
    """
    compared = 0
    far = []
    for name in _COMPARED_EXPERIMENTS:
        table = trusted(tables[name]).query("observable != 'V'")
        step_bias_runs = trusted(tables[f"{name}_step_bias"])
        for column in _COMPARED_COLUMNS:
            exact = table[f"exact_{column}"]
            compared += int(exact.notna().sum())
            is_far = abs(table[column] - exact) > _FAR_STANDARD_ERRORS * table[f"{column}_se"]
            for _, row in table[is_far].iterrows():
                far.append(_far_cells(name, column, row, step_bias_runs))

    z_scores = _mse_z_scores(stable_rows(tables["cost"]).dropna(subset="exact_mse"))
    return {
        "compared": compared,
        "far": far,
        "mse": len(z_scores),
        "mse_far": int((abs(z_scores) > _FAR_STANDARD_ERRORS).sum()),
    }


def _far_cells(name: str, column: str, row: pd.Series, step_bias_runs: pd.DataFrame) -> list[str]:
    """Return the cells that put an estimate beside the same run at its smallest step size."""
    title = EXPERIMENTS[name].title
    if row.get("reading"):
        title = f"{title}, {row.reading}"
    cells = [
        title,
        f"{_COMPARED_COLUMNS[column]} of {label(row.observable)}",
        f"{row.get('paper_alpha', row.alpha):g}",
        *_gap_cells(row, column),
    ]

    keys = [key for key in ("observable", "scheme", "alpha", "reading") if key in row]
    is_same_run = (step_bias_runs[keys] == row[keys]).all(axis=1)
    finer_runs = step_bias_runs[is_same_run & (step_bias_runs["dt"] < row["dt"])]
    if finer_runs.empty:
        return [*cells, "–", "–"]
    finest_run = finer_runs.nsmallest(1, "dt").iloc[0]
    return [*cells, *_gap_cells(finest_run, column)]


def _gap_cells(run: pd.Series, column: str) -> list[str]:
    """Return a run's step size, and the gap of its estimate in per cent of the exact value."""
    exact = run[f"exact_{column}"]
    to_percent = 100 / abs(exact) if exact != 0 else math.nan
    gap = with_error(to_percent * (run[column] - exact), to_percent * run[f"{column}_se"])
    return [number(run["dt"], 2), gap]


def _mse_z_scores(rows: pd.DataFrame) -> pd.Series:
    """Return by how many standard deviations each mean square error misses its exact value.

    A mean of n squared normals is χ²ₙ/n. The cube root of that is nearly normal, with the variance
    2/(9n) and the mean 1 − 2/(9n) (Wilson and Hilferty, 1931).
    """
    deviation = np.sqrt(2 / (9 * rows.chains))
    return ((rows.mse / rows.exact_mse) ** (1 / 3) - 1 + deviation**2) / deviation
