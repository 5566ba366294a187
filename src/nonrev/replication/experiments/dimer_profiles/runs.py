"""The density of the stretch ξ. In each row, `mean` is its average over one bin."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import nonrev
from nonrev.checks import Array
from nonrev.replication.simulation.plan import Plan

_BOXES = (12.0, 5.2)  # 16 particles, with a square of side 3 or 1.3 for each
_DRAWS_PER_CHAIN = 5000  # trades the noise of a histogram against the memory for the draws
_BIN_WIDTH = 0.04  # trades the resolution of the profile against its noise
_BIN_CENTRES = np.round(_BIN_WIDTH * np.arange(-2, 30), 2)  # cover both wells; one is at ξ = 0


def _densities(stretches: Array) -> Array:
    """Return the histogram of each chain's draws of ξ, as a density."""
    edges = np.append(_BIN_CENTRES, _BIN_CENTRES[-1] + _BIN_WIDTH) - _BIN_WIDTH / 2
    densities = []
    for xi in stretches:
        counts, _ = np.histogram(xi, edges)
        densities.append(counts / len(xi) / _BIN_WIDTH)
    return np.array(densities)


def _simulate_box(plan: Plan, box: float, seed: int) -> pd.DataFrame:
    """Run MALA in this box, and return a row for each bin."""
    section = plan.section
    target = nonrev.targets.dimer(box, section.w)
    settings = section.model_dump(include={"dt", "steps", "chains"}) | {"scheme": "metropolis"}
    burn_in = section.steps // 10
    thin = max(1, section.steps // _DRAWS_PER_CHAIN)
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        run = nonrev.sample(
            target, **settings, burn_in=burn_in, thin=thin, seed=seed, progress=False
        )

    stretches = target.observables(np.asarray(run.draws))[..., 0]
    densities = _densities(stretches)
    return pd.DataFrame(
        {
            "box": box,
            "w": section.w,
            "xi": _BIN_CENTRES,
            "mean": densities.mean(axis=0),
            "mean_se": densities.std(axis=0, ddof=1) / np.sqrt(run.chains),
            **settings,
            "alpha": 0.0,
            "seed": seed,
            "blown_up": run.blown_up.sum(),
        }
    )


def table(plan: Plan) -> pd.DataFrame:
    random = np.random.default_rng([plan.seed, 2])
    seeds = random.integers(2**32, size=len(_BOXES)).tolist()
    return pd.concat(
        _simulate_box(plan, box, seed) for box, seed in zip(_BOXES, seeds, strict=True)
    )


def repeated(plan: Plan, _published: pd.DataFrame, chains: int) -> pd.DataFrame:
    """Return the table again from this many chains, for `verify`."""
    section = plan.section.model_copy(update={"chains": chains})
    return table(replace(plan, section=section))
