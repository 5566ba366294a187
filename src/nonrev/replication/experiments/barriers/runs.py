"""MALA, the skew drift and tempering on the double well, each at the same count of gradients."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import nonrev
from nonrev.replication.experiments.barriers.config import Section
from nonrev.replication.experiments.barriers.double_well import double_well
from nonrev.replication.simulation.plan import Plan


def _tempered(target: nonrev.Target, gradients: int, **shared: Any) -> nonrev.Run:
    """Each ladder pays for its share of the warm-up, and goes on until the rest is spent."""
    run = nonrev.temper(target, ess=1, max_gradients=shared["chains"] * gradients / 4, **shared)
    left = gradients - run.warmup_gradient_evaluations / run.chains - run.gradient_evaluations
    scans = int(left / (run.gradient_evaluations / run.steps))
    return run.extend(scans, progress=False) if scans > 0 else run


def _runs(section: Section, height: float, seed: int) -> Iterator[nonrev.Run]:
    target, steps = double_well(height), section.gradients
    shared: dict[str, Any] = {"chains": section.chains, "progress": False}
    mala, skewed, tempered = np.random.SeedSequence([seed, round(1000 * height)]).spawn(3)
    for scheme, alpha, dt, own in (
        ("metropolis", 0.0, section.mala_dt, mala),
        ("multistep", section.cost_alpha, section.multistep_dt, skewed),
    ):
        yield nonrev.sample(
            target, scheme=scheme, alpha=alpha, dt=dt / height, steps=steps, seed=own, **shared
        )
    yield _tempered(target, steps, thin=steps, seed=tempered, **shared)


def _row(run: nonrev.Run) -> dict[str, Any]:
    """The true mean is 0, so each chain's average is its error."""
    squares = run.chain_means[:, 0] ** 2
    spent = run.gradient_evaluations + run.warmup_gradient_evaluations // run.chains
    return {name: getattr(run, name) for name in ("scheme", "alpha", "dt", "steps", "chains")} | {
        "blown_up": run.blown_up.sum(),
        "stuck": run.stuck.sum(),
        "mse": squares.mean(),
        "mse_se": squares.std(ddof=1) / np.sqrt(run.chains),
        "acceptance": run.acceptance,
        "gradient_evaluations": spent,
        "seed": run.seed,
    }


def table(plan: Plan) -> pd.DataFrame:
    # Chains that stay in their well are what this experiment measures, so they need no warning.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        rows = [
            {"height": height} | _row(run)
            for height in plan.section.heights
            for run in _runs(plan.section, height, plan.seed)
        ]
    return pd.DataFrame(rows)


def repeated(plan: Plan, _published: pd.DataFrame, chains: int) -> pd.DataFrame:
    return table(replace(plan, section=plan.section.model_copy(update={"chains": chains})))
