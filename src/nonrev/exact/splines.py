"""Any smooth target in one or two dimensions, by a Galerkin method on B-splines.

With π as a weight, the Poisson equation reads π(∇v·(P − αJ)∇φ) = π(v (f − π(f))) for all v. The
basis need only follow φ, which is smooth even across a narrow ridge, and ∇U never enters. Cells of
a lattice are added outwards from the wells for as long as they hold mass.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.exact.domain import Domain, find_domain, product_grid
from nonrev.exact.galerkin import RTOL, ConvergenceError
from nonrev.exact.mesh import DEGREE, NODES, WEIGHTS, Mesh
from nonrev.exact.refinement import failure, refined
from nonrev.targets.protocols import SolverTarget

_MOST_CELLS = 20_000
_MOST_LEVELS = 40
_FIRST_DEPTH, _DEPTH_STEP = 30.0, 2.0
"""Each finer mesh also reaches further, so that convergence vouches for the domain too."""
_TILT = np.array([[np.cos(0.4), np.sin(0.4)], [-np.sin(0.4), np.cos(0.4)]])


class _TooManyCellsError(Exception):
    pass


def _mesh(target: SolverTarget, domain: Domain, across: int, depth: float) -> Mesh | None:
    """With so many cells across the domain's box; None if a known well slips between its nodes."""
    dim, cell = target.dim, domain.factor * 2 / across
    corner, nodes = domain.centre - domain.factor.sum(axis=1), product_grid(NODES, dim)

    def wrapped(cells: Array) -> Any:
        return (
            np.where(np.isinf(target.space.periods), cells, cells % across)
            .astype(int)
            .reshape(-1, dim)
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
        energies, _, values = target.evaluate(corner + (cells[:, None] + nodes) @ cell.T)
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
    weights = np.exp(-heights) * product_grid(WEIGHTS, dim).prod(axis=1)
    supports = wrapped(cells[:, None] + product_grid(np.arange(DEGREE + 1.0), dim))
    functions = np.unique(supports, axis=0, return_inverse=True)[1].reshape(len(cells), -1)
    points, energies = corner + (cells[:, None] + nodes) @ cell.T, heights + domain.least_energy
    return Mesh(corner, cell, cells, functions, weights / weights.sum(), points, energies, values)


def meshes(target: SolverTarget, reach: float | None = None) -> Iterator[Mesh]:
    """With `reach`, all end where U has risen by so much, which will do for a rough answer."""
    domain, may_tilt = find_domain(target), target.dim == 2 and target.space.period is None
    with suppress(_TooManyCellsError):
        for level in range(_MOST_LEVELS):
            across, depth = round(8 * 1.5**level), _FIRST_DEPTH + _DEPTH_STEP * level
            if (mesh := _mesh(target, domain, across, reach or depth)) is None:
                continue
            yield mesh
            if may_tilt and level >= 3 and mesh.rough:
                # A jump along a row of cells is misplaced alike in all. Aslant, the errors cancel.
                centre, factor, seeds, minima, least = domain
                domain = Domain(centre, factor @ _TILT, seeds @ _TILT, minima @ _TILT, least)
                may_tilt = False


def mean(target: SolverTarget, rtol: float = RTOL) -> Array:
    def with_size(mesh: Mesh) -> Array:
        spread = np.tensordot(mesh.weights, abs(mesh.values - mesh.mean))
        return np.array([mesh.mean, spread + 1e-6 * abs(mesh.mean)])

    found = refined(meshes(target), with_size, rtol, lambda new, old: (abs(new - old)[0], new[1]))
    found = found._replace(value=found.value[0] if np.ndim(found.value) else found.value)
    if not found.is_enough:
        raise failure("The means", found)
    return found.value
