"""Minimise σ² in the plane, over the flow and a constant preconditioner.

In splines the Poisson equation is Kc = b, with K = π(∇v·(P − J(x))∇φ), and σ² = 2b·c. K is linear
in j and P. So one more solve, Kᵀa = b, gives the derivative in all of them: dσ² = −2 a·dK c.

A faster flow always lowers σ², but needs a shorter step. So its steepness is held fixed, as is that
of the reversible drift. All this happens in coordinates z in which the mean Hessian of U is I.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import expm
from scipy.optimize import minimize

from nonrev.checks import Array
from nonrev.designing.flow import DesignedFlow
from nonrev.exact import splines
from nonrev.exact.galerkin import ConvergenceError
from nonrev.targets.base import plane_rotation
from nonrev.targets.protocols import SolverTarget

FUNCTIONS = 7
"""Of each coordinate."""
_REACH, _FEWEST_CELLS, _MOST_CELLS, _AGREEMENT = 18.0, 150, 400, 0.03
_WIDTH = 2.0
"""In standard deviations. The basis levels off beyond it."""
_RIDGE, _DIFFERENCE, _ITERATIONS, _MOST_STRETCH = 1e-4, 1e-3, 50, 2.0


class Taming(NamedTuple):
    """The steepness of a drift is the `power`-norm of its Jacobian under π^`exponent`."""

    ratio: float = 8.0
    """Of the flow's steepness to the reversible drift's."""
    exponent: float = 0.6
    power: float = 4.0
    shear: float = 0.01
    """The weight of the Jacobian's entries. Its eigenvalues, which set stability, get the rest."""
    fits_preconditioner: bool = True
    varies: bool = True


class Optimum(NamedTuple):
    flow: DesignedFlow
    preconditioner: Array
    """At it the reversible drift has the steepness 1."""


def _moments(mesh: splines.Mesh, vectors: Array) -> Array:
    flat = vectors.reshape(-1, 2)
    return (flat.T * mesh.weights.ravel()) @ flat


def coarse_mesh(target: SolverTarget, observable: int) -> splines.Mesh:
    """Good to a few per cent at a strong flow, as the simulations judge the result anyway."""
    mesh, previous = None, np.inf
    for mesh in splines.meshes(target, _REACH):
        P = np.linalg.inv(_moments(mesh, target.gradient(mesh.points)))
        value = mesh.weak_form(P).asymptotic_variance(10 * np.linalg.det(P) ** 0.5)[observable]
        agrees, previous = abs(value / previous - 1) < _AGREEMENT, value
        if len(mesh.cells) > (_FEWEST_CELLS if agrees else _MOST_CELLS):
            break
    if mesh is None or not previous > 0:
        raise ConvergenceError(
            "The observable is constant, or a barrier is too high to solve across."
        )
    return mesh


def _constant_flow(target: SolverTarget, mesh: splines.Mesh) -> DesignedFlow:
    """In coordinates that straighten a bent ridge as far as a parabola can."""
    x, weights = mesh.points.reshape(-1, 2), mesh.weights.ravel()
    are_angles, centre = np.isfinite(target.space.periods), weights @ x
    covariance, unit = _moments(mesh, x - centre), np.zeros((FUNCTIONS, FUNCTIONS))
    unit[0, 0] = 1
    scales = np.where(
        are_angles, 2 * np.pi / target.space.periods, covariance.diagonal() ** -0.5 / _WIDTH
    )
    flow = DesignedFlow(
        np.diag(scales), scales * centre, 0.0, tuple(are_angles.tolist()), unit, plane_rotation()
    )
    if are_angles.any():
        return flow

    def straightened(angle: float) -> tuple[float, DesignedFlow]:
        axes = expm(angle * plane_rotation()) @ np.linalg.inv(np.linalg.cholesky(covariance))
        u, v = axes @ (x - centre).T
        bend, slope, height = fit = np.polyfit(u, v, 2, w=np.sqrt(weights))
        width = _WIDTH * np.sqrt(weights @ (v - np.polyval(fit, u)) ** 2)
        axes = np.array([axes[0] / _WIDTH, (axes[1] - slope * axes[0]) / width])
        offset = axes @ centre + [0, height / width]
        return round(width, 6), replace(
            flow, axes=axes, offset=offset, bend=bend * _WIDTH**2 / width
        )

    angles = np.linspace(0, np.pi, 36, endpoint=False)
    return min(map(straightened, angles), key=lambda pair: pair[0])[1]


