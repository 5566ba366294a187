"""How far a point of a user's study is from the truth, for each observable."""

from functools import cache
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.replication.experiments.custom.loading import load
from nonrev.replication.experiments.custom.pilot import findings
from nonrev.replication.simulation.study import Result
from nonrev.statistics.squared_error import empirical_mse_from_moments


class Errors(NamedTuple):
    """The fields are columns of the table `custom_cost`."""

    reference_mean: Array
    reference_mean_se: Array
    mse: Array
    mse_se: Array
    bias: Array
    bias_se: Array


@cache
def exact_mean(folder: str, file: str) -> Array:
    """Return π(f), with NaN where no solver gives it."""
    # Imported late, so that a job that only simulates starts without SciPy.
    from nonrev import exact
    from nonrev.replication.tables.gaps import or_nan

    target = load(folder, file).target
    return np.resize(or_nan(exact.mean, target), len(target.observable_names))


def errors_of(result: Result) -> Errors:
    """Return the errors of one chain's average, from the exact mean or else the pilot run's.

    A step may take more gradients than was planned, or fewer. The variance is then scaled to the
    length that the budget would have paid for.
    """
    point = result.point
    pilot = findings(**point.arguments, seed=point.base_seed)
    known = exact_mean(**point.arguments)
    is_known = np.isfinite(known)
    reference = np.where(is_known, known, pilot.reference_mean)
    reference_se = np.where(is_known, 0, pilot.reference_mean_se)

    planned = point.simulation.scheme.gradients
    duration = point.steps * point.dt
    affordable_duration = duration * planned / result.chains.evaluations_per_step(planned)
    bias = result.statistics.mean - reference
    mse, mse_se = empirical_mse_from_moments(
        point.chains,
        spread=result.ensemble.asymptotic_variance / affordable_duration,
        spread_se=result.ensemble.asymptotic_variance_se / affordable_duration,
        bias=bias,
        bias_se=np.hypot(result.statistics.stderr, reference_se),
    )
    if result.statistics.blown_up.any():
        mse = np.full(len(mse), np.nan)
    # Short chains understate their error by batch means, but not by their spread.
    stderr = np.fmax(result.statistics.stderr, result.ensemble.stderr)
    return Errors(reference, reference_se, mse, mse_se, bias, np.hypot(stderr, reference_se))
