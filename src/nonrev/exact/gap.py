"""The spectral gap: the least real part among the eigenvalues λ ≠ 0 of −L.

Arnoldi's iteration finds the λ of least modulus. But a mode that spins fast can still decay most
slowly, so enough of them are needed. For an eigenfunction u of unit norm, Re λ = π(∇ū·P∇u) and
Im λ = α π(∇ū·J∇u)/i. Hence all λ lie in the sector |Im λ| ≤ s·Re λ, whose slope s is the most that
α|J₁₂|/√det P can be. A λ of modulus over g√(1 + s²) therefore has a real part over g.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from nonrev.checks import Array
from nonrev.exact.galerkin import ConvergenceError, Unresolved, WeakForm
from nonrev.exact.mesh import Mesh
from nonrev.exact.refinement import (
    BLAME_SHARE,
    Difference,
    explain_failure,
    plain_difference,
    refine,
)
from nonrev.exact.solvers import Dynamics

_FEWEST_MODES = 6
"""Arnoldi's iteration first looks for so many eigenvalues, and then for twice as many in turn."""
_MOST_MODES = 384
"""It bounds the time of that search, and with it the α at which the gap can be certain."""
_ARNOLDI_TOLERANCE = 1e-9
"""The relative accuracy of each eigenvalue."""


class _SlowestMode(NamedTuple):
    rate: float
    """Re λ, or NaN if the solve failed."""
    is_certain: bool = False
    """Whether every mode that could be slower was looked at."""
    tail_share: float = 0.0
    """The share of π(|u|²) that lies in the far tails."""
    coefficients: Array | None = None
    """Those of u in the mesh's splines, unless the solve failed."""
    eigenvalue: complex = math.nan


def solve_on_splines(dynamics: Dynamics, alpha: float, rtol: float) -> float:
    """Return the gap to a relative `rtol`, or raise `ConvergenceError`."""
    strength = dynamics.strength(alpha)

    def solve(form: WeakForm) -> _SlowestMode:
        sector_slope = _sector_slope(dynamics, form.mesh, strength)
        try:
            return _find_slowest_mode(form, strength, sector_slope)
        except RuntimeError:
            # The matrix is singular, or ARPACK failed. A larger basis may do.
            return _SlowestMode(rate=math.nan)

    def difference(new: _SlowestMode, old: _SlowestMode) -> Difference:
        return plain_difference(new.rate, old.rate)

    def audit(form: WeakForm, mode: _SlowestMode) -> Unresolved:
        if mode.coefficients is None:
            return Unresolved()
        return form.survey.error_of_mode(mode.coefficients, mode.eigenvalue, strength)

    result = refine(dynamics.forms, solve, rtol, difference, audit)
    what = f"The spectral gap of {dynamics.subject} at α = {alpha:g}"
    mode = result.value
    tail_share = 0.0 if result.basis is None else mode.tail_share
    if tail_share > max(rtol, BLAME_SHARE * result.relative_error):
        raise ConvergenceError(
            f"{what} is roughly {mode.rate:.2g}, but no grid can say more. The slowest mode has "
            f"{mode.tail_share:.1%} of its weight in the far tails, where U rises too slowly.",
            value=mode.rate,
            error=max(float(result.error), mode.rate * mode.tail_share),
        )
    if not result.is_converged:
        raise explain_failure(what, result.keep(lambda mode: mode.rate), strength)
    if not mode.is_certain:
        raise ConvergenceError(
            f"{what} is at most {mode.rate:.4g}. The flow is so strong that a mode which spins "
            f"faster than the first {_MOST_MODES} might decay more slowly.",
            value=mode.rate,
            error=mode.rate,
        )
    return mode.rate


def _sector_slope(dynamics: Dynamics, mesh: Mesh, strength: float) -> float:
    """Return s, the largest α|J₁₂|/√det P at the nodes."""
    flow_factor = mesh.flow_factor(dynamics.psi, dynamics.skew_entry)
    determinants = np.linalg.det(mesh.at_nodes(dynamics.P))
    return abs(strength) * (abs(flow_factor) / np.sqrt(determinants)).max()


def _find_slowest_mode(form: WeakForm, strength: float, sector_slope: float) -> _SlowestMode:
    """Run Arnoldi's iteration on (−L)⁻¹, whose largest eigenvalues are 1/λ for the least |λ|."""
    mass = form.splines @ form.mesh.mass_matrix() @ form.splines.T
    means = form.splines @ form.mesh.spline_means
    size = len(means)
    factors = form.factorise(strength)
    load = means * np.random.default_rng(0).standard_normal(size)
    solve = factors.solve
    if form.needs_care(solve(load), load):
        solve = form.careful_solver(factors, strength)
    start = solve(load)

    def apply_inverse(coefficients: Array) -> Array:
        """Solve the Poisson equation whose observable has these coefficients."""
        return solve(mass @ coefficients - means * (means @ coefficients))

    inverse = LinearOperator((size, size), apply_inverse, dtype=float)
    most_for_arpack = size - 2
    count = _FEWEST_MODES
    while True:
        reciprocals, vectors = eigs(
            inverse, min(count, most_for_arpack), v0=start, tol=_ARNOLDI_TOLERANCE
        )
        rates = (1 / reciprocals).real
        modulus_reached = 1 / abs(reciprocals).min()
        modulus_needed = rates.min() * math.hypot(1, sector_slope)
        is_certain = modulus_reached >= modulus_needed * (1 - _ARNOLDI_TOLERANCE)
        if is_certain or count >= min(_MOST_MODES, most_for_arpack):
            break
        count *= 2

    coefficients = form.splines.T @ vectors[:, rates.argmin()]
    return _SlowestMode(
        rate=float(rates.min()),
        is_certain=bool(is_certain),
        tail_share=form.mesh.tail_share(abs(form.mesh.centred_values(coefficients)) ** 2),
        coefficients=coefficients,
        eigenvalue=1 / reciprocals[rates.argmin()],
    )
