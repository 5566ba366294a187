"""The numbers of the report's section on the paper's open problems."""

from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.figures.contenders import name_of
from nonrev.replication.ledger.estimates import matching
from nonrev.replication.report.typesetting import label, number, with_error
from nonrev.replication.tables.selection import confirmed_minima, with_gains
from nonrev.replication.tables.storage import Tables


def _gain_rows(cost: pd.DataFrame) -> list[list[str]]:
    """Return each sampler's name, best step size, mean squared error, bias and gain over MALA."""
    rows = []
    for row in with_gains(confirmed_minima(cost)).itertuples():
        mse = with_error(row.mse, row.mse_se)
        bias = with_error(row.mean - row.exact_mean, row.mean_se)
        gain = "1" if row.scheme == "metropolis" else with_error(row.gain, row.gain_se)
        rows.append([name_of(row), number(row.dt), mse, bias, gain])
    return rows


def _control_variates_row(control: pd.DataFrame) -> list[str]:
    """Return the row of the same table for MALA with control variates.

    MALA has no bias, so this gain in variance is also its gain in mean squared error.
    """
    row = control[control.target == "warped"].iloc[0]
    gain = with_error(row.control_gain, row.control_gain_se)
    return ["MALA with control variates", number(row["dt"]), "–", "–", gain]


def _failed_confirmations(cost: pd.DataFrame) -> list[dict[str, str]]:
    """Return the confirmations in which chains blew up, so that a smaller step size was taken."""
    failed = cost[(cost.stage == "confirm") & (cost.blown_up > 0)]
    return [
        {"name": name_of(row), "dt": number(row.dt), "lost": f"{row.blown_up} of {row.chains}"}
        for row in failed.itertuples()
    ]


def _relative_variance(row: pd.Series, exact_variance: float) -> str:
    return with_error(
        row.asymptotic_variance / exact_variance, row.asymptotic_variance_se / exact_variance
    )


def _lifted_and_metropolis(table: pd.DataFrame, figure_5: pd.DataFrame) -> dict[str, str | None]:
    """Return the σ² of both chains over that of the diffusion, at the largest α.

    Figure 5 may have the same Metropolis chain in another run. Then `longer` is that run's ratio,
    `apart` the gap between the two runs in standard errors, and `times` the ratio of their sizes.
    """
    alpha = table.alpha.max()
    by_scheme = table[table.alpha == alpha].set_index("scheme")
    exact_variance = by_scheme.exact_asymptotic_variance["lifted"]
    numbers: dict[str, str | None] = {"alpha": f"{alpha:g}", "longer": None}
    for scheme, row in by_scheme.iterrows():
        numbers[str(scheme)] = _relative_variance(row, exact_variance)

    here = by_scheme.loc["metropolis"]
    same_chain = matching(figure_5, scheme="metropolis", alpha=alpha, b=here.b)
    if not same_chain.empty:
        there = same_chain.iloc[-1]
        gap = abs(there.asymptotic_variance - here.asymptotic_variance)
        gap_se = np.hypot(there.asymptotic_variance_se, here.asymptotic_variance_se)
        numbers["longer"] = _relative_variance(there, exact_variance)
        numbers["apart"] = number(gap / gap_se, 2)
        numbers["times"] = number(there.steps * there.chains / (here.steps * here.chains), 2)
    return numbers


def _energy_errors(step_bias: pd.DataFrame) -> dict[str, str]:
    """Return each scheme's error in the periodic mean of V at the middle step size, in per cent."""
    rows = step_bias.query("observable == 'V'")
    middle_dt = rows["dt"].quantile(0.5, interpolation="lower")
    numbers = {"dt": number(middle_dt)}
    for row in rows[rows["dt"] == middle_dt].itertuples():
        error = 100 * abs(row.mean / row.exact_mean - 1)
        error_se = 100 * row.mean_se / abs(row.exact_mean)
        numbers[str(row.scheme)] = with_error(error, error_se)
    return numbers


def _diffusion_gains(curves: pd.DataFrame) -> dict[str, str]:
    """Return the gains in σ² over P = I and α = 0: of the best P, of the skew drift, of both."""
    identity = curves[curves.preconditioner == "identity"]
    best = curves[curves.preconditioner == "best"]
    reversible_variance = identity.asymptotic_variance[identity.alpha == 0].min()

    def gain(rows: pd.DataFrame, alpha: float) -> str:
        variance = rows.asymptotic_variance[np.isclose(rows.alpha, alpha)].min()
        return number(reversible_variance / variance)

    largest_alpha = best.alpha.max()
    row = best[best.alpha == largest_alpha].iloc[0]
    eigenvalues = np.linalg.eigvalsh([[row.P11, row.P12], [row.P12, row.P22]])
    return {
        "alpha": f"{largest_alpha:g}",
        "least_eigenvalue": number(eigenvalues[0], 2),
        "alone": gain(best, 0),
        "skew": gain(identity, largest_alpha),
        "together": gain(best, largest_alpha),
    }


def facts(tables: Tables) -> dict[str, Any]:
    cost = tables["beyond_cost"]
    control = tables["beyond_control"]
    control_gains = {
        label(row.observable): with_error(row.control_gain, row.control_gain_se)
        for row in control.itertuples()
    }
    return {
        "beyond": {
            "gains": [*_gain_rows(cost), _control_variates_row(control)],
            "retreats": _failed_confirmations(cost),
            "lifting": _lifted_and_metropolis(tables["beyond"], tables["warped"]),
            "energy": _energy_errors(tables["beyond_step_bias"]),
            "control": control_gains,
            "diffusions": _diffusion_gains(tables["exact/beyond"]),
        }
    }
