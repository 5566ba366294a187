"""The two paths of Figure 1."""

from typing import Any

import pandas as pd

import nonrev
from nonrev.replication.config.schema import Trajectories


def trajectories(section: Trajectories, seed: int) -> pd.DataFrame:
    """MALA and the nonreversible Euler chain, from one start and at equal cost."""
    target, thin = (
        nonrev.targets.warped_gaussian(section.b),
        max(1, section.steps // section.points),
    )
    paths = []
    for scheme, alpha in (("metropolis", 0.0), ("euler", section.alpha)):
        settings: dict[str, Any] = {"scheme": scheme, "alpha": alpha} | section.model_dump(
            include={"dt", "steps"}
        )
        run = nonrev.sample(target, **settings, chains=1, thin=thin, seed=seed, progress=False)
        assert run.draws is not None
        path = pd.DataFrame(run.draws[0].round(4), columns=["x1", "x2"])
        paths.append(path.assign(step=thin * (path.index + 1), b=section.b, **settings))
    return pd.concat(paths)
