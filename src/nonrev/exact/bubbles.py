"""Estimate what the splines lose of a solution, by solving for its residual in each cell alone.

A *bubble* is a polynomial that vanishes on the edges of a cell. Bubbles can ripple within one cell,
as splines cannot. For an approximate solution u of −Lu = g, the best correction e among them has

    π(∇v·(P − αJ)∇e) = π(vg) − π(∇v·(P − αJ)∇u)    for each bubble v.

The correction changes σ²/2 by the residual of the adjoint solution at e. The adjoint solves the
equation for −α, so at α = 0 the change is π(∇e·P∇e), and is a lower bound on the error. The
subscripts of `einsum` are those of `mesh.py`.
"""

from functools import cache

import numpy as np
from numpy.polynomial import Legendre

from nonrev.checks import Array
from nonrev.exact.mesh import NODES, LocalBasis, Mesh, product_basis

_BUBBLES = 5
"""Along each axis. They follow any ripple that is too long for the probes to notice."""
_CELLS_AT_ONCE = 2000
"""Their matrices are dense, so this bounds the memory."""
_RIDGE = 1e-6
"""This share of a matrix's mean diagonal is added to it, as π may vanish on most of a cell."""


@cache
def _bubbles(dim: int) -> LocalBasis:
    """Return the products of the integrals of the Legendre polynomials of degree 1 and above."""
    slopes = [Legendre.basis(degree + 1, domain=[0, 1]) for degree in range(_BUBBLES)]
    values = np.column_stack([slope.integ(lbnd=0)(NODES) for slope in slopes])
    derivatives = np.column_stack([slope(NODES) for slope in slopes])
    return product_basis(values, derivatives, dim)


def bubble_residuals(mesh: Mesh, mobility: Array, coefficients: Array, source: Array) -> Array:
    """Return the right side as (cells, bubbles), for u in the splines and g at the nodes."""
    values, gradients = _bubbles(mesh.dim)
    fluxes = mesh.weighted_fluxes(mobility, coefficients)
    return (mesh.weights * source) @ values - np.tensordot(fluxes, gradients, ((2, 1), (0, 1)))


def bubble_corrections(mesh: Mesh, mobility: Array, residuals: Array) -> Array:
    """Return the coefficients of e as (cells, bubbles)."""
    gradients = _bubbles(mesh.dim).gradients
    inverse = np.linalg.inv(mesh.cell)
    products = np.einsum("aqi,bqj->qabij", gradients, gradients)
    products = np.einsum("am,bn,qabij->qmnij", inverse, inverse, products)
    corrections = np.empty_like(residuals)
    for start in range(0, len(residuals), _CELLS_AT_ONCE):
        batch = slice(start, start + _CELLS_AT_ONCE)
        matrices = np.tensordot(mesh.weights[batch, :, None, None] * mobility[batch], products, 3)
        mean_diagonals = np.diagonal(matrices, axis1=1, axis2=2).mean(axis=1)
        matrices += _RIDGE * mean_diagonals[:, None, None] * np.eye(residuals.shape[1])
        corrections[batch] = np.linalg.solve(matrices, residuals[batch, :, None])[..., 0]
    return corrections
