"""One mesh of B-splines, and the integrals under π that the solvers need of it.

The cells are parallelograms of one lattice. Each carries a product Gauss–Legendre rule, whose
points are its *nodes*. In the subscripts of `einsum`, c is a cell, q a node, i and j are splines of
one cell, a and b are axes, p is a point and k a column.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.integrate import cumulative_simpson
from scipy.interpolate import BSpline, CubicSpline
from scipy.sparse.csgraph import connected_components

from nonrev.checks import Array
from nonrev.exact.galerkin import Coefficients, ConvergenceError, WeakForm

DEGREE = 5
"""Of the splines. A higher one converges faster on smooth targets, but fills the matrices more."""
_SPLINE = BSpline.basis_element(np.arange(DEGREE + 2))

_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(9)
NODES = (_GAUSS_NODES + 1) / 2
"""The quadrature rule along one edge of a cell, on [0, 1]."""
WEIGHTS = _GAUSS_WEIGHTS / 2
HIGH_DEGREES = WEIGHTS[:, None] * legendre.legvander(_GAUSS_NODES, 8)[:, 7:]
"""(nodes, 2): the weights for the Legendre moments of degree 7 and 8 along one edge."""

GREATEST_HEIGHT = 300
"""U − min U is capped here. A stiff wall may lie within one cell, and π must not underflow."""
TAIL_HEIGHT = 25.0
"""The far tails begin this far above the least value of U. Every mesh ends not much higher."""
_POINTS_AT_ONCE = 10_000
"""Sums of splines are evaluated in batches of this size, which bounds the memory."""

_ROUGH_OBSERVABLE = 1e-5
"""Of an observable's spread, the part that polynomials of degree 6 on the cells may miss."""
_ROUGH_POTENTIAL = _ROUGH_OBSERVABLE / 100
"""The same for U. It is absolute, since an error in U is a relative error in π."""
_STEEP_RISE = 100
"""A cell in which U rises by this much lies on a wall, where the energies may have been capped."""

_PSI_REACH = 40
"""ψ is integrated this far above the highest U of the mesh, beyond which exp(−s) is negligible."""
_PSI_LEVELS = 50_001
"""The number of values of U at which ψ is tabulated for that integral."""


class LocalBasis(NamedTuple):
    """Functions on the unit cell, such as the splines that are nonzero there, at its nodes."""

    values: Array
    """(nodes, functions)."""
    gradients: Array
    """(dim, nodes, functions)."""


class _SparsityPattern(NamedTuple):
    """The layout of a CSR matrix with an entry for each pair of splines that share a cell."""

    positions: Any
    """For each cell and each pair of its splines, the index of their entry."""
    columns: Any
    row_starts: Any


def _splines_on_unit_interval(t: Array, derivative: int = 0) -> Array:
    """Evaluate the DEGREE + 1 splines that are nonzero on [0, 1], along a new last axis."""
    return _SPLINE(t[..., None] + np.arange(DEGREE, -1, -1), derivative)


def _kronecker(factors: list[Any]) -> Array:
    return reduce(np.kron, factors)


def _tensor_products(along: Array, across: Array, dim: int) -> list[Array]:
    """Return, for each axis, the Kronecker product of `along` there and `across` elsewhere."""
    products = []
    for axis in range(dim):
        factors = [across] * dim
        factors[axis] = along
        products.append(_kronecker(factors))
    return products


def product_basis(values: Array, derivatives: Array, dim: int) -> LocalBasis:
    """Return the products along the axes of functions of one variable, given at `NODES`."""
    return LocalBasis(
        values=_kronecker([values] * dim),
        gradients=np.array(_tensor_products(derivatives, values, dim)),
    )


@cache
def _local_basis(dim: int) -> LocalBasis:
    values = _splines_on_unit_interval(NODES)
    derivatives = _splines_on_unit_interval(NODES, derivative=1)
    return product_basis(values, derivatives, dim)


def _high_degree_projections(dim: int) -> Array:
    """Return (nodes, 2·dim): weights for the Legendre moments of degree 7 and 8 along each axis."""
    return np.hstack(_tensor_products(HIGH_DEGREES, WEIGHTS[:, None], dim))


