"""The table of the report's section on designed flows."""

from typing import Any

import numpy as np

from nonrev.replication.experiments.design.titles import TITLES
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables

_CONTENDERS = ("underdamped", "constant J", "designed flow")


def _gain(row: Any) -> str:
    gain, error = row.net_gain, row.net_gain_se
    words = with_error(gain, error) if error < 100 else f"{number(gain, 2)} ± {error / gain:.0%}"
    return words + " †" * (not row.trusted)


def _cells(name: str, rows: Any) -> list[str]:
    cells = [TITLES[name], *(_gain(rows.loc[c]) if c in rows.index else "–" for c in _CONTENDERS)]
    rival = number(rows.net_gain_in_seconds["underdamped"], 2)
    if "designed flow" not in rows.index:
        return [*cells, "–", rival, "–", "–"]
    flow = rows.loc["designed flow"]
    repaid = flow.repaid_after_gradients, flow.repaid_after_seconds
    return [
        *cells,
        number(flow.net_gain_in_seconds, 2),
        rival,
        *(number(one, 2) if np.isfinite(one) and flow.trusted else "never" for one in repaid),
    ]


def facts(tables: Tables) -> dict[str, Any]:
    runs = tables["runs/design"]
    groups = runs.set_index("contender").groupby("target", sort=False)
    advised = runs[runs.is_advised].groupby("contender").target
    found = {
        "gradients": number(runs.steps.iloc[0]),
        "rows": [_cells(name, rows) for name, rows in groups],
        "advised": {name: [TITLES[one] for one in names] for name, names in advised},
        "has_warnings": not runs.trusted[runs.contender != "MALA"].all(),
    }
    return {"design": found}