def _well_conditioned(is_angle: bool) -> Array:
    """Chebyshev's polynomials in place of the powers."""
    if is_angle:
        return np.eye(FUNCTIONS)
    columns = map(chebyshev.cheb2poly, np.eye(FUNCTIONS))
    return np.column_stack([np.pad(one, (0, FUNCTIONS - len(one))) for one in columns])


class Landscape:
    """What every design on one target shares."""

    def __init__(self, target: SolverTarget, observable: int, factor: Array | None = None) -> None:
        """With a `factor`, the coordinates z are those of x = factor·z."""
        self.mesh, self.observable = coarse_mesh(target, observable), observable
        self._flow, x = _constant_flow(target, self.mesh), self.mesh.points.reshape(-1, 2)
        hessian = _moments(self.mesh, target.gradient(x))
        self.factor = np.linalg.cholesky(np.linalg.inv(hessian)) if factor is None else factor
        self._conditioning = np.kron(*map(_well_conditioned, self._flow.are_angles))
        self.basis = self._basis(x)

        def slopes(points: Array) -> Array:
            return target.gradient(points) @ self.factor

        def fields(points: Array) -> Array:
            """j∇U − ∇j in z, for each function j of the basis."""
            turned = slopes(points)[..., None] * self._basis(points)[:, None]
            return turned - self._derivative(self._basis, points)

        heights = (self.mesh.energies - self.mesh.energies.min()).ravel()
        some = np.flatnonzero(heights < _REACH - 2)
        some = some[:: (len(some) // 8000) | 1]
        self.heights, self.masses = heights[some], self.mesh.weights.ravel()[some]
        self.hessians = self._derivative(slopes, x[some])
        self.jacobians = self._derivative(fields, x[some]).reshape(-1, FUNCTIONS**2)

    def _basis(self, x: Array) -> Array:
        along, across = self._flow.bases(*(x @ self._flow.axes.T - self._flow.offset).T)
        return (along[:, None] * across).reshape(-1, len(x)).T @ self._conditioning

    def _derivative(self, function: Callable[[Array], Array], x: Array) -> Array:
        steps = _DIFFERENCE * self.factor.T
        return np.stack([function(x + h) - function(x - h) for h in steps], 1) / (2 * _DIFFERENCE)

    def log_variance(self, P: Array, coefficients: Array) -> tuple[float, Array, Array]:
        """With its derivatives in both. They are in z."""
        area, mesh = np.linalg.det(self.factor), self.mesh
        j = area * self.basis @ coefficients
        form = mesh.weak_form(self.factor @ P @ self.factor.T, None, lambda _: j)
        solver, load = form.solver(1.0), form.load[:, self.observable]
        solutions = solver.solve(load), solver.solve(load, "T")
        phi, adjoint = (
            mesh.slopes(form.splines.T @ c).reshape(-1, 2) @ self.factor for c in solutions
        )
        adjoint *= mesh.weights.reshape(-1, 1) / (half := load @ solutions[0])
        turning = adjoint[:, 0] * phi[:, 1] - adjoint[:, 1] * phi[:, 0]
        return np.log(2 * abs(half)), -adjoint.T @ phi, turning @ self.basis

    def in_x(self, P: Array, coefficients: Array) -> Optimum:
        weights = np.linalg.det(self.factor) * self._conditioning @ coefficients
        flow = replace(self._flow, weights=weights.reshape(FUNCTIONS, FUNCTIONS))
        return Optimum(flow, self.factor @ P @ self.factor.T)


class Steepness:
    def __init__(self, landscape: Landscape, taming: Taming) -> None:
        self.landscape, self.taming = landscape, taming
        weights = landscape.masses * np.exp((1 - taming.exponent) * landscape.heights)
        self.weights = weights / weights.sum()
        self.gram = (landscape.jacobians.T * np.repeat(self.weights, 4)) @ landscape.jacobians
        # The mesh does not see j where π has no mass, so its coefficients are kept small too.
        self.ridge = _RIDGE * self.gram[0, 0]

    def of_drift(self, P: Array) -> float:
        rates, power = P @ self.landscape.hessians, self.taming.power
        return (self.weights @ np.einsum("pab,pba->p", rates, rates) ** (power / 2)) ** (1 / power)

    def of_flow(self, coefficients: Array) -> tuple[float, Array]:
        """With the gradient of its logarithm."""
        shear, power, jacobians = self.taming.shear, self.taming.power, self.landscape.jacobians
        a, b, c, d = entries = (jacobians @ coefficients).reshape(-1, 4).T
        # The flow is the field turned by a right angle, whose Jacobian has these two invariants.
        trace, determinant = b - c, a * d - b * c
        spectral = np.sqrt(trace**4 + 4 * determinant**2 + 1e-300)
        slopes = np.outer([0, 1, -1, 0], trace**3) + 2 * determinant * np.array([d, -c, -b, a])
        whole = (entries**2).sum(axis=0) + self.ridge * coefficients @ coefficients
        squares = shear * whole + (1 - shear) * spectral
        shares = self.weights * squares ** (power / 2 - 1)
        pulls = shares * (shear * entries + (1 - shear) * slopes / spectral)
        gradient = pulls.T.ravel() @ jacobians + shear * self.ridge * shares.sum() * coefficients
        return (total := shares @ squares) ** (1 / power), gradient / total


def optimised(landscape: Landscape, taming: Taming) -> Optimum:
    steepness = Steepness(landscape, taming)
    sizes, vectors = np.linalg.eigh(steepness.gram)
    whitening = (
        vectors / np.sqrt(sizes + steepness.ridge) if taming.varies else np.eye(len(sizes), 1)
    )

    def preconditioner(free: Array) -> Array:
        P = expm(np.array([[free[0], free[1]], [free[1], -free[0]]]))
        return P / steepness.of_drift(P)

    def objective(free: Array) -> tuple[float, Any]:
        size, growth = steepness.of_flow(raw := whitening @ free[2:])
        value, by_P, by_j = landscape.log_variance(preconditioner(free), taming.ratio / size * raw)
        changes = [
            preconditioner(free[:2] + h) - preconditioner(free[:2] - h) for h in 1e-5 * np.eye(2)
        ]
        by_raw = taming.ratio / size * (by_j - (by_j @ raw) * growth)
        return value, np.concatenate([np.tensordot(changes, by_P) / 2e-5, by_raw @ whitening])

    # On a symmetric target a constant j is a saddle point, so the start is a little off it.
    constant = np.linalg.pinv(whitening)[:, 0]
    nudge = 0.03 * np.random.default_rng(0).standard_normal(len(constant))
    start = np.concatenate([[0, 0], constant / np.linalg.norm(constant) + nudge])
    stretch = _MOST_STRETCH * taming.fits_preconditioner
    bounds = [(-stretch, stretch)] * 2 + [(None, None)] * len(constant)
    options = {"maxfun": _ITERATIONS, "ftol": 0, "gtol": 3e-3}
    best = minimize(objective, start, jac=True, bounds=bounds, options=options).x
    raw = whitening @ best[2:]
    return landscape.in_x(preconditioner(best), taming.ratio / steepness.of_flow(raw)[0] * raw)
