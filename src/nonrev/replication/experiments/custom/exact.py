"""The exact σ² of a user's target against α, if a solver takes it."""

import logging

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.checks import Array
from nonrev.exact import splines
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import or_nan

_CURVE_POINTS = 21

log = logging.getLogger(__name__)


def _variances(plan: Plan, alphas: Array) -> Array:
    """(alphas, observables), with NaN where there is no exact value."""
    target, J = plan.first_point.target, plan.first_point.skew
    if target.name != "custom" or target.dim > 2:
        return np.array([or_nan(exact.asymptotic_variance, target, alpha, J) for alpha in alphas])
    try:
        return splines.variance_curve(target, alphas * J[0, -1])
    except exact.ConvergenceError as error:
        log.warning("%s", error)
        return np.full((len(alphas), len(target.observable_names)), np.nan)


def by_alpha(plan: Plan, alphas: Array, column: str) -> pd.DataFrame:
    names = plan.first_point.target.observable_names
    index = pd.MultiIndex.from_product([alphas, names], names=["alpha", "observable"])
    return pd.DataFrame({column: _variances(plan, alphas).ravel()}, index).reset_index()


def table(plan: Plan) -> pd.DataFrame:
    """Empty if no solver takes the target."""
    simulated = [0.0, *(point.alpha for point in plan.studies[0].points)]
    # σ² changes fastest at small α, so the points crowd there.
    shares = np.linspace(0, 1, _CURVE_POINTS) ** 2
    alphas = np.unique(np.outer([min(simulated), max(simulated)], shares).round(9) + 0.0)
    return by_alpha(plan, alphas, "asymptotic_variance").dropna()
