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
from nonrev.warm_up.settings import Settings
from nonrev.warm_up.whitening import Whitening

log = logging.getLogger(__name__)
_SYMPTOMS = (
    *(mixing.blow_ups, mixing.stuck_chains, mixing.infinite_values),
    *(mixing.constant_values, mixing.too_short, mixing.high_r_hat),
)


def exact_columns(point: Point) -> dict[str, Any]:
    target = point.target
    if not point.has_exact_columns:
        return {}
    solve = exact.asymptotic_variance
    variance = or_nan(solve, target, point.alpha, point.skew) if point.follows_diffusion else np.nan
    return {"exact_mean": exact.mean(target), "exact_asymptotic_variance": variance}


def _error_columns(result: Result) -> dict[str, float]:
    point, target = result.point, result.point.target
    reference = exact.mean(target)[0]
    if target.name == "warped":
        closed_form, reference = reference, mean_by_quadrature(target)[0]
        if abs(reference / closed_form - 1) > 1e-10:
            raise ArithmeticError(f"Quadrature gives {reference}, the closed form {closed_form}.")
    mse, mse_se = result.squared_error(reference)
    solvable = target.name == "gaussian" and point.scheme == "euler"
    columns = {"reference_mean": reference, "mse": mse, "mse_se": mse_se}
    return columns | (euler_error(point, point.dt) if solvable else {})


def _control_columns(result: Result) -> dict[str, Any]:
    """`control_gain` is the factor by which control variates lower the variance."""
    plain, found = result.statistics, result.controlled or result.statistics
    with np.errstate(all="ignore"):
        gain = plain.asymptotic_variance / found.asymptotic_variance
        errors = [one.asymptotic_variance_se / one.asymptotic_variance for one in (plain, found)]
    return {
        "controlled_mean": found.mean,
        "controlled_mean_se": found.stderr,
        "control_gain": gain,
        "control_gain_se": np.where(gain == 1, 0, gain * np.hypot(errors[0], errors[1])),
    }


def _log_symptoms(result: Result) -> None:
    """Those that `nonrev.sample` would warn of, for the same chains."""
    point, choice = result.point, Choice(result.point.alpha, result.point.dt, result.point.options)
    starts = point.starts(range(point.chains))
    settings = Settings(
        Whitening(point.target), point.simulation.scheme, point.skew, choice, starts
    )
    sizes = Sizes(point.steps, point.burn_in, 0, point.chains, 1)
    sampler = Sampler(settings, sizes, point.seed, point.simulation, result.chains)
    seen, where = Evidence(sampler, result.statistics), (point.target.name, point.scheme)
    for finding in filter(None, (look(seen) for look in _SYMPTOMS)):
        log.warning("%s, %s, α=%g, dt=%g: %s", *where, point.alpha, point.dt, finding.seen)


def rows_of(result: Result) -> pd.DataFrame:
    point, found = result.point, result.statistics
    names = point.target.observable_names
    _log_symptoms(result)
    columns = {
        "target": point.target.name,
        "observable": names,
        **{key: getattr(point, key) for key in ("scheme", "alpha", "dt", "steps", "chains")},
        "blown_up": found.blown_up.sum(),
        "stuck": found.stuck.sum(),
        "mean": found.mean,
        "mean_se": found.stderr,
        "asymptotic_variance": found.asymptotic_variance,
        "asymptotic_variance_se": found.asymptotic_variance_se,
        **point.labels,
        **point.options,
        "variance_method": found.variance_method,
        "too_short": found.too_short,
        "ensemble_variance": result.ensemble.asymptotic_variance,
        "ensemble_variance_se": result.ensemble.asymptotic_variance_se,
        "acceptance": found.acceptance,
        "first_blow_up_step": min(found.blow_up_step[found.blown_up], default=-1),
        "gradient_evaluations": found.gradient_evaluations,
        "burn_in": point.burn_in,
        "seed": point.seed,
        **exact_columns(point),
        **(_error_columns(result) if "stage" in point.labels else {}),
        **(_control_columns(result) if point.controlled else {}),
    }
    return pd.DataFrame(columns)


def write_tables(plan: Plan, store: Store, tables: Tables) -> None:
    """Write the experiment's tables and their provenance. A missing simulation is run here."""
    sources = provenance.Sources(store)
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in plan.tables}
    for study in plan.studies:
        parts[study.table] += map(rows_of, study.measure_all(sources.measure))
    # An override can leave a side table without points; it keeps its header.
    header = parts[plan.tables[0]][0].iloc[:0]
    whole = {name: pd.concat(frames) if frames else header for name, frames in parts.items()}
    if (experiment := EXPERIMENTS[plan.experiment]).has("columns"):
        whole = experiment.module("columns").completed(plan, whole)
    for name, table in whole.items():
        tables.write(name, table)
    rows = {name: len(table) for name, table in whole.items()}
    made_by = {"config": plan.section.model_dump(), "seed": plan.seed, "rows": rows}
    provenance.write(tables, plan.experiment, made_by | sources.description())
