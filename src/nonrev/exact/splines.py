"""Any smooth target in one or two dimensions, by a Galerkin method on B-splines.

With π as a weight, the Poisson equation reads π(∇v·(P + αJ)∇φ) = π(v (f − π(f))) for all v. The
basis need only follow φ, which is smooth even across a narrow ridge, and ∇U never enters. Cells of
a lattice are added outwards from the wells for as long as they hold mass.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import cumulative_simpson
from scipy.interpolate import BSpline, CubicSpline
from scipy.sparse.csgraph import connected_components

from nonrev.checks import Array
from nonrev.exact.domain import Domain, find_domain, product_grid
from nonrev.exact.galerkin import TOLERANCE, ConvergenceError, WeakForm
from nonrev.targets.base import BaseTarget

_DEGREE = 5
_GAUSS = np.polynomial.legendre.leggauss(9)
_NODES, _WEIGHTS = (_GAUSS[0] + 1) / 2, _GAUSS[1] / 2
_MOST_CELLS = 20_000
_MOST_LEVELS = 40
_FIRST_DEPTH, _DEPTH_STEP = 30.0, 2.0
"""Each finer mesh also reaches further, so that convergence vouches for the domain too."""


def _local_basis(dim: int) -> tuple[Array, Array]:
    """Values (nodes, functions) and gradients (dim, nodes, functions) on the unit cell."""
    spline = BSpline.basis_element(np.arange(_DEGREE + 2))
    places = _NODES[:, None] + np.arange(_DEGREE, -1, -1)
    value, slope = spline(places), spline(places, 1)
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
    cell: Array
    """Its columns are a cell's edges, in x."""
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

    def _matrix(self, weights: Array, mobility: Array) -> Any:
        """Of the form Σ weights ∇v·mobility ∇φ."""
        slopes, inverse = _local_basis(len(self.cell))[1], np.linalg.inv(self.cell)
        local = np.einsum("aqi,ab,bqj->qij", slopes, inverse @ mobility @ inverse.T, slopes)
        entries = np.tensordot(weights, local, 1)
        rows, columns = np.broadcast_arrays(self.functions[:, :, None], self.functions[:, None])
        return sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())))

    def weak_form(self, preconditioner: Array, psi: Any = None, turning: Any = None) -> WeakForm:
        """`turning` gives J₁₂ at many points, if it varies. Its divergence never enters."""
        dim, stiffness = len(self.cell), self._matrix(self.weights, preconditioner)
        if connected_components(stiffness, directed=False)[0] > 1:
            raise ConvergenceError("A barrier parts the target's wells, too high to solve across.")
        flow = self.weights * (1 if psi is None else _flow_weight(psi, self.energies))
        if turning is not None:
            flow = flow * turning(self.points.reshape(-1, dim)).reshape(flow.shape)
        rotation = self._matrix(flow, np.eye(dim, k=1) - np.eye(dim, k=-1))
        shifted = self.values - self.values.reshape(-1, len(self.mean))[self.weights.argmax()]
        centred = self.weights[..., None] * (shifted - np.tensordot(self.weights, shifted))
        load = np.zeros((stiffness.shape[0], len(self.mean)))
        np.add.at(load, self.functions, _local_basis(dim)[0].T @ centred)
        # Leaving one spline out fixes φ's free constant. The scaling undoes π's many decades.
        sizes = stiffness.diagonal()
        kept = np.delete(np.arange(len(sizes)), sizes.argmax())
        scale = sparse.diags_array(sizes**-0.5).tocsr()[kept]
        return WeakForm(scale @ stiffness @ scale.T, scale @ rotation @ scale.T, scale @ load)


class _TooManyCellsError(Exception):
    pass


def _mesh(target: BaseTarget, domain: Domain, across: int, depth: float) -> Mesh | None:
    """With so many cells across the domain's box; None if a known well slips between its nodes."""
    dim, cell = target.dim, domain.factor * 2 / across
    corner, nodes = domain.centre - domain.factor.sum(axis=1), product_grid(_NODES, dim)

    def wrapped(cells: Array) -> Any:
        return (
            np.where(np.isinf(target._periods), cells, cells % across).astype(int).reshape(-1, dim)
        )

    def holding(z: Array) -> Any:
        return wrapped(np.floor((z + 1) * across / 2))

    seen: set[tuple[int, ...]] = set()
    parts, candidates = [], holding(domain.seeds)
    while fresh := set(map(tuple, candidates.tolist())) - seen:
        seen |= fresh
        if len(seen) > _MOST_CELLS:
            raise _TooManyCellsError
        cells = np.array(sorted(fresh))
        energies, _, values = target._evaluate(corner + (cells[:, None] + nodes) @ cell.T)
        heights = np.nan_to_num(energies - domain.least_energy, nan=np.inf, posinf=np.inf)
        massive = heights.min(axis=1) < depth
        parts.append((cells[massive], heights[massive], values[massive]))
        candidates = wrapped(cells[massive, None] + product_grid(np.arange(-1.0, 2), dim))
    cells, heights, values = map(np.concatenate, zip(*parts, strict=True))
    if not all((cells == one).all(axis=1).any() for one in holding(domain.minima)):
        return None
    # A stiff wall may lie within one cell, but its mass must not underflow.
    heights = np.minimum(heights, 300)
    values = np.where(heights[..., None] < 300, values, 0)
    if not np.isfinite(values).all():
        raise ConvergenceError("An observable is not finite where the target has mass.")
    weights = np.exp(-heights) * product_grid(_WEIGHTS, dim).prod(axis=1)
    supports = wrapped(cells[:, None] + product_grid(np.arange(_DEGREE + 1.0), dim))
    functions = np.unique(supports, axis=0, return_inverse=True)[1].reshape(len(cells), -1)
    points, energies = corner + (cells[:, None] + nodes) @ cell.T, heights + domain.least_energy
    return Mesh(cell, functions, weights / weights.sum(), points, energies, values)


def meshes(target: BaseTarget) -> Iterator[Mesh]:
    domain = find_domain(target)
    with suppress(_TooManyCellsError):
        for level in range(_MOST_LEVELS):
            across, depth = round(8 * 1.5**level), _FIRST_DEPTH + _DEPTH_STEP * level
            if (mesh := _mesh(target, domain, across, depth)) is not None:
                yield mesh


def mean(target: BaseTarget) -> Array:
    previous: Any = np.inf
    for mesh in meshes(target):
        size = np.tensordot(mesh.weights, abs(mesh.values - mesh.mean)) + 1e-6 * abs(mesh.mean)
        if (abs(mesh.mean - previous) <= 0.01 * TOLERANCE * size).all():
            return mesh.mean
        previous = mesh.mean
    raise ConvergenceError(
        "The means did not converge on the largest mesh. The potential and the observables must be "
        "smooth, and the tails light."
    )
