"""The columns that tell how far a user's simulated points are from the truth."""

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.checks import Array
from nonrev.replication.experiments.custom.pilot import Findings
from nonrev.replication.experiments.custom.points import CustomPoint
from nonrev.replication.experiments.custom.stationarity import Outcome, check_stationarity
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.study import Result
from nonrev.replication.tables import simulated
from nonrev.replication.tables.gaps import or_nan, variances
from nonrev.statistics.squared_error import empirical_mse_from_moments


def _with_exact_values(sweep: pd.DataFrame, plan: Plan, exact_mean: Array) -> pd.DataFrame:
    """Add the exact mean, and the diffusion's σ² wherever that describes the scheme."""
    point = plan.first_point
    solved = variances(point.target, sweep.alpha.unique(), point.skew)
    solved = solved.rename(columns={"asymptotic_variance": "exact_asymptotic_variance"})
    sweep_points = plan.studies[0].points
    described_alphas = [other.alpha for other in sweep_points if other.follows_diffusion]
    solved.loc[~solved.alpha.isin(described_alphas), "exact_asymptotic_variance"] = np.nan
    # The rows cycle through the observables, and so does `np.resize`.
    return sweep.assign(exact_mean=np.resize(exact_mean, len(sweep))).merge(solved)


def _with_reference_mean(cost: pd.DataFrame, exact_mean: Array, pilot: Findings) -> pd.DataFrame:
    """Add the mean that errors are measured from: the exact one, or else the pilot run's."""
    is_exact = np.isfinite(exact_mean)
    reference = np.where(is_exact, exact_mean, pilot.reference_mean)
    reference_se = np.where(is_exact, 0, pilot.reference_mean_se)
    return cost.assign(
        reference_mean=np.resize(reference, len(cost)),
        reference_mean_se=np.resize(reference_se, len(cost)),
    )


def _with_mean_squared_error(cost: pd.DataFrame) -> pd.DataFrame:
    """Add the mean squared error of one chain's average, unless some chain blew up."""
    duration = cost.steps * cost["dt"]
    mse, mse_se = empirical_mse_from_moments(
        cost.chains,
        spread=cost.ensemble_variance / duration,
        spread_se=cost.ensemble_variance_se / duration,
        bias=cost["mean"] - cost.reference_mean,
        bias_se=np.hypot(cost.mean_se, cost.reference_mean_se),
    )
    return cost.assign(mse=mse.where(cost.blown_up == 0), mse_se=mse_se)


def _reword_for_workflow(note: str) -> str:
    """Replace the advice to extend the run, which a user of the workflow could not follow."""
    finding, advice, _ = note.partition(" Use run.extend")
    if not advice:
        return note
    return f"{finding} That is of the short pilot run, which gives the reference mean."


def _with_check_last(table: pd.DataFrame) -> pd.DataFrame:
    """Move the check's columns to the end, so that the released ones keep their places."""
    others = [name for name in table if name not in Outcome._fields]
    return table[[*others, *Outcome._fields]]


def rows_of(result: Result) -> pd.DataFrame:
    """Return a point's rows, which also say whether its chains sample π."""
    return simulated.rows_of(result).assign(**check_stationarity(result)._asdict())


def completed(plan: Plan, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables with exact values, mean squared errors and the pilot run's warnings."""
    point = plan.first_point
    assert isinstance(point, CustomPoint)
    exact_mean = or_nan(exact.mean, point.target)

    sweep = _with_exact_values(tables["custom"], plan, exact_mean)
    warnings = " ".join(_reword_for_workflow(note) for note in point.pilot.notes)
    cost = _with_reference_mean(tables["custom_cost"], exact_mean, point.pilot)
    return {
        "custom": _with_check_last(sweep.assign(warnings=warnings)),
        "custom_cost": _with_check_last(_with_mean_squared_error(cost)),
    }
