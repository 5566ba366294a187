"""The paths of Figure 1."""

import warnings
from typing import Any

import pandas as pd

import nonrev
from nonrev.replication.simulation.plan import Plan

_DECIMALS = 4  # finer than a figure can show, and it keeps the table small


def _simulate_path(plan: Plan, *, scheme: str, alpha: float, dt: float) -> pd.DataFrame:
    """Run one chain, and return a row for each position that is kept."""
    section = plan.section
    target = nonrev.targets.warped_gaussian(section.b)
    thin = max(1, section.steps // section.points)
    settings: dict[str, Any] = {"scheme": scheme, "alpha": alpha, "dt": dt, "steps": section.steps}
    # Only the path is wanted, so it does not matter that its average is poor.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        run = nonrev.sample(target, **settings, chains=1, thin=thin, seed=plan.seed, progress=False)
    assert run.draws is not None
    path = pd.DataFrame(run.draws[0].round(_DECIMALS), columns=["x1", "x2"])
    return path.assign(step=thin * (path.index + 1), b=section.b, **settings)


def table(plan: Plan) -> pd.DataFrame:
    """Return three paths from one start and at equal cost.

    MALA and the nonreversible Euler chain share a step size. The third is MALA near its best one.
    """
    section = plan.section
    mala = _simulate_path(plan, scheme="metropolis", alpha=0.0, dt=section.dt)
    nonreversible = _simulate_path(plan, scheme="euler", alpha=section.alpha, dt=section.dt)
    tuned_mala = _simulate_path(plan, scheme="metropolis", alpha=0.0, dt=section.mala_dt)
    return pd.concat([mala, nonreversible, tuned_mala])
