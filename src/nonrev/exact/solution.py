"""The solution φ of the Poisson equation, as a function of x."""

from collections.abc import Callable

import numpy as np

from nonrev.checks import Array
from nonrev.exact.galerkin import WeakForm
from nonrev.exact.refinement import failure, refined
from nonrev.exact.solvers import Dynamics
from nonrev.exact.splines import Mesh

_PROBES = 4000
Solved = tuple[Mesh, Callable[[Array], Array]]


def _distance(new: Solved, old: Solved) -> tuple[Array, Array]:
    """The root mean squares under π of their difference, and of the new one."""
    mesh = old[0]
    quantiles = (np.arange(_PROBES) + 0.5) / _PROBES
    nodes = np.searchsorted(mesh.weights.cumsum(), quantiles)
    points = mesh.points.reshape(-1, len(mesh.cell))[nodes]
    values = new[1](points)
    return np.sqrt(np.mean((values - old[1](points)) ** 2, axis=0)), values.std(axis=0)


def on_splines(dynamics: Dynamics, alpha: float, rtol: float) -> Callable[[Array], Array]:
    strength = dynamics.strength(alpha)

    def solve(form: WeakForm) -> Solved:
        return form.mesh, form.mesh.function(form.splines.T @ form.solution(strength))

    found = refined(dynamics.forms(), solve, rtol, _distance)
    if found.basis is not None:
        found = found._replace(value=found.value[1])
    if not found.is_enough:
        raise failure(f"φ for {dynamics.subject} at α = {alpha:g}", found, strength)
    return found.value
