"""A design for each target, with a row for each of its contenders."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import nonrev
from nonrev.api.arguments import checked_starts
from nonrev.designing.design import compare_samplers
from nonrev.replication.experiments.design import settings
from nonrev.replication.experiments.design.targets import target_of
from nonrev.replication.experiments.design.titles import TITLES
from nonrev.replication.simulation.plan import Plan
from nonrev.statistics.squared_error import decomposed_mse


def _rows(plan: Plan, name: str) -> pd.DataFrame:
    """Run `nonrev.design` on one target, with the rivals even where no flow can be designed."""
    target = target_of(name)
    place = list(TITLES).index(name)
    gradients = plan.section.gradients
    seed = int(np.random.default_rng([plan.seed, place]).integers(2**32))
    starts = checked_starts(target, None, None)
    design = compare_samplers(target, starts, 0, None, gradients, seed)

    about = {"target": name, "place": place, "dim": target.dim, "steps": gradients}
    table = design.table.rename(columns={"stderr": "mean_se"})
    table = pd.DataFrame(about, table.index).join(table)
    return table.assign(
        is_advised=table.index == design.best,
        design_gradients=design.gradient_evaluations,
        design_seconds=design.seconds,
        settings=table.settings.map(settings.to_json),
    )


def table(plan: Plan) -> pd.DataFrame:
    return pd.concat(_rows(plan, name) for name in TITLES if name in plan.section.targets)


def _repeat(row: Any, chains: int, seed: int) -> dict[str, Any]:
    arguments: dict[str, Any] = settings.from_json(row.settings) | {
        "steps": row.steps,
        "chains": chains,
    }
    run = nonrev.sample(target_of(row.target), seed=seed, progress=False, **arguments)
    reference_mean = row.mean - row.bias
    error = decomposed_mse(run, run.steps * run.dt, reference_mean, 0.0)
    return {
        "scheme": run.scheme,
        "alpha": run.alpha,
        "steps": run.steps,
        "chains": run.chains,
        "blown_up": run.blown_up.sum(),
        "mean": run.mean[0],
        "mean_se": run.stderr[0],
        "mse": error.mse[0],
        "mse_se": error.mse_se[0],
    }


def repeated(plan: Plan, published: pd.DataFrame, chains: int) -> pd.DataFrame:
    """Run each row again by its own settings. A search would end elsewhere on another processor."""
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        return pd.DataFrame(_repeat(row, chains, plan.seed) for row in published.itertuples())
