"""The best reversible diffusion: the constant preconditioner of trace 2 with the least exact σ².

The dynamics is dX = −(P + αJ)∇U dt + √(2P) dW. A symmetric P of trace 2 is I + [[s, t], [t, −s]],
with the eigenvalues 1 ± |(s, t)|. So the search is over the *shape* (s, t), in a disc.
"""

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

# Of log σ² between two meshes. It is enough for the search, whose result is then solved in full.
_MESH_TOLERANCE = 1e-4


def _preconditioner(shape: Array) -> Array:
    s, t = shape
    return np.eye(2) + np.array([[s, t], [t, -s]])


def _map_to_disc(free: Array) -> Array:
    """Map the plane smoothly onto the shapes that are allowed, their rim included.

    The radius r goes to (1 − LEAST_EIGENVALUE) sin r, so the optimiser needs no constraint.
    """
    return (1 - LEAST_EIGENVALUE) * np.sinc(np.linalg.norm(free) / np.pi) * free


def _log_variance(free: Array, mesh: splines.Mesh, alpha: float) -> float:
    weak_form = mesh.weak_form(_preconditioner(_map_to_disc(free)), None)
    variance = weak_form.asymptotic_variance(alpha)[0]
    # On a mesh that is far too coarse, rounding can even give the wrong sign.
    return np.log(abs(variance))


def _choose_mesh(target: BaseTarget, free: Array, alpha: float) -> splines.Mesh:
    """Return the first mesh that agrees with the one before it, or else the finest."""
    previous = np.inf
    for mesh in splines.meshes(target):
        log_variance = _log_variance(free, mesh, alpha)
        if abs(log_variance - previous) < _MESH_TOLERANCE:
            break
        previous = log_variance
    return mesh


def _optimise_preconditioner(target: BaseTarget, alpha: float) -> Array:
    """Return the P that minimises σ² of the first observable, to two decimals.

    At α = 0, σ² is convex in P. At any other α the minimum may be a local one.
    """
    start = np.array([0.1, 0.1])
    mesh = _choose_mesh(target, start, alpha)
    optimum = minimize(_log_variance, start, (mesh, alpha), options={"eps": 1e-5, "gtol": 1e-4})
    shape = _map_to_disc(optimum.x).round(2) + 0.0  # adding zero turns −0.0 into 0.0
    return _preconditioner(shape)


def _best_diffusions(target: BaseTarget, alphas: list[float]) -> pd.DataFrame:
    """Return a row for each α, with the best P and its σ²."""
    rows = []
    for alpha in alphas:
        P = _optimise_preconditioner(target, alpha)
        solved = variances(target, [alpha], None, P).drop(columns="observable").iloc[0]
        entries = {"P11": P[0, 0], "P12": P[0, 1], "P22": P[1, 1]}
        rows.append(solved.to_dict() | entries)
    return pd.DataFrame(rows)


def table(plan: Plan) -> pd.DataFrame:
    section = plan.section
    point = plan.first_point
    identity = variance_curve(point, sorted({*section.alphas, *section.diffusion_alphas}))
    best = _best_diffusions(point.target, section.diffusion_alphas)
    rows = pd.concat(
        [identity.assign(preconditioner="identity"), best.assign(preconditioner="best")]
    )
    return rows[["preconditioner", *best.columns]]
