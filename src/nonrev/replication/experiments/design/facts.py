"""The tables and numbers on designed flows and control variates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.experiments.design.selection import in_order
from nonrev.replication.experiments.design.titles import (
    FURTHER_CONTENDERS,
    HELD_OUT,
    NAMED,
    TITLES,
    WITH_DRIFT,
)
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables
from nonrev.sweeping.verdict import CLEAR_LEAD

_CONTENDERS = ("underdamped", "constant J", "designed flow")
_ERROR_IN_PER_CENT_FROM = 10_000  # such gains are written with a power of ten
_MISSING = "–"


def _gain_cell(by_contender: pd.DataFrame, contender: str) -> str:
    """Return the gain over MALA at equal gradients, with a dagger if the run gave a warning."""
    if contender not in by_contender.index:
        return _MISSING
    row = by_contender.loc[contender]
    if row.net_gain_se < _ERROR_IN_PER_CENT_FROM:
        cell = with_error(row.net_gain, row.net_gain_se)
    else:
        cell = f"{number(row.net_gain, 2)} ± {row.net_gain_se / row.net_gain:.0%}"
    if not row.trusted:
        cell += " †"
    return cell


def _repayment_cell(flow: pd.Series, column: str) -> str:
    if flow.trusted and np.isfinite(flow[column]):
        return number(flow[column], 2)
    return "never"


def _title_cells(target: str, by_contender: pd.DataFrame) -> list[str]:
    """Return a target's name, with marks if it was held out or MALA gave a warning, and its d."""
    marks = "*" * (target in HELD_OUT) + " ‡" * (not by_contender.trusted["MALA"])
    return [TITLES[target] + marks, str(by_contender.dim.iloc[0])]


def _report_row(target: str, by_contender: pd.DataFrame) -> list[str]:
    """Return the gains at equal gradients, those at equal seconds, and when the design pays off."""
    cells = _title_cells(target, by_contender)
    cells += [_gain_cell(by_contender, contender) for contender in _CONTENDERS]
    cells += [number(gain, 2) for gain in by_contender.net_gain_in_seconds.reindex(_CONTENDERS)]
    if "designed flow" not in by_contender.index:
        return [*cells, _MISSING, _MISSING]
    flow = by_contender.loc["designed flow"]
    repayments = ("repaid_after_gradients", "repaid_after_seconds")
    return [*cells, *(_repayment_cell(flow, column) for column in repayments)]


def _best_targets(runs: pd.DataFrame, contenders: Sequence[str]) -> dict[str, list[str]]:
    """Return, for MALA and each of these contenders, the targets on which it gains most."""
    eligible = runs[(runs.contender.isin(contenders) & runs.trusted) | (runs.contender == "MALA")]
    winners = eligible.loc[eligible.groupby("target", sort=False).net_gain.idxmax()]
    by_contender = winners.groupby("contender").target
    return {str(name): [TITLES[target] for target in targets] for name, targets in by_contender}


def _quoted_gains(runs: pd.DataFrame) -> dict[str, dict[str, str]]:
    """Return each gain by target and contender, for the text to quote."""
    return {
        str(target): {
            row.contender: with_error(row.net_gain, row.net_gain_se) for row in rows.itertuples()
        }
        for target, rows in runs.groupby("target")
    }


def _further_row(target: str, by_contender: pd.DataFrame) -> list[str]:
    gains = [_gain_cell(by_contender, name) for name in FURTHER_CONTENDERS]
    return [*_title_cells(target, by_contender), *gains]


def _cost_rows(target: str, by_contender: pd.DataFrame) -> list[list[str]]:
    """Return the seconds of each contender's steps, and the gradients and seconds of its tuning."""
    rows = by_contender.reindex(["MALA", *_CONTENDERS, *FURTHER_CONTENDERS])

    def cells(values: pd.Series) -> list[str]:
        return [number(value, 2) if value > 0 else _MISSING for value in values]

    return [
        [TITLES[target], "steps, ms", *cells(1000 * rows.seconds)],
        ["", "tuning, s", *cells(rows.tuning_seconds)],
        ["", "tuning, 10⁶ ∇U", *cells(rows.tuning_gradients / 1e6)],
    ]


def _effect_of_drift(runs: pd.DataFrame) -> dict[str, list[str]]:
    """Sort the targets by what the drift adds to the same control variates."""
    effects: dict[str, list[str]] = {"helps": [], "harms": [], "unclear": []}
    without = runs[runs.contender == NAMED].set_index("target")
    for row in runs[runs.contender == WITH_DRIFT].itertuples():
        rival = without.loc[row.target]
        ratio = rival.mse / row.mse
        lead = np.log(ratio) / np.hypot(row.mse_se / row.mse, rival.mse_se / rival.mse)
        effect = "unclear"
        if lead > CLEAR_LEAD and row.trusted:
            effect = "helps"
        elif lead < -CLEAR_LEAD:
            effect = "harms"
        effects[effect].append(TITLES[row.target])
    return effects


def _further_facts(runs: pd.DataFrame) -> dict[str, Any] | None:
    """Return those of the further contenders, or None for a table that has none."""
    if not runs.contender.isin(FURTHER_CONTENDERS).any():
        return None
    by_target = runs.set_index("contender").groupby("target", sort=False)
    return {
        "rows": [_further_row(target, rows) for target, rows in by_target],
        "costs": [row for target, rows in by_target for row in _cost_rows(target, rows)],
        "drift": _effect_of_drift(runs),
        "best": _best_targets(runs, [*_CONTENDERS, *FURTHER_CONTENDERS]),
    }


def facts(tables: Tables) -> dict[str, Any]:
    runs = in_order(tables["runs/design"])
    by_target = runs.set_index("contender").groupby("target", sort=False)
    return {
        "design": {
            "gradients": number(runs.steps.iloc[0]),
            "rows": [_report_row(target, rows) for target, rows in by_target],
            "best": _best_targets(runs, _CONTENDERS),
            "gains": _quoted_gains(runs),
            "further": _further_facts(runs),
        }
    }
