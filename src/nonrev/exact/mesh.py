"""One mesh of B-splines, and the integrals over it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import cumulative_simpson
from scipy.interpolate import BSpline, CubicSpline
from scipy.sparse.csgraph import connected_components

from nonrev.checks import Array
from nonrev.exact.galerkin import ConvergenceError, WeakForm

DEGREE = 5
_GAUSS = np.polynomial.legendre.leggauss(9)
NODES, WEIGHTS = (_GAUSS[0] + 1) / 2, _GAUSS[1] / 2
_ROUGH = 1e-5
"""Of a function's spread, the part that polynomials of degree 6 on the cells may fail to follow."""
_SPLINE = BSpline.basis_element(np.arange(DEGREE + 2))


@cache
def _local_basis(dim: int) -> tuple[Array, Array]:
    """Values (nodes, functions) and gradients (dim, nodes, functions) on the unit cell."""
    places = NODES[:, None] + np.arange(DEGREE, -1, -1)
    value, slope = _SPLINE(places), _SPLINE(places, 1)
    factors = [[slope if k == axis else value for k in range(dim)] for axis in range(dim)]
    return reduce(np.kron, [value] * dim), np.array([reduce(np.kron, one) for one in factors])


def _flow_weight(psi: Callable[[Array], Any], energies: Array) -> Array:
    """∫ψ(U + s) exp(−s) ds over s > 0. π times this has the gradient −πψ(U)∇U."""
    levels = np.linspace(energies.min(), energies.max() + 40, 50_001)
    try:
        values = np.broadcast_to(psi(levels), levels.shape)
    except (TypeError, ValueError):
        values = np.array([psi(level) for level in levels])
    if not np.isfinite(values).all():
        raise ValueError("psi must be finite at every value of the potential")
    decay = np.exp(levels[0] - levels)
    tails = cumulative_simpson((values * decay)[::-1], dx=levels[1] - levels[0], initial=0)[::-1]
    return CubicSpline(levels, tails / decay)(energies)


