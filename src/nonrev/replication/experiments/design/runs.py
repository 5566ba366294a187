"""A design for each target, with a row for each of its contenders."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import nonrev
from nonrev.api.arguments import checked_starts
from nonrev.budget import Budget
from nonrev.designing.design import contest
from nonrev.replication.experiments.design import settings
from nonrev.replication.experiments.design.targets import target_of
from nonrev.replication.experiments.design.titles import TITLES
from nonrev.replication.simulation.plan import Plan
from nonrev.sweeping.search import Errors


def _rows(plan: Plan, name: str) -> pd.DataFrame:
    """This is `nonrev.design`, but the rivals run even where no flow can be designed."""
    target, place, gradients = target_of(name), list(TITLES).index(name), plan.section.gradients
    seed = int(np.random.default_rng([plan.seed, place]).integers(2**32))
    found = contest(target, checked_starts(target, None, None), 0, None, gradients, seed, Budget())
    about = {"target": name, "place": place, "dim": target.dim, "steps": gradients}
    table = found.table.rename(columns={"stderr": "mean_se"})
    return (
        pd.DataFrame(about, table.index)
        .join(table)
        .assign(
            is_advised=table.index == found.best,
            design_gradients=found.gradient_evaluations,
            design_seconds=found.seconds,
            settings=table.settings.map(settings.written),
        )
    )


def table(plan: Plan) -> pd.DataFrame:
    return pd.concat(_rows(plan, name) for name in TITLES if name in plan.section.targets)


def _again(row: Any, chains: int, seed: int) -> dict[str, Any]:
    given: dict[str, Any] = settings.read(row.settings) | {"steps": row.steps, "chains": chains}
    run = nonrev.sample(target_of(row.target), seed=seed, progress=False, **given)
    errors = Errors.of(run, run.steps * run.dt, row.mean - row.bias, 0.0)
    return {name: getattr(run, name) for name in ("scheme", "alpha", "steps", "chains")} | {
        "blown_up": run.blown_up.sum(),
        "mean": run.mean[0],
        "mean_se": run.stderr[0],
        "mse": errors.square[0],
        "mse_se": errors.square_se[0],
    }


def repeated(plan: Plan, published: pd.DataFrame, chains: int) -> pd.DataFrame:
    """Each row by its own settings. A search would end elsewhere on another processor."""
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        return pd.DataFrame(_again(row, chains, plan.seed) for row in published.itertuples())
