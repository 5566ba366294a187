"""Any smooth target in one or two dimensions, by a Galerkin method on B-splines.

With π as a weight, the Poisson equation reads π(∇v·(P − αJ)∇φ) = π(v (f − π(f))) for all v. The
basis need only follow φ, which is smooth even across a narrow ridge, and ∇U never enters. Cells of
a lattice are added outwards from the wells for as long as they hold mass.

This file builds ever finer meshes. `mesh.py` assembles the equation on one of them.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.exact.domain import Domain, find_domain, product_grid
from nonrev.exact.galerkin import RTOL, ConvergenceError
from nonrev.exact.mesh import DEGREE, NODES, WEIGHTS, Mesh
from nonrev.exact.refinement import Difference, explain_failure, refine
from nonrev.targets.protocols import SolverTarget

_FIRST_CELLS_ACROSS = 8
"""The coarsest lattice has so many cells across the domain's box."""
_REFINEMENT = 1.5
"""Each lattice has this many times as many cells across as the one before."""
_MOST_LEVELS = 40
"""A bound for the loop. `_MOST_CELLS` ends it sooner, unless the meshes stay nearly empty."""
_MOST_CELLS = 20_000
"""It bounds the time and memory of one solve, and with them the accuracy that can be had."""
_FIRST_DEPTH = 30.0
"""The coarsest mesh has the cells in which U comes within this of its least value."""
_DEPTH_STEP = 2.0
"""Each finer mesh also reaches further, so that convergence vouches for the domain too."""
_GREATEST_HEIGHT = 300
"""U − min U is capped here. A stiff wall may lie within one cell, and π must not underflow."""
_FIRST_TILTED_LEVEL = 3
"""Coarser meshes than this may be rough merely because their cells are large."""
_TILT_ANGLE = 0.4
"""In radians. It turns the rows of cells away from the box's axes and diagonals."""
_MEAN_SCALE_FLOOR = 1e-6
"""The share of |π(f)| that is added to f's spread, so that a constant f can converge too."""


class _TooManyCellsError(Exception):
    pass


class _Lattice:
    """The tiling of the whole space that has `across` cells along each edge of a domain's box."""

    def __init__(self, domain: Domain, across: int, periods: Array) -> None:
        self.dim = len(periods)
        self.corner = domain.centre - domain.factor.sum(axis=1)
        self.cell = domain.factor * 2 / across
        self._across = across
        self._is_open = np.isinf(periods)

    def cells_holding(self, z: Array) -> Any:
        """Return the cell of each point, given in the coordinates z of the domain's box."""
        return self._wrap(np.floor((z + 1) * self._across / 2))

    def shift(self, cells: Any, offsets: Array) -> Any:
        """Return each cell moved by each combination of these offsets along the axes."""
        return self._wrap(cells[:, None] + product_grid(offsets, self.dim))

    def nodes(self, cells: Any) -> Array:
        """Return the quadrature nodes x, as (cells, nodes, dim)."""
        return self.corner + (cells[:, None] + product_grid(NODES, self.dim)) @ self.cell.T

    def _wrap(self, cells: Array) -> Any:
        wrapped = np.where(self._is_open, cells, cells % self._across)
        return wrapped.astype(int).reshape(-1, self.dim)


class _MassiveCells(NamedTuple):
    cells: Any
    heights: Array
    """U − min U at their nodes."""
    values: Array
    """The observables at their nodes."""


class _Means(NamedTuple):
    mean: Array
    scale: Array
    """The size that `rtol` is relative to."""


def meshes(target: SolverTarget, reach: float | None = None) -> Iterator[Mesh]:
    """Yield ever finer meshes of the target, until one would have too many cells.

    With `reach`, all end where U has risen by so much, which will do for a rough answer.
    """
    domain = find_domain(target)
    may_tilt = target.dim == 2 and target.space.period is None
    for level in range(_MOST_LEVELS):
        across = round(_FIRST_CELLS_ACROSS * _REFINEMENT**level)
        depth = _FIRST_DEPTH + _DEPTH_STEP * level if reach is None else reach
        try:
            mesh = _build_mesh(target, domain, across, depth)
        except _TooManyCellsError:
            return
        if mesh is None:
            continue
        yield mesh
        if may_tilt and level >= _FIRST_TILTED_LEVEL and mesh.rough:
            # A jump along a row of cells is misplaced alike in all. Aslant, the errors cancel.
            domain = _tilt(domain)
            may_tilt = False


