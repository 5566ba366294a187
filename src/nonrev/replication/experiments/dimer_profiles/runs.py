"""The density of the stretch ξ. In each row, `mean` is its average over one bin."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import nonrev
from nonrev.replication.simulation.plan import Plan

# 16 particles, with a square of side 3 or 1.3 for each.
_BOXES = (12.0, 5.2)
_WIDTH, _DRAWS = 0.04, 5000
_CENTRES = np.round(_WIDTH * np.arange(-2, 30), 2)


def _rows(plan: Plan, box: float, seed: int) -> pd.DataFrame:
    section, target = plan.section, nonrev.targets.dimer(box, plan.section.w)
    given = section.model_dump(include={"dt", "steps", "chains"}) | {"scheme": "metropolis"}
    kept = {"burn_in": section.steps // 10, "thin": max(1, section.steps // _DRAWS)}
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        run = nonrev.sample(target, seed=seed, progress=False, **given, **kept)
    edges = np.append(_CENTRES, _CENTRES[-1] + _WIDTH) - _WIDTH / 2
    stretches = target.observables(np.asarray(run.draws))[..., 0]
    densities = np.array([np.histogram(xi, edges)[0] / len(xi) / _WIDTH for xi in stretches])
    errors = densities.std(axis=0) / np.sqrt(run.chains)
    about = given | {"alpha": 0.0, "seed": seed, "blown_up": run.blown_up.sum()}
    columns = {"box": box, "w": section.w, "xi": _CENTRES, "mean": densities.mean(axis=0)}
    return pd.DataFrame(columns | {"mean_se": errors} | about)


def table(plan: Plan) -> pd.DataFrame:
    seeds = np.random.default_rng([plan.seed, 2]).integers(2**32, size=len(_BOXES)).tolist()
    return pd.concat(_rows(plan, box, seed) for box, seed in zip(_BOXES, seeds, strict=True))


def repeated(plan: Plan, _published: pd.DataFrame, chains: int) -> pd.DataFrame:
    return table(replace(plan, section=plan.section.model_copy(update={"chains": chains})))