def _bounded_flow_factor(psi: Callable[[Array], Any], energies: Array) -> Array:
    """Return j(U) = ∫ψ(U + s) exp(−s) ds over s > 0, at these values of U.

    Since ∇(πj) = −πψ(U)∇U, the flow ψ(U)J∇U is that of the matrix j(U)J with its divergence.
    """
    levels = np.linspace(energies.min(), energies.max() + _PSI_REACH, _PSI_LEVELS)
    try:
        values = np.broadcast_to(psi(levels), levels.shape)
    except (TypeError, ValueError):
        # The user's ψ need only take one number.
        values = np.array([psi(level) for level in levels])
    if not np.isfinite(values).all():
        raise ValueError("psi must be finite at every value of the potential")
    decay = np.exp(levels[0] - levels)
    from_the_top = cumulative_simpson((values * decay)[::-1], dx=levels[1] - levels[0], initial=0)
    return CubicSpline(levels, from_the_top[::-1] / decay)(energies)


@dataclass(frozen=True)
class Mesh:
    """The cells that hold a target's mass, with π, U and the observables at their nodes."""

    corner: Array
    """The origin of the lattice, in x."""
    cell: Array
    """Its columns are a cell's edges, in x."""
    cells: Any
    """(cells, dim): the integer coordinates of each cell in the lattice."""
    functions: Any
    """(cells, splines of a cell): the indices of the splines that are nonzero on each cell."""
    weights: Array
    """(cells, nodes): the quadrature weights for π. They sum to 1."""
    points: Array
    """(cells, nodes, dim): x."""
    energies: Array
    """(cells, nodes): U."""
    values: Array
    """(cells, nodes, observables): f."""

    @property
    def dim(self) -> int:
        return len(self.cell)

    @property
    def mean(self) -> Array:
        """π(f)."""
        return np.tensordot(self.weights, self.values)

    @property
    def mean_absolute_deviation(self) -> Array:
        """π(|f − π(f)|)."""
        return np.tensordot(self.weights, abs(self.values - self.mean))

    @cached_property
    def rough(self) -> str:
        """What the cells do not resolve: "an observable", "the potential", or "" for nothing.

        A function that is smooth on a cell has next to no Legendre moments of high degree there.
        """
        masses = self.weights.sum(axis=1)
        projections = _high_degree_projections(self.dim)

        # The second term keeps the rounding of a constant observable from counting.
        spread = self.mean_absolute_deviation + 1e-9 * abs(self.mean)
        unresolved = masses @ abs(projections.T @ self.values).sum(axis=1)
        if (unresolved > _ROUGH_OBSERVABLE * spread).any():
            return "an observable"

        is_off_walls = np.ptp(self.energies, axis=1) < _STEEP_RISE
        unresolved = (masses * is_off_walls) @ abs(self.energies @ projections).sum(axis=1)
        return "the potential" if unresolved > _ROUGH_POTENTIAL else ""

    @cached_property
    def spline_means(self) -> Array:
        """π(v) for each spline v."""
        return self._integrate_against_splines(np.ones((1, 1, 1)))[:, 0]

    def mass_matrix(self) -> Any:
        """Return the sparse matrix of π(uv), for all pairs of splines u and v."""
        values = _local_basis(self.dim).values
        products = values[:, None] * values[..., None]
        return self._assemble(np.tensordot(self.weights, products, 1))

    def weak_form(self, preconditioner: Any, psi: Any = None, turning: Any = None) -> WeakForm:
        """Assemble π(∇v·(P − αJ)∇φ) = π(v (f − π(f))). The divergences of P and J never enter.

        `preconditioner` is P, as a matrix or a function of many points. `psi` and `turning` are
        as in `flow_factor`.
        """
        stiffness = self._gradient_matrix(self.weights, self.at_nodes(preconditioner))
        components, _ = connected_components(stiffness, directed=False)
        if components > 1:
            raise ConvergenceError("A barrier parts the target's wells, too high to solve across.")

        flow_weights = self.weights * self.flow_factor(psi, turning)
        rotation = self._gradient_matrix(flow_weights, self._minus_unit_skew)

        # Subtracting one of its own values first gives a constant observable a load of exactly 0.
        at_heaviest_node = self.values.reshape(-1, self.values.shape[-1])[self.weights.argmax()]
        shifted = self.values - at_heaviest_node
        load = self._integrate_against_splines(shifted - np.tensordot(self.weights, shifted))

        # Leaving one spline out fixes φ's free constant. The scaling undoes π's many decades.
        diagonal = stiffness.diagonal()
        kept = np.delete(np.arange(len(diagonal)), diagonal.argmax())
        basis = sparse.diags_array(diagonal**-0.5).tocsr()[kept]
        return WeakForm(
            stiffness=basis @ stiffness @ basis.T,
            rotation=basis @ rotation @ basis.T,
            load=basis @ load,
            mesh=self,
            splines=basis,
            coefficients=Coefficients(preconditioner, psi, turning),
        )

    def flow_factor(self, psi: Any, turning: Any) -> Array:
        """Return the factor that multiplies the strength of the flow at each node.

        `psi` is the ψ of a bounded flow, or None. `turning` gives J₁₂(x) at many points, and is
        None for a constant J.
        """
        factor = np.ones(self.energies.shape)
        if psi is not None:
            factor = _bounded_flow_factor(psi, self.energies)
        if turning is not None:
            factor = factor * self.at_nodes(turning)
        return factor

    def at_nodes(self, given: Any) -> Array:
        """Evaluate a function of many points at the nodes. A matrix is returned as it is."""
        if not callable(given):
            return given
        values = given(self.points.reshape(-1, self.dim))
        return values.reshape(self.points.shape[:2] + values.shape[1:])

    def centred_values(self, coefficients: Array) -> Array:
        """Return u − π(u) as (cells, nodes), for the sum u of splines with these coefficients."""
        values = coefficients[self.functions] @ _local_basis(self.dim).values.T
        return values - self.spline_means @ coefficients

    def gradients(self, coefficients: Array) -> Array:
        """Return ∇u as (cells, nodes, dim), for the sum u of splines with these coefficients."""
        gradients = _local_basis(self.dim).gradients
        in_cell = np.einsum("aqi,ci->cqa", gradients, coefficients[self.functions], optimize=True)
        return in_cell @ np.linalg.inv(self.cell)

    def dirichlet_energies(self, coefficients: Array, P: Array) -> Array:
        """Return each cell's part of π(∇ū·P∇u), for one P or for one at each node."""
        gradients = self.gradients(coefficients)
        densities = np.einsum("...a,...ab,...b->...", gradients.conj(), P, gradients)
        return (self.weights * densities.real).sum(axis=1)

    def tail_share(self, densities: Array) -> float:
        """Return the far tails' share of the mean under π of these values at the nodes."""
        parts = self.weights * densities
        is_in_tails = self.energies > self.energies.min() + TAIL_HEIGHT
        return parts[is_in_tails].sum() / parts.sum() if parts.any() else 0.0

    def mobility(self, coefficients: Coefficients, strength: float) -> Array:
        """Return P − αJ as (cells, nodes, dim, dim), at α·J₁₂ = `strength`."""
        flow = strength * self.flow_factor(coefficients.psi, coefficients.turning)
        return self.at_nodes(coefficients.P) + flow[..., None, None] * self._minus_unit_skew

    def apply_form(self, mobility: Array, coefficients: Array) -> Array:
        """Return π(∇v·mobility ∇u) for each spline v, where u has these coefficients.

        No matrix is assembled, whose rounding would swamp the slowest modes.
        """
        fluxes = self.weighted_fluxes(mobility, coefficients)
        by_cell = np.tensordot(fluxes, _local_basis(self.dim).gradients, ((2, 1), (0, 1)))
        return np.bincount(self.functions.ravel(), by_cell.ravel()).astype(float)

    def weighted_fluxes(self, mobility: Array, coefficients: Array) -> Array:
        """Return mobility·∇u times each node's weight, as (cells, nodes, dim) in a cell's axes."""
        fluxes = np.einsum("cqab,cqb->cqa", mobility, self.gradients(coefficients))
        return self.weights[..., None] * fluxes @ np.linalg.inv(self.cell).T

    @property
    def _minus_unit_skew(self) -> Array:
        return np.eye(self.dim, k=-1) - np.eye(self.dim, k=1)

    @property
    def _spline_count(self) -> int:
        return self.functions.max() + 1

    @cached_property
    def _sparsity(self) -> _SparsityPattern:
        count = self._spline_count
        pairs = self.functions[:, :, None] * count + self.functions[:, None]
        distinct_pairs, positions = np.unique(pairs.ravel(), return_inverse=True)
        return _SparsityPattern(
            positions=positions,
            columns=distinct_pairs % count,
            row_starts=np.searchsorted(distinct_pairs, count * np.arange(count + 1)),
        )

    def _assemble(self, cell_matrices: Array) -> Any:
        """Add up the matrices of the cells, given as (cells, splines, splines), in a sparse one."""
        pattern = self._sparsity
        entries = np.bincount(pattern.positions, cell_matrices.ravel())
        return sparse.csr_array((entries, pattern.columns, pattern.row_starts))

    def _gradient_matrix(self, weights: Array, mobility: Array) -> Any:
        """Assemble Σ weights ∇v·mobility ∇φ, for one mobility or for one at each node."""
        gradients = _local_basis(self.dim).gradients
        inverse = np.linalg.inv(self.cell)
        mobility_in_cell = inverse @ mobility @ inverse.T
        if mobility.ndim == 2:
            products = np.einsum("aqi,ab,bqj->qij", gradients, mobility_in_cell, gradients)
            return self._assemble(np.tensordot(weights, products, 1))
        products = np.einsum("aqi,bqj->qabij", gradients, gradients)
        weighted_mobility = weights[..., None, None] * mobility_in_cell
        return self._assemble(np.tensordot(weighted_mobility, products, 3))

    def _integrate_against_splines(self, values: Array) -> Array:
        """Return π(v·values) for each spline v, where `values` is (cells, nodes, columns)."""
        by_cell = _local_basis(self.dim).values.T @ (self.weights[..., None] * values)
        integrals = np.zeros((self._spline_count, values.shape[-1]))
        np.add.at(integrals, self.functions, by_cell)
        return integrals


