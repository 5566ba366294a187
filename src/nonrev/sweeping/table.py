"""A verdict as a table. docs/api.md explains each column."""

from typing import Any

import numpy as np
import pandas as pd

from nonrev.checks import Array
from nonrev.sweeping.trial import Trial
from nonrev.sweeping.verdict import Verdict
from nonrev.warm_up.settings import Settings


def sample_arguments(settings: Settings) -> dict[str, Any]:
    """Return the arguments with which `sample` runs these settings.

    They leave no warm-up to find the bulk, so they include a start that lies in it.
    """
    whitening = settings.whitening
    choice = settings.choice
    arguments: dict[str, Any] = {"scheme": settings.scheme.argument, "dt": choice.dt}
    arguments |= choice.options
    if settings.scheme.takes_skew:
        arguments["alpha"] = choice.alpha
    if settings.J is not None and choice.alpha:
        arguments["J"] = whitening.skew_to_x(settings.J)
        if settings.flow is not None:
            arguments["J" if settings.flow.varies else "psi"] = settings.flow.function
    if whitening.factor is None:
        arguments["preconditioner"] = False
    elif whitening.factor.ndim == 1:
        arguments["preconditioner"] = whitening.factor**2
    else:
        arguments["preconditioner"] = whitening.preconditioner
    arguments["x0"] = settings.starts[0]
    return arguments


def _ess_per_gradient(trial: Trial) -> tuple[Array, Array]:
    """Return the effective samples for each gradient, and their relative standard error."""
    statistics = trial.statistics
    gradients = trial.sizes.chains * statistics.gradient_evaluations
    relative_error = statistics.asymptotic_variance_se / statistics.asymptotic_variance
    return statistics.ess / gradients, relative_error


def rows_of(verdict: Verdict, trial: Trial) -> pd.DataFrame:
    """Return a trial's row for each observable.

    `net_gain` and `bias` are by the mean square error and the reference. `gain` and `bias_z` are by
    the effective sample size and MALA's own mean.
    """
    settings = trial.settings
    statistics = trial.statistics
    mala = verdict.baseline.statistics

    def if_no_blow_up(values: Array) -> Array:
        return np.full(len(values), np.nan) if statistics.blown_up.any() else values

    efficiency, relative_error = _ess_per_gradient(trial)
    efficiency = if_no_blow_up(efficiency)
    mala_efficiency, mala_relative_error = _ess_per_gradient(verdict.baseline)
    ess_gain = efficiency / mala_efficiency
    ess_gain_se = ess_gain * np.hypot(relative_error, mala_relative_error)
    z_from_mala = (statistics.mean - mala.mean) / np.hypot(statistics.stderr, mala.stderr)
    net_gain = verdict.gains(trial)
    error = verdict.chain_error(trial)
    arguments = sample_arguments(settings)
    if settings.has_step_bias:
        bias = verdict.measured_bias(trial)
        arguments["measured_bias"] = bias.to_argument(verdict.observable_names, str(settings))
    columns = {
        "observable": settings.whitening.target.observable_names,
        "scheme": settings.scheme.name,
        "alpha": settings.choice.alpha,
        "dt": settings.choice.dt,
        "steps": trial.full_steps,
        "gradient_evaluations": statistics.gradient_evaluations,
        "blown_up": statistics.blown_up.sum(),
        "acceptance": statistics.acceptance,
        "mean": if_no_blow_up(statistics.mean),
        "stderr": if_no_blow_up(statistics.stderr),
        "ess_per_gradient": efficiency,
        "ess_per_gradient_se": efficiency * relative_error,
        "gain": ess_gain,
        "gain_se": 0 * ess_gain_se if trial is verdict.baseline else ess_gain_se,
        "bias_z": if_no_blow_up(z_from_mala),
        "net_gain": net_gain.value,
        "net_gain_se": net_gain.stderr,
        "mse": error.mse,
        "mse_se": error.mse_se,
        "bias": error.bias,
        "bias_se": error.bias_se,
        "chains": trial.sizes.chains,
        "trusted": verdict.is_trusted(trial),
        "warnings": " ".join(verdict.warnings(trial)),
        "settings": [arguments] * len(ess_gain),
    }
    return pd.DataFrame(columns)


def table_of(verdict: Verdict) -> pd.DataFrame:
    """Return the rows of all entrants, with MALA's first."""
    parts = [rows_of(verdict, entrant.trial) for entrant in verdict.entrants]
    return pd.concat(parts, ignore_index=True)
