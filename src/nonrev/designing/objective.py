"""The objective of a design: the asymptotic variance σ² in the plane, and its gradient.

The dynamics are dX = −(P + J(X))∇U dt + ∇·J dt + √(2P) dW, with a constant preconditioner P and
J(x) = j(x) [[0, 1], [−1, 0]]. Both are written in coordinates z in which π(∇U∇Uᵀ) = I. That matrix
is also the mean Hessian of U.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.designing.basis import FUNCTIONS, Basis, second_moments
from nonrev.designing.flow import DesignedFlow
from nonrev.exact import splines
from nonrev.exact.galerkin import ConvergenceError
from nonrev.targets.protocols import SolverTarget

_DEPTH = 18.0
"""The mesh reaches to where U has risen by this much, and π is 10⁻⁸ of its peak."""
_AGREEMENT = 0.03
"""Between σ² on two meshes in a row. That is enough, as simulations judge the result anyway."""
_FEWEST_CELLS = 150
"""Coarser meshes can agree by accident."""
_MOST_CELLS = 400
"""The first mesh beyond this serves, converged or not, since a design takes hundreds of solves."""
_STRONG_FLOW = 10
"""The α at which meshes are compared. A strong flow needs a finer mesh than a weak one."""
_DIFFERENCE_STEP = 1e-3
"""In z, for the central differences that give Jacobians."""
_RIM = 2
"""Jacobians are not taken where U is within this of `_DEPTH`, since the mesh is ragged there."""
_JACOBIAN_NODES = 8000
"""About so many nodes stand for the mesh in a mean of Jacobians."""


class LogVariance(NamedTuple):
    value: float
    by_preconditioner: Array
    by_coefficients: Array


class Jacobians(NamedTuple):
    """The derivatives in z of the two parts of the drift, at some nodes of the mesh."""

    masses: Array
    """Each node's weight in an integral against π."""
    heights: Array
    """U above its least value."""
    hessians: Array
    """(nodes, 2, 2), of U."""
    of_basis: Array
    """(4 · nodes, functions): ∂₁F₁, ∂₁F₂, ∂₂F₁ and ∂₂F₂, where F = j∇U − ∇j for each function j."""


def coarse_mesh(target: SolverTarget, observable: int) -> splines.Mesh:
    """Return a mesh on which σ² under a strong constant flow is good to a few per cent.

    If that takes too many cells, the mesh is a poorer one.
    """
    mesh = None
    variance = np.inf
    for mesh in splines.meshes(target, _DEPTH):
        previous = variance
        P = np.linalg.inv(second_moments(mesh, target.gradient(mesh.points)))
        strength = _STRONG_FLOW * np.linalg.det(P) ** 0.5
        variance = mesh.weak_form(P).asymptotic_variance(strength)[observable]
        agrees = abs(variance / previous - 1) < _AGREEMENT
        if len(mesh.cells) > (_FEWEST_CELLS if agrees else _MOST_CELLS):
            break
    if mesh is None or not variance > 0:
        raise ConvergenceError(
            "The observable is constant, or a barrier is too high to solve across."
        )
    return mesh


class VarianceObjective:
    """σ² of one observable, as a function of P and of the coefficients of j in a `Basis`."""

    def __init__(self, target: SolverTarget, observable: int, factor: Array | None = None) -> None:
        """Mesh the target. A `factor` overrides the choice of z, by x = factor·z."""
        self._target = target
        self._observable = observable
        self._mesh = coarse_mesh(target, observable)
        self._basis = Basis(target.space, self._mesh)
        nodes = self._mesh.points.reshape(-1, 2)
        if factor is None:
            mean_hessian = second_moments(self._mesh, target.gradient(nodes))
            factor = np.linalg.cholesky(np.linalg.inv(mean_hessian)).astype(float)
        self.factor: Array = factor
        self._basis_at_nodes = self._basis(nodes)
        self.jacobians = self._jacobians(nodes)

    def log_variance(self, P: Array, coefficients: Array) -> LogVariance:
        """Return log σ², and its gradients in P and in the coefficients of j.

        In splines v, the Poisson equation is Kc = b, with K = π(∇v·(P − J)∇v) and b = π(v(f − πf)).
        Then σ² = 2b·c. K is linear in P and in j, so one more solve gives all the derivatives: with
        the adjoint solution Kᵀa = b, d log σ² = −a·dK c / (b·c).
        """
        mesh = self._mesh
        # In the plane, L J Lᵀ = det(L) J for every antisymmetric J.
        j = np.linalg.det(self.factor) * self._basis_at_nodes @ coefficients
        form = mesh.weak_form(self.preconditioner_in_x(P), psi=None, turning=lambda _: j)
        # The strength α is 1, as it is part of j.
        solver = form.factorise(1.0)
        b = form.load[:, self._observable]
        c = solver.solve(b)
        a = solver.solve(b, "T")
        half_variance = b @ c

        def gradient_at_nodes(solution: Array) -> Array:
            return mesh.gradients(form.splines.T @ solution).reshape(-1, 2) @ self.factor

        forward = gradient_at_nodes(c)
        adjoint = gradient_at_nodes(a) * (mesh.weights.reshape(-1, 1) / half_variance)
        cross_product = adjoint[:, 0] * forward[:, 1] - adjoint[:, 1] * forward[:, 0]
        return LogVariance(
            # It is positive but for rounding, on a mesh across a high barrier.
            value=np.log(2 * abs(half_variance)),
            by_preconditioner=-adjoint.T @ forward,
            by_coefficients=cross_product @ self._basis_at_nodes,
        )

    def flow_in_x(self, coefficients: Array) -> DesignedFlow:
        return self._basis.flow(np.linalg.det(self.factor) * self._basis.to_weights @ coefficients)

    def preconditioner_in_x(self, P: Array) -> Array:
        return self.factor @ P @ self.factor.T

    def _jacobians(self, nodes: Array) -> Jacobians:
        def gradient(x: Array) -> Array:
            return self._target.gradient(x) @ self.factor

        def fields(x: Array) -> Array:
            """Return F = j∇U − ∇j, for each function j of the basis."""
            along_gradient = gradient(x)[..., None] * self._basis(x)[:, None]
            return along_gradient - self._differentiate(self._basis, x)

        heights = (self._mesh.energies - self._mesh.energies.min()).ravel()
        inside = np.flatnonzero(heights < _DEPTH - _RIM)
        # It is made odd, and so is at least 1.
        stride = (len(inside) // _JACOBIAN_NODES) | 1
        kept = inside[::stride]
        return Jacobians(
            masses=self._mesh.weights.ravel()[kept],
            heights=heights[kept],
            hessians=self._differentiate(gradient, nodes[kept]),
            of_basis=self._differentiate(fields, nodes[kept]).reshape(-1, FUNCTIONS**2),
        )

    def _differentiate(self, function: Callable[[Array], Array], x: Array) -> Array:
        """Return the derivatives along z₁ and z₂ in a new second axis, by central differences."""
        steps = _DIFFERENCE_STEP * self.factor.T
        differences = [function(x + step) - function(x - step) for step in steps]
        return np.stack(differences, axis=1) / (2 * _DIFFERENCE_STEP)
