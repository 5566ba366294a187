"""The tables of an experiment's simulated points: a row for each point and observable."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.diagnostics import mixing
from nonrev.diagnostics.evidence import Evidence
from nonrev.exact.hermite import mean_by_quadrature
from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.store import Store
from nonrev.replication.simulation.study import Result
from nonrev.replication.tables import provenance
from nonrev.replication.tables.curves import euler_error
from nonrev.replication.tables.gaps import or_nan
from nonrev.replication.tables.storage import Tables
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes.adaptation import Choice
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import Settings
from nonrev.warm_up.whitening import Whitening

log = logging.getLogger(__name__)

# The checks of `nonrev.sample` whose findings go to a table's log.
_CHECKS = (
    mixing.blow_ups,
    mixing.stuck_chains,
    mixing.infinite_values,
    mixing.constant_values,
    mixing.too_short,
    mixing.high_r_hat,
)
# How closely, relatively, quadrature must match the warped Gaussian's mean in closed form.
_QUADRATURE_TOLERANCE = 1e-10


def exact_columns(point: Point) -> dict[str, Any]:
    """Return the exact mean, and the diffusion's σ² if that describes the point."""
    if not point.has_exact_columns:
        return {}
    variance: Any = np.nan
    if point.follows_diffusion:
        variance = or_nan(exact.asymptotic_variance, point.target, point.alpha, point.skew)
    return {"exact_mean": exact.mean(point.target), "exact_asymptotic_variance": variance}


def _reference_mean(target: BaseTarget) -> float:
    """Return the mean of the first observable, from which errors are measured."""
    closed_form = exact.mean(target)[0]
    if target.name != "warped":
        return closed_form
    reference = mean_by_quadrature(target)[0]
    if abs(reference / closed_form - 1) > _QUADRATURE_TOLERANCE:
        raise ArithmeticError(f"Quadrature gives {reference}, the closed form {closed_form}.")
    return reference


def _error_columns(result: Result) -> dict[str, float]:
    """Return the mean square error, with its exact value for Euler's scheme on a Gaussian."""
    point = result.point
    reference = _reference_mean(point.target)
    mse, mse_se = result.squared_error(reference)
    columns = {"reference_mean": reference, "mse": mse, "mse_se": mse_se}
    if point.target.name == "gaussian" and point.scheme == "euler":
        columns |= euler_error(point, point.dt)
    return columns


def _control_columns(result: Result) -> dict[str, Any]:
    """Return the estimate with control variates, and the factor by which they lower σ²."""
    plain = result.statistics
    controlled = plain if result.controlled is None else result.controlled
    with np.errstate(all="ignore"):
        gain = plain.asymptotic_variance / controlled.asymptotic_variance
        plain_error = plain.asymptotic_variance_se / plain.asymptotic_variance
        controlled_error = controlled.asymptotic_variance_se / controlled.asymptotic_variance
    return {
        "controlled_mean": controlled.mean,
        "controlled_mean_se": controlled.stderr,
        "control_gain": gain,
        "control_gain_se": np.where(gain == 1, 0, gain * np.hypot(plain_error, controlled_error)),
    }


def as_sampler(result: Result) -> Sampler:
    """Return the stored chains in the form in which `nonrev.sample` would hold them."""
    point = result.point
    settings = Settings(
        whitening=Whitening(point.target),
        scheme=point.simulation.scheme,
        J=point.skew,
        choice=Choice(alpha=point.alpha, dt=point.dt, options=point.options),
        starts=point.starts(range(point.chains)),
    )
    sizes = Sizes(steps=point.steps, burn_in=point.burn_in, thin=0, chains=point.chains, threads=1)
    return Sampler(settings, sizes, point.seed, point.simulation, result.chains)


def _log_warnings(result: Result) -> None:
    """Log the warnings that `nonrev.sample` would give for the same chains."""
    point = result.point
    where = f"{point.target.name}, {point.scheme}, α={point.alpha:g}, dt={point.dt:g}"
    evidence = Evidence(as_sampler(result), result.statistics)
    for check in _CHECKS:
        finding = check(evidence)
        if finding is not None:
            log.warning("%s: %s", where, finding.symptom)


def rows_of(result: Result) -> pd.DataFrame:
    """Return a point's rows, one for each observable. docs/results.md explains the columns."""
    point = result.point
    statistics = result.statistics
    _log_warnings(result)
    columns = {
        "target": point.target.name,
        "observable": point.target.observable_names,
        "scheme": point.scheme,
        "alpha": point.alpha,
        "dt": point.dt,
        "steps": point.steps,
        "chains": point.chains,
        "blown_up": statistics.blown_up.sum(),
        "stuck": statistics.stuck.sum(),
        "mean": statistics.mean,
        "mean_se": statistics.stderr,
        "asymptotic_variance": statistics.asymptotic_variance,
        "asymptotic_variance_se": statistics.asymptotic_variance_se,
        **point.labels,
        **(point.options if point.engine_scheme.written_by_user is None else {}),
        "variance_method": statistics.variance_method,
        "too_short": statistics.too_short,
        "ensemble_variance": result.ensemble.asymptotic_variance,
        "ensemble_variance_se": result.ensemble.asymptotic_variance_se,
        "acceptance": statistics.acceptance,
        "first_blow_up_step": min(statistics.blow_up_step[statistics.blown_up], default=-1),
        "gradient_evaluations": statistics.gradient_evaluations,
        "burn_in": point.burn_in,
        "seed": point.seed,
    }
    columns |= exact_columns(point)
    # Only a point on a curve of error against step size has a stage.
    if "stage" in point.labels and point.has_exact_columns:
        columns |= _error_columns(result)
    if point.controlled:
        columns |= _control_columns(result)
    return pd.DataFrame(columns)


def _tabulate(plan: Plan, sources: provenance.Sources) -> dict[str, pd.DataFrame]:
    """Return the experiment's tables, by name."""
    experiment = EXPERIMENTS[plan.experiment]
    columns = experiment.module("columns") if experiment.has("columns") else None
    make_rows = getattr(columns, "rows_of", rows_of)
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in plan.tables}
    for study in plan.studies:
        parts[study.table] += [make_rows(result) for result in study.measure_all(sources.measure)]
    # An override can leave a side table without points. It then takes the main table's header.
    main_parts = parts[plan.tables[0]]
    header = main_parts[0].iloc[:0]
    by_name = {name: pd.concat(frames) if frames else header for name, frames in parts.items()}
    return by_name if columns is None else columns.completed(plan, by_name)


def write_tables(plan: Plan, store: Store, tables: Tables) -> None:
    """Write the experiment's tables and their provenance. A missing simulation is run here."""
    sources = provenance.Sources(store)
    by_name = _tabulate(plan, sources)
    for name, table in by_name.items():
        tables.write(name, table)
    made_by = {
        "config": plan.section.model_dump(),
        "seed": plan.seed,
        "rows": {name: len(table) for name, table in by_name.items()},
    }
    provenance.write(tables, plan.experiment, made_by | sources.description())