def mean(target: SolverTarget, rtol: float = RTOL) -> Array:
    """Return π(f) by the quadrature of ever finer meshes, to `rtol` times π(|f − π(f)|)."""

    def integrate(mesh: Mesh) -> _Means:
        scale = mesh.mean_absolute_deviation + _MEAN_SCALE_FLOOR * abs(mesh.mean)
        return _Means(mean=mesh.mean, scale=scale)

    def difference(new: _Means, old: _Means) -> Difference:
        return Difference(distance=abs(new.mean - old.mean), scale=new.scale)

    result = refine(meshes(target), integrate, rtol, difference).keep(lambda means: means.mean)
    if not result.is_converged:
        raise explain_failure("The means", result)
    return result.value


def _tilt(domain: Domain) -> Domain:
    """Turn the domain's box, and leave its seeds and minima where they are in x."""
    cosine = np.cos(_TILT_ANGLE)
    sine = np.sin(_TILT_ANGLE)
    rotation = np.array([[cosine, sine], [-sine, cosine]])
    return domain._replace(
        factor=domain.factor @ rotation,
        seeds=domain.seeds @ rotation,
        minima=domain.minima @ rotation,
    )


def _build_mesh(target: SolverTarget, domain: Domain, across: int, depth: float) -> Mesh | None:
    """Return the mesh of the cells in which U − min U comes below `depth`.

    The lattice has `across` cells across the domain's box. The result is None if a known well
    slips between its nodes.
    """
    lattice = _Lattice(domain, across, target.space.periods)
    cells, heights, values = _flood_fill(target, domain, lattice, depth)
    for well in lattice.cells_holding(domain.minima):
        if not (cells == well).all(axis=1).any():
            return None

    heights = np.minimum(heights, _GREATEST_HEIGHT)
    values = np.where(heights[..., None] < _GREATEST_HEIGHT, values, 0)
    if not np.isfinite(values).all():
        raise ConvergenceError("An observable is not finite where the target has mass.")
    weights = np.exp(-heights) * product_grid(WEIGHTS, target.dim).prod(axis=1)

    # A spline is known by the last cell of its support, and is numbered in the order of those.
    last_cells = lattice.shift(cells, np.arange(DEGREE + 1.0))
    _, spline_indices = np.unique(last_cells, axis=0, return_inverse=True)
    return Mesh(
        corner=lattice.corner,
        cell=lattice.cell,
        cells=cells,
        functions=spline_indices.reshape(len(cells), -1),
        weights=weights / weights.sum(),
        points=lattice.nodes(cells),
        energies=heights + domain.least_energy,
        values=values,
    )


def _flood_fill(
    target: SolverTarget, domain: Domain, lattice: _Lattice, depth: float
) -> _MassiveCells:
    """Spread from the domain's seeds to all neighbours in which U − min U comes below `depth`."""
    visited: set[tuple[int, ...]] = set()
    layers = []
    candidates = lattice.cells_holding(domain.seeds)
    while True:
        frontier = set(map(tuple, candidates.tolist())) - visited
        if not frontier:
            break
        visited |= frontier
        if len(visited) > _MOST_CELLS:
            raise _TooManyCellsError

        cells = np.array(sorted(frontier))
        at_nodes = target.evaluate(lattice.nodes(cells))
        heights = np.nan_to_num(at_nodes.potential - domain.least_energy, nan=np.inf, posinf=np.inf)
        has_mass = heights.min(axis=1) < depth
        layer = _MassiveCells(
            cells=cells[has_mass], heights=heights[has_mass], values=at_nodes.observables[has_mass]
        )
        layers.append(layer)
        candidates = lattice.shift(layer.cells, np.arange(-1.0, 2))
    return _MassiveCells(*map(np.concatenate, zip(*layers, strict=True)))
