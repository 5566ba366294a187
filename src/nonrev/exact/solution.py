"""The solution φ of the Poisson equation, as a function of x."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.exact.galerkin import WeakForm
from nonrev.exact.mesh import CentredSplineSums, Mesh
from nonrev.exact.refinement import Difference, explain_failure, refine
from nonrev.exact.solvers import Dynamics

_PROBES = 4000
"""Two solutions are compared at so many points, as all nodes of a fine mesh would be slow."""


class _Solution(NamedTuple):
    mesh: Mesh
    phi: Callable[[Array], Array]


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
        coefficients = form.splines.T @ form.solution(strength)
        return _Solution(mesh=form.mesh, phi=CentredSplineSums(form.mesh, coefficients))

    result = refine(dynamics.forms, solve, rtol, _difference).keep(lambda solution: solution.phi)
    if not result.is_converged:
        raise explain_failure(f"φ for {dynamics.subject} at α = {alpha:g}", result, strength)
    return result.value