@dataclass(frozen=True)
class Mesh:
    corner: Array
    cell: Array
    """Its columns are a cell's edges, in x."""
    cells: Any
    """The place of each cell in the lattice."""
    functions: Any
    """For each cell, the numbers of the splines that live on it."""
    weights: Array
    """(cells, nodes), as are the next three. They sum to 1."""
    points: Array
    energies: Array
    values: Array

    @property
    def mean(self) -> Array:
        return np.tensordot(self.weights, self.values)

    @cached_property
    def rough(self) -> str:
        """What the cells do not resolve, if anything."""
        dim, masses = len(self.cell), self.weights.sum(axis=1)
        highest = (np.polynomial.legendre.legvander(_GAUSS[0], 8)[:, 7:].T * WEIGHTS).T
        factors: Any = [
            [highest if k == a else WEIGHTS[:, None] for k in range(dim)] for a in range(dim)
        ]
        tests = np.hstack([reduce(np.kron, one) for one in factors])
        spread = np.tensordot(self.weights, abs(self.values - self.mean)) + 1e-9 * abs(self.mean)
        if (masses @ abs(tests.T @ self.values).sum(axis=1) > _ROUGH * spread).any():
            return "an observable"
        # Energies far up a steep wall were cut off.
        is_whole = np.ptp(self.energies, axis=1) < 100
        unresolved = (masses * is_whole) @ abs(self.energies @ tests).sum(axis=1)
        return "the potential" if unresolved > _ROUGH / 100 else ""

    @cached_property
    def _pattern(self) -> tuple[Any, Any, Any]:
        """Of a sparse matrix by rows, and the place in it of each cell's pairs of splines."""
        count = self.functions.max() + 1
        pairs = self.functions[:, :, None] * count + self.functions[:, None]
        entries, places = np.unique(pairs.ravel(), return_inverse=True)
        return places, entries % count, np.searchsorted(entries, count * np.arange(count + 1))

    def _assembled(self, entries: Array) -> Any:
        places, columns, starts = self._pattern
        return sparse.csr_array((np.bincount(places, entries.ravel()), columns, starts))

    def _matrix(self, weights: Array, mobility: Array) -> Any:
        """Of the form Σ weights ∇v·mobility ∇φ, for one mobility or for one at each node."""
        slopes, inverse = _local_basis(len(self.cell))[1], np.linalg.inv(self.cell)
        turned = inverse @ mobility @ inverse.T
        if mobility.ndim == 2:
            local = np.einsum("aqi,ab,bqj->qij", slopes, turned, slopes)
            return self._assembled(np.tensordot(weights, local, 1))
        local = np.einsum("aqi,bqj->qabij", slopes, slopes)
        return self._assembled(np.tensordot(weights[..., None, None] * turned, local, 3))

    def _integrals(self, values: Array) -> Array:
        """π(v·values) for each spline v, where `values` is (cells, nodes, columns)."""
        total = np.zeros((self.functions.max() + 1, values.shape[-1]))
        local = _local_basis(len(self.cell))[0].T @ (self.weights[..., None] * values)
        np.add.at(total, self.functions, local)
        return total

    @cached_property
    def spline_means(self) -> Array:
        return self._integrals(np.ones((1, 1, 1)))[:, 0]

    def mass(self) -> Any:
        """π(uv) for all pairs of splines."""
        values = _local_basis(len(self.cell))[0]
        return self._assembled(np.tensordot(self.weights, values[:, None] * values[..., None], 1))

    def centred(self, coefficients: Array) -> Array:
        """That sum of the splines at each node, less its mean."""
        values = coefficients[self.functions] @ _local_basis(len(self.cell))[0].T
        return values - self.spline_means @ coefficients

    def slopes(self, coefficients: Array) -> Array:
        """The gradient of that sum of the splines, as (cells, nodes, dim)."""
        local = np.einsum(
            "aqi,ci->cqa",
            _local_basis(len(self.cell))[1],
            coefficients[self.functions],
            optimize=True,
        )
        return local @ np.linalg.inv(self.cell)

    def at_nodes(self, given: Any) -> Array:
        """A function of many points is evaluated, and a matrix stays as it is."""
        if not callable(given):
            return given
        values = given(self.points.reshape(-1, len(self.cell)))
        return values.reshape(self.weights.shape + values.shape[1:])

    def flow(self, psi: Any, turning: Any) -> Array:
        """The factor of J₁₂ at each node. `turning` gives it at many points, if J varies."""
        flow = np.ones(self.weights.shape) if psi is None else _flow_weight(psi, self.energies)
        return flow if turning is None else flow * self.at_nodes(turning)

    def weak_form(self, preconditioner: Any, psi: Any = None, turning: Any = None) -> WeakForm:
        """The divergences of P and J never enter."""
        dim, stiffness = len(self.cell), self._matrix(self.weights, self.at_nodes(preconditioner))
        if connected_components(stiffness, directed=False)[0] > 1:
            raise ConvergenceError("A barrier parts the target's wells, too high to solve across.")
        flow = self.weights * self.flow(psi, turning)
        rotation = self._matrix(flow, np.eye(dim, k=-1) - np.eye(dim, k=1))
        shifted = self.values - self.values.reshape(-1, len(self.mean))[self.weights.argmax()]
        load = self._integrals(shifted - np.tensordot(self.weights, shifted))
        # Leaving one spline out fixes φ's free constant. The scaling undoes π's many decades.
        sizes = stiffness.diagonal()
        kept = np.delete(np.arange(len(sizes)), sizes.argmax())
        scale = sparse.diags_array(sizes**-0.5).tocsr()[kept]
        matrices = scale @ stiffness @ scale.T, scale @ rotation @ scale.T
        return WeakForm(*matrices, scale @ load, self, scale)

    def function(self, coefficients: Array) -> Callable[[Array], Array]:
        """Sums of the splines, less their means, at (points, dim). They are NaN off the mesh."""
        dim, first = len(self.cell), self.cells.min(axis=0)
        centred = coefficients - self.spline_means @ coefficients
        numbers = np.full(np.ptp(self.cells, axis=0) + 1, -1)
        numbers[tuple((self.cells - first).T)] = np.arange(len(self.cells))
        corner, cell, functions = self.corner, self.cell, self.functions

        def at(points: Array) -> Array:
            places = np.linalg.solve(cell, (points - corner).T).T - first
            is_near = ((places >= 0) & (places <= numbers.shape)).all(axis=1)
            places = np.where(is_near[:, None], places, 0)
            cells = np.minimum(places.astype(int), np.array(numbers.shape) - 1)
            found = np.where(is_near, numbers[tuple(cells.T)], -1)
            values = _SPLINE((places - cells).T[..., None] + np.arange(DEGREE, -1, -1))
            local = values[0] if dim == 1 else values[0][:, :, None] * values[1][:, None]
            sums = np.einsum(
                "pi,pik->pk", local.reshape(len(points), -1), centred[functions[found]]
            )
            return np.where(found[:, None] < 0, np.nan, sums)

        return at
