"""σ² against α. The designed flow is as stiff as the constant J, and has no preconditioner."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact, targets
from nonrev.designing.basis import FUNCTIONS
from nonrev.designing.flow import DesignedFlow, load_flow
from nonrev.designing.objective import VarianceObjective
from nonrev.designing.optimising import optimise_flow
from nonrev.designing.stiffness import JacobianNorm, StiffnessConstraint
from nonrev.exact import splines
from nonrev.exact.solvers import Dynamics
from nonrev.models.target import Target
from nonrev.replication.simulation.plan import Plan
from nonrev.targets.base import BaseTarget

_RTOL = 0.02
"""As much as the explorer's chart can show."""
_EVALUATIONS = 50
"""Of σ², for each design."""
_CONSTRAINT = StiffnessConstraint(density_power=0.3, power=2, shear=0.3)
"""Shear weighs more than in `design`, since the explorer takes Euler's steps, which it harms."""


def _well(x: Any) -> Any:
    return 2 * (x[0] ** 2 - 1) ** 2 + x[0] / 2 + 2 * x[1] ** 2


def target_of(name: str) -> BaseTarget:
    if name == "well":
        return Target(2, _well, None, lambda x: x[0], x0=[-1, 0])
    return targets.warped_gaussian() if name == "warped" else targets.periodic()


def _design_flow(target: BaseTarget, alpha: float) -> DesignedFlow:
    """Return the best flow that is as stiff as the constant J, when both have this strength."""
    objective = VarianceObjective(target, 0, factor=np.eye(2))
    norm = JacobianNorm(objective.jacobians, _CONSTRAINT)
    reversible_norm = norm.of_reversible_drift(np.eye(2))
    constant_j = np.eye(FUNCTIONS**2)[0]
    constant_norm, _ = norm.of_flow(constant_j)
    constraint = _CONSTRAINT._replace(ratio=alpha * constant_norm / reversible_norm)
    flow = optimise_flow(objective, constraint, _EVALUATIONS, fits_preconditioner=False).flow
    # The optimum goes with P = I/reversible_norm. This is the same flow for P = I, at α = 1.
    return replace(flow, weights=flow.weights * reversible_norm / alpha)


def _rows(name: str, flow: DesignedFlow | None, alphas: list[float]) -> pd.DataFrame:
    """Return one curve, with the flow's coefficients in its first row."""
    target = target_of(name)
    dynamics = Dynamics(target, flow)
    mesh = next(mesh for mesh in splines.meshes(target) if not mesh.rough)
    coefficients: list[str | None] = [None] * len(alphas)
    if flow is not None:
        coefficients[0] = json.dumps(asdict(flow), default=np.ndarray.tolist)
    columns = {
        "target": name,
        "flow": "designed" if flow else "constant",
        "alpha": alphas,
        "mean": exact.mean(target)[0],
        "mean_potential": round(np.vdot(mesh.weights, mesh.energies), 4),
        "asymptotic_variance": [dynamics.asymptotic_variance(a, _RTOL)[0] for a in alphas],
        "coefficients": coefficients,
    }
    return pd.DataFrame(columns)


def _table(plan: Plan, flows: dict[str, DesignedFlow]) -> pd.DataFrame:
    alphas = plan.section.alphas
    return pd.concat(_rows(name, J, alphas) for name in flows for J in (None, flows[name]))


def table(plan: Plan) -> pd.DataFrame:
    alpha = plan.section.design_alpha
    return _table(
        plan, {name: _design_flow(target_of(name), alpha) for name in plan.section.targets}
    )


def repeated(plan: Plan, published: pd.DataFrame) -> pd.DataFrame:
    rows = published.dropna(subset="coefficients").itertuples()
    return _table(plan, {row.target: load_flow(json.loads(row.coefficients)) for row in rows})
