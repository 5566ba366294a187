"""A design for each target, with a row for each of its contenders."""

import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

import nonrev
from nonrev.api.arguments import checked_starts
from nonrev.designing.contest import UNDERDAMPED
from nonrev.designing.design import compare_samplers
from nonrev.designing.result import Design
from nonrev.replication.experiments.design import corrected, settings
from nonrev.replication.experiments.design.selection import best_drifts
from nonrev.replication.experiments.design.targets import straightened, target_of
from nonrev.replication.experiments.design.titles import (
    NAMED,
    STRAIGHTENED,
    TITLES,
    UNAIDED,
    WITH_DRIFT,
)
from nonrev.replication.simulation.plan import Plan
from nonrev.statistics.squared_error import decomposed_mse
from nonrev.targets.base import BaseTarget

_MOST_RUNS = 32
"""Of a contender with control variates. At a smaller scale there is one for so many gradients."""
_GRADIENTS_PER_RUN = 5000
_RUNS_TO_REPEAT = 2
_REPEATED_COLUMNS = ("scheme", "alpha", "chains", "blown_up", "mean", "mean_se", "mse", "mse_se")


def _tune(target: BaseTarget, gradients: int, seed: int, only_mala: bool = False) -> Design:
    starts = checked_starts(target, None, None)
    return compare_samplers(target, starts, 0, None, gradients, seed, only_mala=only_mala)


def _reference_of(mean: float, mean_se: float, bias: float, bias_se: float) -> corrected.Truth:
    """Return what a row's bias was measured from. Its error is the rest of `bias_se`."""
    return corrected.Truth(mean - bias, np.sqrt(max(bias_se**2 - mean_se**2, 0)))


def _corrected_rows(
    name: str, tuned: pd.DataFrame, gradients: int, seeds: Iterator[int]
) -> list[dict[str, Any]]:
    """Return the rows with control variates. `tuned` is the design's table, with MALA first."""
    mala = tuned.iloc[0]
    truth = _reference_of(mala["mean"], mala.mean_se, mala.bias, mala.bias_se)
    count = min(_MOST_RUNS, max(2, gradients // _GRADIENTS_PER_RUN))
    rows = [corrected.measure(name, UNAIDED, {}, gradients, list(islice(seeds, count)), truth)]

    chains = {
        NAMED: tuned[tuned.contender == UNDERDAMPED],
        WITH_DRIFT: best_drifts(tuned.assign(target=name)),
    }
    for contender, candidates in chains.items():
        # The runs so far have no bias, and may know the mean better than the reference does.
        best = min(rows, key=lambda row: (not row["trusted"], row["mean_se"]))
        if best["trusted"] and best["mean_se"] < truth.stderr:
            truth = corrected.Truth(best["mean"], best["mean_se"])
        chain = candidates.iloc[0]
        rows.append(corrected.measure_named(name, contender, chain, gradients, seeds, count, truth))
    return rows


def _straightened_row(name: str, design: Design, gradients: int, seed: int) -> dict[str, Any]:
    """Return MALA's row in the coordinates of the design's parabola, whose fit costs it nothing."""
    assert design.J is not None
    table = _tune(straightened(name, design.J), gradients, seed, only_mala=True).table
    row = table.rename(columns={"stderr": "mean_se"}).iloc[0].to_dict()
    return row | {"contender": STRAIGHTENED, "settings": row["settings"] | {"parabola": design.J}}


def _with_gains(rows: list[dict[str, Any]], mala: Any) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    table["net_gain"] = mala.mse / table.mse
    relative_errors = np.hypot(table.mse_se / table.mse, mala.mse_se / mala.mse)
    table["net_gain_se"] = table.net_gain * relative_errors
    table["net_gain_in_seconds"] = table.net_gain * mala.seconds / table.seconds
    return table.assign(repaid_after_gradients=np.nan, repaid_after_seconds=np.nan)


def _rows(plan: Plan, name: str) -> pd.DataFrame:
    """Run `nonrev.design` on one target, even if it can have no flow, and the further rivals."""
    target = target_of(name)
    place = list(TITLES).index(name)
    gradients = plan.section.gradients
    random = np.random.default_rng([plan.seed, place])
    seeds = iter(lambda: int(random.integers(2**32)), None)
    design = _tune(target, gradients, next(seeds))
    tuned = design.table.rename(columns={"stderr": "mean_se"})

    further = _corrected_rows(name, tuned, gradients, seeds)
    if design.J is not None and target.period is None:
        further.append(_straightened_row(name, design, gradients, next(seeds)))
    table = pd.concat([tuned, _with_gains(further, tuned.iloc[0])], ignore_index=True)

    about = {"target": name, "place": place, "dim": target.dim, "steps": gradients}
    table = pd.DataFrame(about, table.index).join(table)
    return table.assign(
        is_advised=table.index == design.best,
        design_gradients=design.gradient_evaluations,
        design_seconds=design.seconds,
        settings=table.settings.map(settings.to_json),
    )


def table(plan: Plan) -> pd.DataFrame:
    return pd.concat(_rows(plan, name) for name in TITLES if name in plan.section.targets)


def _repeat_corrected(row: Any, seed: int) -> dict[str, Any]:
    given = settings.from_json(row.settings)
    runs = [
        corrected.run_once(row.target, row.contender, given, row.steps, seed + k)
        for k in range(_RUNS_TO_REPEAT)
    ]
    columns = corrected.summarise_runs(runs, corrected.Truth(row.mean - row.bias, row.bias_se))
    if row.contender == UNAIDED:
        # Here the scheme is no setting, but a choice of `estimate`, which may depend on the noise.
        columns["scheme"] = row.scheme
    return {"steps": row.steps} | {name: columns[name] for name in _REPEATED_COLUMNS}


def _repeat(row: Any, chains: int, seed: int) -> dict[str, Any]:
    if row.contender in (UNAIDED, NAMED, WITH_DRIFT):
        return _repeat_corrected(row, seed)
    given = settings.from_json(row.settings)
    parabola = given.pop("parabola", None)
    target = target_of(row.target) if parabola is None else straightened(row.target, parabola)
    run = nonrev.sample(target, steps=row.steps, chains=chains, seed=seed, progress=False, **given)
    truth = _reference_of(row.mean, row.mean_se, row.bias, row.bias_se)
    # Without a step bias, the row's own mean may be the better estimate of the truth.
    if row.alpha == 0 and row.mean_se < truth.stderr:
        truth = corrected.Truth(row.mean, row.mean_se)
    error = decomposed_mse(run, run.steps * run.dt, truth.mean, truth.stderr)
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
