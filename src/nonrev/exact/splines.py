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
from nonrev.exact.galerkin import ConvergenceError
from nonrev.exact.mesh import DEGREE, GREATEST_HEIGHT, NODES, WEIGHTS, Mesh
from nonrev.targets.protocols import SolverTarget

_FIRST_CELLS_ACROSS = 8
"""The coarsest lattice has so many cells across the domain's box."""
_REFINEMENT = 1.5
"""Each lattice has this many times as many cells across as the one before."""
MOST_LEVELS = 40
"""A bound for the loop. `_MOST_CELLS` ends it sooner, unless the meshes stay nearly empty."""
_MOST_CELLS = {1: 120_000, 2: 20_000}
"""By dimension. It bounds the time and memory of one solve, and with them the accuracy."""
_STRIDES_ACROSS = 1000
"""On a finer line than this the cells spread by strides, as one at a time would be slow."""
FIRST_DEPTH = 30.0
"""The coarsest mesh has the cells in which U comes within this of its least value."""
_DEPTH_STEP = 2.0
"""Each finer mesh also reaches further, so that convergence vouches for the domain too."""
_FIRST_TILTED_LEVEL = 3
"""Coarser meshes than this may be rough merely because their cells are large."""
_TILT_ANGLE = 0.4
"""In radians. It turns the rows of cells away from the box's axes and diagonals."""
INFINITE_OBSERVABLE = "An observable is not finite where the target has mass."


class TooManyCellsError(Exception):
    """The lattice is too fine to cover the mass."""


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

    def neighbours(self, cells: Any) -> Any:
        """Return the cells to which the mass may spread from these."""
        if self.dim == 2:
            return self.shift(cells, np.arange(-1.0, 2))
        adjacent = np.setdiff1d(self.shift(cells, np.array([-1.0, 1])), cells)
        stride = self._across // _STRIDES_ACROSS
        return np.unique(self.shift(adjacent[:, None], np.arange(-stride, stride + 1.0)))[:, None]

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


class Cover(NamedTuple):
    """A lattice, and its `_MassiveCells`."""

    lattice: _Lattice
    cells: Any
    heights: Array
    values: Array


def meshes(target: SolverTarget, reach: float | None = None) -> Iterator[Mesh]:
    """Yield ever finer meshes of the target, until one would have too many cells.

    With `reach`, all end where U has risen by so much, which will do for a rough answer.
    """
    domain = find_domain(target)
    may_tilt = target.dim == 2 and target.space.period is None
    for level in range(MOST_LEVELS):
        depth = FIRST_DEPTH + _DEPTH_STEP * level if reach is None else reach
        try:
            cover = cover_mass(target, domain, level, depth)
        except TooManyCellsError:
            return
        if cover is None:
            continue
        mesh = _build_mesh(cover, domain.least_energy)
        yield mesh
        if may_tilt and level >= _FIRST_TILTED_LEVEL and mesh.rough:
            # A jump along a row of cells is misplaced alike in all. Aslant, the errors cancel.
            domain = _tilt(domain)
            may_tilt = False


def cover_mass(target: SolverTarget, domain: Domain, level: int, depth: float) -> Cover | None:
    """Return the cells in which U − min U comes below `depth`, in the lattice of this level.

    The result is None if a known well slips between the lattice's nodes.
    """
    across = round(_FIRST_CELLS_ACROSS * _REFINEMENT**level)
    lattice = _Lattice(domain, across, target.space.periods)
    massive = _flood_fill(target, domain, lattice, depth)
    for well in lattice.cells_holding(domain.minima):
        if not (massive.cells == well).all(axis=1).any():
            return None
    return Cover(lattice, *massive)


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


def _build_mesh(cover: Cover, least_energy: float) -> Mesh:
    lattice, cells, heights, values = cover
    heights = np.minimum(heights, GREATEST_HEIGHT)
    values = np.where(heights[..., None] < GREATEST_HEIGHT, values, 0)
    if not np.isfinite(values).all():
        raise ConvergenceError(INFINITE_OBSERVABLE)
    weights = np.exp(-heights) * product_grid(WEIGHTS, lattice.dim).prod(axis=1)

    # A spline is known by the last cell of its support, and is numbered in the order of those.
    last_cells = lattice.shift(cells, np.arange(DEGREE + 1.0))
    last_cells -= last_cells.min(axis=0)
    ranks = np.ravel_multi_index(tuple(last_cells.T), last_cells.max(axis=0) + 1)
    _, spline_indices = np.unique(ranks, return_inverse=True)
    return Mesh(
        corner=lattice.corner,
        cell=lattice.cell,
        cells=cells,
        functions=spline_indices.reshape(len(cells), -1),
        weights=weights / weights.sum(),
        points=lattice.nodes(cells),
        energies=heights + least_energy,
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
        if len(visited) > _MOST_CELLS[target.dim]:
            raise TooManyCellsError

        cells = np.array(sorted(frontier))
        at_nodes = target.evaluate(lattice.nodes(cells))
        heights = np.nan_to_num(at_nodes.potential - domain.least_energy, nan=np.inf, posinf=np.inf)
        has_mass = heights.min(axis=1) < depth
        layer = _MassiveCells(
            cells=cells[has_mass], heights=heights[has_mass], values=at_nodes.observables[has_mass]
        )
        layers.append(layer)
        candidates = lattice.neighbours(layer.cells)
    return _MassiveCells(*map(np.concatenate, zip(*layers, strict=True)))
