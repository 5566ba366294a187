"""The columns that tell how far a user's simulated points are from the truth."""

import numpy as np
import pandas as pd

from nonrev.replication.experiments.custom.errors import errors_of, exact_mean
from nonrev.replication.experiments.custom.order import fit_order
from nonrev.replication.experiments.custom.points import CustomPoint
from nonrev.replication.experiments.custom.stationarity import Outcome, check_stationarity
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.study import Result
from nonrev.replication.tables import simulated
from nonrev.replication.tables.gaps import variances
from nonrev.replication.tables.selection import confirmed_minima, with_gains

# These go to the end, so that the columns of earlier releases keep their places.
_LAST = [*Outcome._fields, "options", "stage", "gradients", "bias", "bias_se", "claimed_order"]


def rows_of(result: Result) -> pd.DataFrame:
    """Return a point's rows, which also give their error, and say whether they sample π."""
    point = result.point
    rows = simulated.rows_of(result).assign(**check_stationarity(result)._asdict())
    scheme = point.simulation.scheme
    if scheme.written_by_user is not None:
        # As columns of their own, a user's options could displace others.
        rows["options"] = ", ".join(f"{name}={value:g}" for name, value in point.options.items())
    if "stage" not in point.labels:
        return rows
    order = np.nan if scheme.order is None else scheme.order
    rows = rows.assign(**errors_of(result)._asdict(), claimed_order=order)
    return rows.iloc[list(point.chosen_for)] if point.chosen_for else rows


def _with_exact_values(sweep: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Add the exact mean, and the diffusion's σ² wherever that describes the scheme."""
    point = plan.first_point
    solved = variances(point.target, sweep.alpha.unique(), point.skew)
    solved = solved.rename(columns={"asymptotic_variance": "exact_asymptotic_variance"})
    sweep_points = plan.studies[0].points
    described_alphas = [other.alpha for other in sweep_points if other.follows_diffusion]
    solved.loc[~solved.alpha.isin(described_alphas), "exact_asymptotic_variance"] = np.nan
    # The rows cycle through the observables, and so does `np.resize`.
    means = np.resize(exact_mean(**point.arguments), len(sweep))
    return sweep.assign(exact_mean=means).merge(solved)


def _with_gains_and_orders(cost: pd.DataFrame) -> pd.DataFrame:
    """Add each confirmed minimum's gain over MALA, and each scheme's fitted order."""
    cost = cost.reset_index(drop=True)
    cost[["gain", "gain_se", "fitted_order", "fitted_order_se"]] = np.nan
    for _, rows in cost.groupby("observable"):
        gains = with_gains(confirmed_minima(rows))
        cost.loc[gains.index, "gain"] = gains.gain
        cost.loc[gains.index, "gain_se"] = gains.gain_se.where(gains.scheme != "metropolis", 0.0)
        for _, of_scheme in rows.groupby("scheme"):
            order = fit_order(of_scheme)
            cost.loc[of_scheme.index, "fitted_order"] = order.value
            cost.loc[of_scheme.index, "fitted_order_se"] = order.stderr
    return cost


def _reword_for_workflow(note: str) -> str:
    """Replace the advice to extend the run, which a user of the workflow could not follow."""
    finding, advice, _ = note.partition(" Use run.extend")
    if not advice:
        return note
    return f"{finding} That is of the short pilot run, which gives the reference mean."


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    last = [name for name in _LAST if name in table]
    return table[[*(name for name in table if name not in last), *last]]


def completed(plan: Plan, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables with exact values, gains, orders and the pilot run's warnings."""
    point = plan.first_point
    assert isinstance(point, CustomPoint)
    sweep = _with_exact_values(tables["custom"], plan)
    warnings = " ".join(_reword_for_workflow(note) for note in point.pilot.notes)
    return {
        "custom": _in_order(sweep.assign(warnings=warnings)),
        "custom_cost": _with_gains_and_orders(_in_order(tables["custom_cost"])),
    }
