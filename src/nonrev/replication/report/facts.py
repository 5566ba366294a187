"""Typeset the report. Every number in it comes from the run's files, through `facts.json`."""

import json
import math
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typst

from nonrev.replication.figures import FIGURES
from nonrev.replication.figures.elements import power
from nonrev.replication.files import write_bytes
from nonrev.replication.ledger.estimates import extrapolated_bias, least_error, matching, ratio
from nonrev.replication.ledger.verdict import VERDICTS
from nonrev.replication.publishing import experiment_provenance
from nonrev.replication.tables.selection import confirmed_minima, sound
from nonrev.replication.tables.storage import Tables

_FAR = 3
"""Standard errors."""


def _number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    return power(float(f"{value:.{digits}g}")).replace("-", "−")


def _with_error(value: float, error: float) -> str:
    if not (math.isfinite(value) and error > 0):
        return _number(value)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}".replace("-", "−")


def _claim(row: Any) -> dict[str, str]:
    bounds = f"{_number(row.accept_low)} to {_number(row.accept_high)}"
    tight = (
        _number(row.accept_low) == _number(row.accept_high)
        or row.accept_high - row.accept_low < 1e-4
    )
    interval = f"{_number(row.low)} to {_number(row.high)}" if math.isfinite(row.low) else "–"
    return {
        "id": row.id,
        "quantity": row.quantity,
        "paper": _number(row.paper),
        "accepted": "equal" if tight else bounds,
        "ours": _number(row.ours),
        "interval": "exact" if row.basis == "exact" else interval,
        "verdict": row.verdict,
        "reading": "" if pd.isna(row.reading) else row.reading,
    }


def _trusted(table: pd.DataFrame) -> pd.DataFrame:
    return sound(table).query("not too_short") if len(table) else table


def _agreement(tables: Tables) -> dict[str, Any]:
    """The plotted points far from their exact value, each beside a run at a smaller step."""
    compared, far = 0, []
    for name in ("ou_linear", "ou_quadratic", "periodic", "warped"):
        table = _trusted(tables[name]).query("observable != 'V'")
        checks = _trusted(tables[f"{name}_step_bias"])
        for column, symbol in (("asymptotic_variance", "σ²"), ("mean", "mean")):
            exact, error = f"exact_{column}", f"{column}_se"
            compared += int(table[exact].notna().sum())
            for _, row in table[abs(table[column] - table[exact]) > _FAR * table[error]].iterrows():
                keys = [key for key in ("observable", "scheme", "alpha", "reading") if key in row]
                same = checks[(checks[keys] == row[keys]).all(axis=1) & (checks["dt"] < row["dt"])]
                cells = [
                    f"{name} {row.get('reading', '')}".strip(),
                    f"{symbol} of {row.observable}",
                ]
                cells.append(f"{row.get('paper_alpha', row.alpha):g}")
                for run in [row, *(one for _, one in same.nsmallest(1, "dt").iterrows())]:
                    scale = 100 / (abs(run[exact]) or math.nan)
                    gap = _with_error(scale * (run[column] - run[exact]), scale * run[error])
                    cells += [_number(run["dt"], 2), gap]
                far.append(cells + ["–"] * (7 - len(cells)))
    euler = sound(tables["cost"]).dropna(subset="exact_mse")
    # A mean of n squared normals is χ²ₙ/n, and the cube root of that is nearly normal.
    spread = np.sqrt(2 / (9 * euler.chains))
    z = ((euler.mse / euler.exact_mse) ** (1 / 3) - 1 + spread**2) / spread
    return {"compared": compared, "far": far, "mse": len(z), "mse_far": int((abs(z) > _FAR).sum())}


