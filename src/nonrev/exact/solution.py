"""The solution φ of the Poisson equation, as a function of x."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact.galerkin import Solution, Unresolved, WeakForm
from nonrev.exact.mesh import CentredSplineSums, Mesh
from nonrev.exact.refinement import Difference, audit_solution, explain_failure, refine
from nonrev.exact.solvers import Dynamics
from nonrev.targets.protocols import SolverTarget

_PROBES = 4000
"""Two solutions are compared at so many points, as all nodes of a fine mesh would be slow."""


class _Solution(NamedTuple):
    mesh: Mesh
    phi: Callable[[Array], Array]
    in_basis: Solution


class PoissonSolution:
    """φ, as a function from points of shape (..., dim) to values of shape (..., observables)."""

    def __init__(self, target: SolverTarget, phi_of_rows: Callable[[Array], Array]) -> None:
        # The target itself is not kept, so that φ can be pickled whatever its functions are.
        self._dim = target.dim
        self._space = target.space
        self._phi_of_rows = phi_of_rows

    def __call__(self, points: ArrayLike) -> Array:
        x = checks.finite_array("points", points)
        if x.shape[-1:] != (self._dim,):
            raise ValueError(f"points must end in an axis of length {self._dim}, not {x.shape}")
        values = self._phi_of_rows(self._space.wrap(x).reshape(-1, self._dim))
        return values.reshape(*x.shape[:-1], values.shape[-1])


def _difference(new: _Solution, old: _Solution) -> Difference:
    """Return the root mean square under π of their difference, and the new one's spread."""
    # Systematic resampling of the nodes gives equally weighted points of π.
    quantiles = (np.arange(_PROBES) + 0.5) / _PROBES
    nodes = np.searchsorted(old.mesh.weights.cumsum(), quantiles)
    points = old.mesh.points.reshape(-1, old.mesh.dim)[nodes]
    values = new.phi(points)
    mean_square = np.mean((values - old.phi(points)) ** 2, axis=0)
    return Difference(distance=np.sqrt(mean_square), scale=values.std(axis=0))


def solve_on_splines(dynamics: Dynamics, alpha: float, rtol: float) -> Callable[[Array], Array]:
    """Return φ, as a function from (points, dim) to (points, observables)."""
    strength = dynamics.strength(alpha)

    def solve(form: WeakForm) -> _Solution:
        in_basis = form.solve(strength)
        phi = CentredSplineSums(form.mesh, form.splines.T @ in_basis.coefficients)
        return _Solution(mesh=form.mesh, phi=phi, in_basis=in_basis)

    def audit(form: WeakForm, solution: _Solution) -> Unresolved:
        return audit_solution(form, solution.in_basis, strength)

    result = refine(dynamics.forms, solve, rtol, _difference, audit)
    result = result.keep(lambda solution: solution.phi)
    if not result.is_converged:
        raise explain_failure(f"φ for {dynamics.subject} at α = {alpha:g}", result, strength)
    return result.value
