"""MALA, the skew drift and tempering on the double well, each at the same count of gradients."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import nonrev
from nonrev.replication.experiments.barriers.config import Section
from nonrev.replication.experiments.barriers.double_well import double_well
from nonrev.replication.simulation.plan import Plan
from nonrev.statistics.squared_error import empirical_mse

# Of the budget, for the call that tunes the ladders. It also shows what a scan costs.
_FIRST_CALL_SHARE = 1 / 4


def _temper(section: Section, target: nonrev.Target, seed: np.random.SeedSequence) -> nonrev.Run:
    """Run ladders that each pay for their share of the warm-up, until their budget is spent."""
    budget = section.gradients
    run = nonrev.temper(
        target,
        ess=1,
        max_gradients=section.chains * budget * _FIRST_CALL_SHARE,
        chains=section.chains,
        thin=budget,
        seed=seed,
        progress=False,
    )
    remaining = budget - run.warmup_gradient_evaluations / run.chains - run.gradient_evaluations
    gradients_per_scan = run.gradient_evaluations / run.steps
    scans = int(remaining / gradients_per_scan)
    if scans <= 0:
        return run
    return run.extend(scans, progress=False)


def _run_samplers(section: Section, height: float, seed: int) -> Iterator[nonrev.Run]:
    """Run MALA, the multistep scheme and tempering over a barrier of this height."""
    target = double_well(height)
    seeds = np.random.SeedSequence([seed, round(1000 * height)])
    mala_seed, multistep_seed, tempering_seed = seeds.spawn(3)
    # Both schemes take one gradient a step.
    sample = partial(
        nonrev.sample, target, steps=section.gradients, chains=section.chains, progress=False
    )
    yield sample(scheme="metropolis", alpha=0.0, dt=section.mala_dt / height, seed=mala_seed)
    yield sample(
        scheme="multistep",
        alpha=section.cost_alpha,
        dt=section.multistep_dt / height,
        seed=multistep_seed,
    )
    yield _temper(section, target, tempering_seed)


def _row(height: float, run: nonrev.Run) -> dict[str, Any]:
    # By symmetry the true mean is 0.
    mse, mse_se = empirical_mse(run.chain_means[:, 0], truth=0)
    gradients = run.gradient_evaluations + run.warmup_gradient_evaluations // run.chains
    return {
        "height": height,
        "scheme": run.scheme,
        "alpha": run.alpha,
        "dt": run.dt,
        "steps": run.steps,
        "chains": run.chains,
        "blown_up": run.blown_up.sum(),
        "stuck": run.stuck.sum(),
        "mse": mse,
        "mse_se": mse_se,
        "acceptance": run.acceptance,
        "gradient_evaluations": gradients,
        "seed": run.seed,
    }


def table(plan: Plan) -> pd.DataFrame:
    rows = []
    # Chains that stay in their well are what this experiment measures, so they need no warning.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        for height in plan.section.heights:
            for run in _run_samplers(plan.section, height, plan.seed):
                rows.append(_row(height, run))
    return pd.DataFrame(rows)


def repeated(plan: Plan, _published: pd.DataFrame, chains: int) -> pd.DataFrame:
    """Return the table again from this many chains, for `verify`."""
    section = plan.section.model_copy(update={"chains": chains})
    return table(replace(plan, section=section))
