"""The best reversible diffusion: the constant preconditioner of trace 2 with the least exact σ²."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from nonrev.checks import Array
from nonrev.exact import splines
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.curves import variance_curve
from nonrev.replication.tables.gaps import variances
from nonrev.targets.base import BaseTarget

LEAST_EIGENVALUE = 0.05
"""At 0 the diffusion would not be elliptic, and the Poisson equation need not have a solution."""
# Enough for the search. What it finds is then solved to the full accuracy.
_SEARCH_TOLERANCE = 1e-4


def _preconditioner(shape: Array) -> Array:
    return np.eye(2) + np.array([[shape[0], shape[1]], [shape[1], -shape[0]]])


def _in_disc(free: Array) -> Array:
    """Maps the plane smoothly onto the shapes that are allowed, their rim included."""
    return (1 - LEAST_EIGENVALUE) * np.sinc(np.linalg.norm(free) / np.pi) * free


def best_preconditioner(target: BaseTarget, alpha: float) -> Array:
    """For the first observable. At α = 0, σ² is convex in P; otherwise the search is local."""

    def log_variance(free: Array, mesh: splines.Mesh) -> float:
        form = mesh.weak_form(_preconditioner(_in_disc(free)), None)
        # On a mesh that is far too coarse, rounding can even give the wrong sign.
        return np.log(abs(form.asymptotic_variance(alpha)[0]))

    start, previous = np.array([0.1, 0.1]), np.inf
    for mesh in splines.meshes(target):
        if abs((value := log_variance(start, mesh)) - previous) < _SEARCH_TOLERANCE:
            break
        previous = value
    found = minimize(log_variance, start, (mesh,), options={"eps": 1e-5, "gtol": 1e-4})
    return _preconditioner(_in_disc(found.x).round(2) + 0.0)


def best_diffusions(target: BaseTarget, alphas: list[float]) -> pd.DataFrame:
    rows = []
    for alpha in alphas:
        P = best_preconditioner(target, alpha)
        solved = variances(target, [alpha], None, P).drop(columns="observable").iloc[0]
        shape = {"P11": P[0, 0], "P12": P[0, 1], "P22": P[1, 1]}
        rows.append(solved.to_dict() | shape)
    return pd.DataFrame(rows)


def table(plan: Plan) -> pd.DataFrame:
    section, point = plan.section, plan.first_point
    plain = variance_curve(point, sorted({*section.alphas, *section.diffusion_alphas}))
    best = best_diffusions(point.target, section.diffusion_alphas)
    parts = plain.assign(preconditioner="identity"), best.assign(preconditioner="best")
    return pd.concat(parts)[["preconditioner", *best]]