def _warped_bias(tables: Tables) -> dict[str, str] | None:
    """The bias at the largest α, beside what the runs at larger steps predict for it."""
    euler = matching(_trusted(tables["warped"]), scheme="euler")
    checks = _trusted(tables["warped_step_bias"])
    if euler.empty or checks.empty:
        return None
    point = euler.loc[euler.alpha.idxmax()]
    larger = checks[checks["dt"] > point["dt"]]
    same = matching(larger, alpha=point.alpha)
    if len(same) < 2:
        return None
    largest = larger[larger["dt"] == same["dt"].max()].sort_values("alpha")
    return {
        "alpha": f"{point.alpha:g}",
        "seen": _with_error(point["mean"] - point.exact_mean, point.mean_se),
        "predicted": _with_error(*extrapolated_bias(same, point["dt"])),
        "runs": str(len(same)),
        "largest_step": _number(same["dt"].max()),
        "at_largest_step": " to ".join(
            f"{_with_error(row['mean'] - row.exact_mean, row.mean_se)} at α = {row.alpha:g}"
            for _, row in largest.iloc[[0, -1]].iterrows()
        ),
    }


def _minima(tables: Tables) -> list[list[str]]:
    """For each α, the best step and the gain over MALA, in each of the four panels."""
    columns: list[dict[float, str]] = []
    for target in ("warped", "gaussian"):
        for name in ("cost", "splitting"):
            minima = confirmed_minima(tables[name])
            rows = minima[minima.target == target]
            mala, others = rows[rows.scheme == "metropolis"], rows[rows.scheme != "metropolis"]
            gain = mala.mse.min() / others.mse
            error = gain * np.hypot((mala.mse_se / mala.mse).min(), others.mse_se / others.mse)
            cells = (
                f"{_with_error(*pair)} at {_number(dt, 2)}"
                for *pair, dt in zip(gain, error, others["dt"], strict=True)
            )
            columns.append(dict(zip(others.alpha, cells, strict=True)))
    alphas = sorted({alpha for column in columns for alpha in column})
    return [[f"{alpha:g}", *(column.get(alpha, "–") for column in columns)] for alpha in alphas]


def _gain_at_equal_steps(tables: Tables) -> str:
    """The splitting scheme against the MALA of the Euler panel, on the standard Gaussian."""
    mala, splitting = (
        matching(confirmed_minima(tables[name]), target="gaussian", scheme=scheme)
        for name, scheme in (("cost", "metropolis"), ("splitting", "splitting"))
    )
    gain = ratio(least_error(mala), least_error(splitting))
    return f"{_number(gain.ours)} ({_number(gain.low)} to {_number(gain.high)})"


def facts(tables: Tables, scale: str) -> dict[str, Any]:
    claims, provenance = tables["claims"], experiment_provenance(tables.directory)
    machines = [machine for one in provenance.values() for machine in one["machines"]]
    reference, dimer = tables["dimer_reference"].iloc[0], tables["dimer"]
    captions = tables.directory.parent / "captions"
    return {
        "scale": scale,
        "core_hours": _number(sum(one["core_seconds"] for one in provenance.values()) / 3600, 2),
        "cpu": ", ".join(sorted({machine["cpu"] for machine in machines})),
        "seed": provenance["warped"]["seed"],
        "config": {name: one["config"] for name, one in provenance.items()},
        "claims": [_claim(row) for row in claims.itertuples()],
        "counts": {verdict: int((claims.verdict == verdict).sum()) for verdict in VERDICTS},
        "captions": {stem: (captions / f"{stem}.txt").read_bytes().decode() for stem in FIGURES},
        "agreement": _agreement(tables),
        "warped_bias": _warped_bias(tables),
        "minima": _minima(tables),
        "gain_at_equal_steps": _gain_at_equal_steps(tables),
        "dimer_mean": _with_error(reference["mean"], reference.mean_se),
        "dimer_lost": int(dimer.drop_duplicates("seed").blown_up.sum()),
    }


def build(template: Path, tables: Tables, figures: Path, scale: str, output: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        shutil.copytree(figures, root / "figures", ignore=shutil.ignore_patterns("*.png"))
        (root / "facts.json").write_text(json.dumps(facts(tables, scale)))
        source = shutil.copy(template, root)
        # Typst's own fonts alone, so that the pages look the same on every machine.
        write_bytes(output, typst.compile(str(source), ignore_system_fonts=True))
