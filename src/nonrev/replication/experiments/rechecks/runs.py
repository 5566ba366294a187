"""A row for each run. Its `question` says what it is for."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import nonrev
from nonrev.replication.experiments.rechecks.config import Section
from nonrev.replication.simulation.plan import Plan
from nonrev.statistics.squared_error import empirical_mse


def _questions(section: Section) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Yield each run's question, its target, and its arguments for `sample`."""
    warped = nonrev.targets.warped_gaussian()
    periodic = nonrev.targets.periodic()
    for alpha, dt in ((5, section.dt_at_5), (10, section.dt_at_10)):
        yield "best_alpha", warped, {"scheme": "euler", "alpha": alpha, "dt": dt}
    counted: dict[str, Any] = {"chains": section.counted_chains}
    for question, x0 in (("from_origin", [0, 0]), ("from_ridge", [0, 5])):
        for alpha in section.splitting_alphas:
            yield question, warped, counted | {"alpha": alpha, "dt": 0.1, "x0": x0}
    for alpha in section.periodic_alphas:
        yield "scaled_drift", periodic, counted | {"scheme": "euler", "alpha": alpha, "dt": 1e-3}


def _row(run: nonrev.Run) -> dict[str, Any]:
    truth = nonrev.exact.mean(run.target)[0]
    mse, mse_se = empirical_mse(run.chain_means[:, 0], truth)
    settings = ("scheme", "alpha", "dt", "steps", "chains", "seed")
    return {name: getattr(run, name) for name in settings} | {
        "blown_up": run.blown_up.sum(),
        "mean": run.mean[0],
        "mean_se": run.stderr[0],
        "exact_mean": truth,
        "mse": mse,
        "mse_se": mse_se,
    }


def table(plan: Plan) -> pd.DataFrame:
    rows = []
    random = np.random.default_rng([plan.seed, 1])
    defaults = {"steps": plan.section.steps, "chains": plan.section.chains, "progress": False}
    # Blow-ups are what this experiment counts, so they need no warning.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        for question, target, arguments in _questions(plan.section):
            run = nonrev.sample(target, seed=int(random.integers(2**32)), **defaults | arguments)
            rows.append({"question": question, "target": target.name} | _row(run))
    return pd.DataFrame(rows)


def repeated(plan: Plan, _published: pd.DataFrame, chains: int) -> pd.DataFrame:
    fewer = {"chains": chains, "counted_chains": chains}
    return table(replace(plan, section=plan.section.model_copy(update=fewer)))
