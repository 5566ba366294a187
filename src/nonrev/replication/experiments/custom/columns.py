"""The columns that set a user's simulated points beside what is known without them."""

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.replication.experiments.custom.points import CustomPoint
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.gaps import or_nan, variances


def _for_the_workflow(note: str) -> str:
    """The pilot is no run that a user of the workflow could extend."""
    seen, advises, _ = note.partition(" Use run.extend")
    return (
        f"{seen} That is of the short pilot run, which gives the reference mean."
        if advises
        else note
    )


def completed(plan: Plan, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """With the exact values, and the mean squared error of a single chain's average."""
    point, sweep, cost = plan.first_point, tables["custom"], tables["custom_cost"]
    assert isinstance(point, CustomPoint)
    names, truth = point.target.observable_names, or_nan(exact.mean, point.target)
    solved = variances(point.target, sweep.alpha.unique(), point.skew)
    solved = solved.rename(columns={"asymptotic_variance": "exact_asymptotic_variance"})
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
    warnings = " ".join(map(_for_the_workflow, point.pilot.notes))
    return {"custom": sweep.assign(warnings=warnings), "custom_cost": cost}