class CentredSplineSums:
    """Sums of a mesh's splines, less their means under π, as a function of x.

    It keeps the lattice but not the mesh, whose values at the nodes are large.
    """

    def __init__(self, mesh: Mesh, coefficients: Array) -> None:
        """`coefficients` has a row for each spline, and a column for each sum."""
        # The splines add up to 1, so shifting every coefficient shifts the sum alike.
        self._coefficients = coefficients - mesh.spline_means @ coefficients
        self._corner = mesh.corner
        self._cell = mesh.cell
        self._functions = mesh.functions
        # The index of each cell in the mesh's bounding box, or −1 where the mesh has none.
        self._first_cell = mesh.cells.min(axis=0)
        self._cell_indices = np.full(np.ptp(mesh.cells, axis=0) + 1, -1)
        self._cell_indices[tuple((mesh.cells - self._first_cell).T)] = np.arange(len(mesh.cells))

    def __call__(self, points: Array) -> Array:
        """Return (points, sums) for (points, dim), with NaN off the mesh."""
        sums = np.empty((len(points), self._coefficients.shape[1]))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            batch = slice(start, start + _POINTS_AT_ONCE)
            sums[batch] = self._evaluate(points[batch])
        return sums

    def _evaluate(self, points: Array) -> Array:
        box_shape = np.array(self._cell_indices.shape)
        positions = np.linalg.solve(self._cell, (points - self._corner).T).T - self._first_cell
        is_in_box = ((positions >= 0) & (positions <= box_shape)).all(axis=1)
        positions = np.where(is_in_box[:, None], positions, 0)
        cells = np.minimum(positions.astype(int), box_shape - 1)
        indices = np.where(is_in_box, self._cell_indices[tuple(cells.T)], -1)

        by_axis = _splines_on_unit_interval((positions - cells).T)
        splines = by_axis[0] if len(by_axis) == 1 else by_axis[0][:, :, None] * by_axis[1][:, None]
        coefficients = self._coefficients[self._functions[indices]]
        sums = np.einsum("pi,pik->pk", splines.reshape(len(points), -1), coefficients)
        return np.where(indices[:, None] < 0, np.nan, sums)
