"""The spectral gap: the least real part among the eigenvalues λ ≠ 0 of −L.

Arnoldi's iteration finds the λ of least modulus. But a mode that spins fast can still decay most
slowly, so enough of them are needed. For an eigenfunction u of unit norm, Re λ = π(∇ū·P∇u) and
Im λ = α π(∇ū·J∇u)/i. Hence |Im λ| ≤ s·Re λ, where s is the most that α|J₁₂|/√det P can be.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from nonrev.checks import Array
from nonrev.exact.galerkin import ConvergenceError, WeakForm
from nonrev.exact.refinement import failure, refined
from nonrev.exact.solvers import Dynamics

_FEWEST_MODES, _MOST_MODES = 6, 384
_FAR_OUT = 25.0
"""Above the least value of U. Every mesh ends not much higher."""


class _Slowest(NamedTuple):
    rate: float
    is_certain: bool = False
    """Whether every mode that could be slower was looked at."""
    far_out: float = 0.0
    """The share of π(|u|²) that lies there."""


def _slowest(form: WeakForm, strength: float, slope: float) -> _Slowest:
    mesh, splines = form.mesh, form.splines
    mass, means = splines @ mesh.mass() @ splines.T, splines @ mesh.spline_means
    size, count = len(means), _FEWEST_MODES
    try:
        solve = form.solver(strength).solve
    except RuntimeError:
        return _Slowest(math.nan)

    def resolvent(vector: Array) -> Array:
        return solve(mass @ vector - means * (means @ vector))

    inverse = LinearOperator((size, size), resolvent, dtype=float)
    start = solve(means * np.random.default_rng(0).standard_normal(size))
    while True:
        try:
            values, vectors = eigs(inverse, min(count, size - 2), v0=start, tol=1e-9)
        except ArpackNoConvergence:
            return _Slowest(math.nan)
        rates = (1 / values).real
        is_certain = 1 / abs(values).min() >= rates.min() * math.hypot(1, slope) * (1 - 1e-9)
        if is_certain or count >= min(_MOST_MODES, size - 2):
            break
        count *= 2
    squares = mesh.weights * abs(mesh.centred(splines.T @ vectors[:, rates.argmin()])) ** 2
    far_out = squares[mesh.energies > mesh.energies.min() + _FAR_OUT].sum() / squares.sum()
    return _Slowest(float(rates.min()), bool(is_certain), far_out)


def on_splines(dynamics: Dynamics, alpha: float, rtol: float) -> float:
    strength, modes = dynamics.strength(alpha), []

    def rate(form: WeakForm) -> float:
        flow = form.mesh.flow(dynamics.psi, dynamics.turning)
        ratios = abs(flow) / np.sqrt(np.linalg.det(form.mesh.at_nodes(dynamics.P)))
        modes.append(_slowest(form, strength, abs(strength) * ratios.max()))
        return modes[-1].rate

    found = refined(dynamics.forms(), rate, rtol)
    what, gap = f"The spectral gap of {dynamics.subject} at α = {alpha:g}", found.value
    if not found.is_enough:
        raise failure(what, found, strength)
    if modes[-1].far_out > rtol:
        raise ConvergenceError(
            f"{what} is roughly {gap:.2g}, but no grid can say more. The slowest mode has "
            f"{modes[-1].far_out:.1%} of its weight in the far tails, where U rises too slowly.",
            gap,
            gap * modes[-1].far_out,
        )
    if not modes[-1].is_certain:
        raise ConvergenceError(
            f"{what} is at most {gap:.4g}. The flow is so strong that a mode which spins faster "
            f"than the first {_MOST_MODES} might decay more slowly.",
            gap,
            gap,
        )
    return gap
