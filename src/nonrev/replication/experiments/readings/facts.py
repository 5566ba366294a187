"""What other readings of the paper would give. The report sets these beside the ledger."""

import math
from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact, targets
from nonrev.replication.ledger.estimates import first, matching, variance_ratio
from nonrev.replication.ledger.gains import PAPER_CHAINS, gain
from nonrev.replication.report.typesetting import number, with_interval
from nonrev.replication.tables import provenance
from nonrev.replication.tables.selection import confirmed_minima, stable_rows
from nonrev.replication.tables.storage import Tables


def _listed(values: Any) -> str:
    return ", ".join(f"{value:g}" for value in sorted(values)) or "none"


def _splitting(tables: Tables) -> dict[str, Any]:
    cost, split, other = (confirmed_minima(tables[n]) for n in ("cost", "splitting", "readings"))
    found: dict[str, Any] = {}
    for target in ("warped", "gaussian"):
        ours = matching(split, target=target, scheme="splitting")
        found[f"equal_steps_{target}"] = with_interval(
            gain(matching(cost, target=target, scheme="metropolis"), ours)
        )
        counts = matching(tables["readings"], question="stability", target=target)
        found[f"stable_{target}"] = _listed(counts.alpha[counts.blown_up == 0])
        found[f"unstable_{target}"] = _listed(counts.alpha[counts.blown_up > 0])
    mala, ours = (matching(split, target="warped", scheme=s) for s in ("metropolis", "splitting"))
    middle = matching(other, question="middle")
    return found | {
        "up_to_10": with_interval(gain(mala, ours[ours.alpha <= 10])),
        "middle": with_interval(gain(mala, middle)),
        "middle_alpha": _listed(middle.alpha),
    }


def _euler(tables: Tables) -> dict[str, Any]:
    warped, start = matching(tables["cost"], target="warped"), tables["readings"]
    mala = matching(confirmed_minima(warped), scheme="metropolis")
    relative = first(mala, "mse_se") / first(mala, "mse")
    section = provenance.plan(tables, "cost").section
    unscaled = targets.gaussian(J=section.J / (np.abs(section.J).max() or 1))
    return {
        "mala_error": number(100 * relative * math.sqrt(first(mala, "chains") / PAPER_CHAINS), 2),
        "unscaled_limit": number(exact.euler_stability_limit(unscaled, 25), 4),
        "euler_lost": _listed(matching(start[start.blown_up > 0], question="euler_start").alpha),
    }


def _spike(tables: Tables) -> dict[str, str] | None:
    """MALA's largest error in Figure 7b, if one chain makes most of it."""
    rows = matching(stable_rows(tables["splitting"]), target="warped", scheme="metropolis")
    row, errors = rows.loc[rows.mse.idxmax()], tables["chain_errors"]
    squares = np.sort((errors.error[errors.seed == row.seed] / row.reference_mean) ** 2)
    if len(squares) < 2 or squares[-1] < squares.sum() / 2:
        return None
    with_it, without = number(squares.mean(), 2), number(squares[:-1].mean(), 2)
    return {"dt": number(row["dt"]), "with": with_it, "without": without}


def _periodic(tables: Tables) -> dict[str, str]:
    """The scaled drift at the step Δt/β."""
    rows = matching(tables["periodic"], reading="scaled")
    energy = matching(rows, observable="V", paper_alpha=10)
    turn = first(energy, "dt") * 4 * math.pi**2 * first(energy, "beta") * (1 + 10**2)
    f = matching(rows, observable="f")
    return {
        "gain": with_interval(variance_ratio(f, 0, 10, axis="paper_alpha")),
        "energy": number(first(energy, "mean")),
        "exact_energy": number(first(energy, "exact_mean")),
        "stiffness": number(turn),
    }


def facts(tables: Tables) -> dict[str, Any]:
    ridge: pd.Series = tables["exact/readings"].nlargest(1, "x1").iloc[0]
    drift = {name: number(value) for name, value in ridge.items()}
    others = {"spike": _spike(tables), "periodic": _periodic(tables), "drift": drift}
    return {"readings": _splitting(tables) | _euler(tables) | others}
