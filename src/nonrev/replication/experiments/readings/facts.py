"""What other readings of the paper would give. The report sets these beside the ledger."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from nonrev import exact, targets
from nonrev.replication.experiments.readings.points import unnormalised
from nonrev.replication.ledger.estimates import first, matching, variance_ratio
from nonrev.replication.ledger.gains import PAPER_CHAINS, gain, minima_of
from nonrev.replication.report.typesetting import number, with_interval
from nonrev.replication.tables import provenance
from nonrev.replication.tables.selection import confirmed_minima, stable_rows
from nonrev.replication.tables.storage import Tables


def _format_list(values: Iterable[float]) -> str:
    texts = [f"{value:g}" for value in sorted(values)]
    return ", ".join(texts) if texts else "none"


def _splitting_on_target(tables: Tables, target: str) -> dict[str, str]:
    """Return the gain over MALA at equal steps, and the α at which chains do and do not blow up."""
    mala = minima_of(tables, "cost", target, "metropolis")
    splitting = minima_of(tables, "splitting", target, "splitting")
    counts = matching(tables["readings"], question="stability", target=target)
    return {
        f"equal_steps_{target}": with_interval(gain(mala, splitting)),
        f"stable_{target}": _format_list(counts.alpha[counts.blown_up == 0]),
        f"unstable_{target}": _format_list(counts.alpha[counts.blown_up > 0]),
    }


def _splitting_at_smaller_alphas(tables: Tables) -> dict[str, str]:
    """Return the gains over MALA on the warped Gaussian, if α stops short of the largest."""
    mala = minima_of(tables, "splitting", "warped", "metropolis")
    splitting = minima_of(tables, "splitting", "warped", "splitting")
    middle = matching(confirmed_minima(tables["readings"]), question="middle")
    return {
        "up_to_10": with_interval(gain(mala, splitting[splitting.alpha <= 10])),
        "middle": with_interval(gain(mala, middle)),
        "middle_alpha": _format_list(middle.alpha),
    }


def _mala_percent_error(tables: Tables) -> float:
    """Return the standard error of MALA's least MSE in Figure 7a, at the paper's sample size."""
    mala = minima_of(tables, "cost", "warped", "metropolis")
    relative_error = first(mala, "mse_se") / first(mala, "mse")
    return 100 * relative_error * math.sqrt(first(mala, "chains") / PAPER_CHAINS)


def _unnormalised_stability_limit(tables: Tables) -> float:
    """Return Euler's stability limit at α = 25 on the standard Gaussian, if J is not normalised."""
    section = provenance.plan(tables, "cost").section
    target = targets.gaussian(J=unnormalised(section.J))
    return exact.euler_stability_limit(target, 25)


def _unstable_euler_alphas(tables: Tables) -> Iterable[float]:
    counts = matching(tables["readings"], question="euler_start")
    return counts.alpha[counts.blown_up > 0]


def _mala_spike(tables: Tables) -> dict[str, str] | None:
    """Return MALA's largest error in Figure 7b, with and without its worst chain.

    It is None unless that one chain makes most of the error.
    """
    rows = matching(stable_rows(tables["splitting"]), target="warped", scheme="metropolis")
    row = rows.loc[rows.mse.idxmax()]
    chain_errors = tables["chain_errors"]
    relative_errors = chain_errors.error[chain_errors.seed == row.seed] / row.reference_mean
    squares = np.sort(relative_errors**2)
    if len(squares) < 2 or squares[-1] < squares.sum() / 2:
        return None
    return {
        "dt": number(row["dt"]),
        "with": number(squares.mean(), 2),
        "without": number(squares[:-1].mean(), 2),
    }


def _periodic_scaled_drift(tables: Tables) -> dict[str, str]:
    """Return what the scaled drift gives at α = 10 and the step size Δt/β."""
    alpha = 10
    rows = matching(tables["periodic"], reading="scaled")
    energy = matching(rows, observable="V", paper_alpha=alpha)
    # U has the curvature 4π²β in a well, and Euler's step contracts there only if this is below 2.
    stiffness = first(energy, "dt") * 4 * math.pi**2 * first(energy, "beta") * (1 + alpha**2)
    variance_gain = variance_ratio(matching(rows, observable="f"), 0, alpha, axis="paper_alpha")
    return {
        "gain": with_interval(variance_gain),
        "energy": number(first(energy, "mean")),
        "exact_energy": number(first(energy, "exact_mean")),
        "stiffness": number(stiffness),
    }


def _drift_condition(tables: Tables) -> dict[str, str]:
    farthest = tables["exact/readings"].nlargest(1, "x1").iloc[0]
    return {column: number(value) for column, value in farthest.items()}


def facts(tables: Tables) -> dict[str, Any]:
    return {
        "readings": {
            **_splitting_on_target(tables, "warped"),
            **_splitting_on_target(tables, "gaussian"),
            **_splitting_at_smaller_alphas(tables),
            "mala_error": number(_mala_percent_error(tables), 2),
            "unscaled_limit": number(_unnormalised_stability_limit(tables), 4),
            "euler_lost": _format_list(_unstable_euler_alphas(tables)),
            "spike": _mala_spike(tables),
            "periodic": _periodic_scaled_drift(tables),
            "drift": _drift_condition(tables),
        }
    }
