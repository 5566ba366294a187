"""What is known of a user's target without its simulations, and the columns that rest on it."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.checks import Array
from nonrev.exact import splines
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import or_nan

_CURVE_POINTS = 21

log = logging.getLogger(__name__)


def _first(plan: Plan) -> Any:
    return plan.studies[0].points[0]


def _variances(plan: Plan, alphas: Array) -> Array:
    """(alphas, observables), with NaN where there is no exact value."""
    target, J = _first(plan).target, _first(plan).skew
    if target.name != "custom" or target.dim > 2:
        return np.array([or_nan(exact.asymptotic_variance, target, alpha, J) for alpha in alphas])
    try:
        return splines.variance_curve(target, alphas * J[0, -1])
    except exact.ConvergenceError as error:
        log.warning("%s", error)
        return np.full((len(alphas), len(target.observable_names)), np.nan)


def _by_alpha(plan: Plan, alphas: Array, column: str) -> pd.DataFrame:
    names = _first(plan).target.observable_names
    index = pd.MultiIndex.from_product([alphas, names], names=["alpha", "observable"])
    return pd.DataFrame({column: _variances(plan, alphas).ravel()}, index).reset_index()


def exact_curve(plan: Plan) -> pd.DataFrame:
    """Empty if no solver takes the target."""
    simulated = [0.0, *(point.alpha for point in plan.studies[0].points)]
    # σ² changes fastest at small α, so the points crowd there.
    shares = np.linspace(0, 1, _CURVE_POINTS) ** 2
    alphas = np.unique(np.outer([min(simulated), max(simulated)], shares).round(9) + 0.0)
    return _by_alpha(plan, alphas, "asymptotic_variance").dropna()


def completed(plan: Plan, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """With the exact values, and the mean squared error of a single chain's average."""
    point, sweep, cost = _first(plan), tables["custom"], tables["custom_cost"]
    names, truth = point.target.observable_names, or_nan(exact.mean, point.target)
    solved = _by_alpha(plan, sweep.alpha.unique(), "exact_asymptotic_variance")
    described = [one.alpha for one in plan.studies[0].points if one.follows_diffusion]
    solved.loc[~solved.alpha.isin(described), "exact_asymptotic_variance"] = np.nan
    sweep = sweep.assign(exact_mean=np.resize(truth, len(sweep))).merge(solved)

    is_exact = np.isfinite(truth)
    reference = np.where(is_exact, truth, point.pilot.reference_mean)
    reference_se = np.where(is_exact, 0, point.pilot.reference_mean_se)
    cost = cost.assign(
        reference_mean=np.tile(reference, len(cost) // len(names)),
        reference_mean_se=np.tile(reference_se, len(cost) // len(names)),
    )
    bias, duration = cost["mean"] - cost.reference_mean, cost.steps * cost["dt"]
    mse = (1 - 1 / cost.chains) * cost.ensemble_variance / duration + bias**2
    from_bias = 2 * bias * np.hypot(cost.mean_se, cost.reference_mean_se)
    mse_se = np.hypot(cost.ensemble_variance_se / duration, from_bias)
    cost = cost.assign(mse=mse.where(cost.blown_up == 0), mse_se=mse_se)
    return {"custom": sweep.assign(warnings=" ".join(point.pilot.notes)), "custom_cost": cost}
