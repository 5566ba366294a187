"""σ² against α. The designed flow has the steepness of the constant J, and no preconditioner."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact, targets
from nonrev.designing.flow import DesignedFlow, load_flow
from nonrev.designing.optimising import FUNCTIONS, Landscape, Steepness, Taming, optimised
from nonrev.exact import splines
from nonrev.exact.solvers import Dynamics
from nonrev.models.target import Target
from nonrev.replication.simulation.plan import Plan
from nonrev.targets.base import BaseTarget

_RTOL = 0.02
# The explorer takes Euler's steps, which shear harms too.
_TAMING = Taming(exponent=0.3, power=2, shear=0.3, fits_preconditioner=False)


def _well(x: Any) -> Any:
    return 2 * (x[0] ** 2 - 1) ** 2 + x[0] / 2 + 2 * x[1] ** 2


def target_of(name: str) -> BaseTarget:
    if name == "well":
        return Target(2, _well, None, lambda x: x[0], x0=[-1, 0])
    return targets.warped_gaussian() if name == "warped" else targets.periodic()


def _designed(target: BaseTarget, alpha: float) -> DesignedFlow:
    landscape = Landscape(target, 0, np.eye(2))
    steepness = Steepness(landscape, _TAMING)
    drift, constant = steepness.of_drift(np.eye(2)), steepness.of_flow(np.eye(FUNCTIONS**2)[0])[0]
    flow, _ = optimised(landscape, _TAMING._replace(ratio=alpha * constant / drift))
    return replace(flow, weights=flow.weights * drift / alpha)


def _rows(name: str, flow: DesignedFlow | None, alphas: list[float]) -> pd.DataFrame:
    """The first row holds the flow's coefficients."""
    target, cells = target_of(name), [None] * len(alphas)
    dynamics, mesh = Dynamics(target, flow), next(m for m in splines.meshes(target) if not m.rough)
    first = [json.dumps(asdict(flow), default=np.ndarray.tolist)] if flow else [None]
    columns = {
        "target": name,
        "flow": "designed" if flow else "constant",
        "alpha": alphas,
        "mean": exact.mean(target)[0],
        "mean_potential": round(np.vdot(mesh.weights, mesh.energies), 4),
        "asymptotic_variance": [dynamics.asymptotic_variance(a, _RTOL)[0] for a in alphas],
        "coefficients": first + cells[1:],
    }
    return pd.DataFrame(columns)


def _table(plan: Plan, flows: dict[str, DesignedFlow]) -> pd.DataFrame:
    alphas = plan.section.alphas
    return pd.concat(_rows(name, J, alphas) for name in flows for J in (None, flows[name]))


def table(plan: Plan) -> pd.DataFrame:
    alpha = plan.section.design_alpha
    return _table(plan, {name: _designed(target_of(name), alpha) for name in plan.section.targets})


def repeated(plan: Plan, published: pd.DataFrame) -> pd.DataFrame:
    rows = published.dropna(subset="coefficients").itertuples()
    return _table(plan, {row.target: load_flow(json.loads(row.coefficients)) for row in rows})
