"""The paths of Figure 1."""

import warnings
from typing import Any

import pandas as pd

import nonrev
from nonrev.replication.simulation.plan import Plan


def table(plan: Plan) -> pd.DataFrame:
    """MALA and the nonreversible Euler chain, from one start and at equal cost; then MALA tuned."""
    section, seed = plan.section, plan.seed
    target = nonrev.targets.warped_gaussian(section.b)
    thin = max(1, section.steps // section.points)
    paths = []
    chains = (
        ("metropolis", 0.0, section.dt),
        ("euler", section.alpha, section.dt),
        ("metropolis", 0.0, section.mala_dt),
    )
    for scheme, alpha, dt in chains:
        settings: dict[str, Any] = {"scheme": scheme, "alpha": alpha, "dt": dt}
        settings["steps"] = section.steps
        # Only the path is wanted, so it does not matter that its average is poor.
        with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
            run = nonrev.sample(target, **settings, chains=1, thin=thin, seed=seed, progress=False)
        assert run.draws is not None
        path = pd.DataFrame(run.draws[0].round(4), columns=["x1", "x2"])
        paths.append(path.assign(step=thin * (path.index + 1), b=section.b, **settings))
    return pd.concat(paths)
