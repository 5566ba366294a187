"""Where the mass of a target in one or two dimensions lies, found from its potential alone.

A box is moved, turned and stretched until the sublevel set {U ≤ min U + 40} fills it. Coarse grids
around the box, and descents from the target's starts, then look for further wells.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, minimum_filter
from scipy.optimize import minimize

from nonrev.checks import Array
from nonrev.exact.galerkin import ConvergenceError
from nonrev.targets.protocols import SolverTarget

_DEPTH = 40.0
"""The box is fitted to the set on which U is within this of its least value."""
_MASSIVE_DEPTH = _DEPTH / 2
"""A point counts as holding mass if U there is within this of its least value."""
_NODES = 97
"""Along each axis of a grid. More would see narrower wells, at more evaluations of U."""
_MOST_ROUNDS = 200
"""A box that has not settled after so many rounds is taken to grow without end."""
_ENDLESS_FALL = 1e4
"""If U fell by this much while the box grew without end, U is taken to have no minimum."""
_GROWTH = 3
"""The factor by which the box grows when the sublevel set reaches its rim."""
_MARGIN = 1.2
"""Otherwise the next box is this many times as wide as the sublevel set."""
_SETTLED_SCALE = 0.4
"""The box is kept once the next would be over this fraction of it in every direction."""
_PEAK_OFFSET = 0.003
"""In half-widths of the box, the distance from the lowest point at which the peak is probed."""
_PEAK_RISE = 8
"""If U rises by more than this within `_PEAK_OFFSET`, the peak is too narrow to mesh."""
_SEED_GRID_SCALES = (3, 10)
"""In sizes of the box, the wider grids on which every low point seeds the mesh."""
_DESCENT_GRID_SCALES = (3, 10, 30, 100)
"""In sizes of the box, the wider grids from whose local minima U is minimised."""
_DESCENTS_PER_GRID = 4
"""Each costs a call of the minimiser, so only the lowest local minima get one."""


class Domain(NamedTuple):
    """The box x = centre + factor·z, for z in [−1, 1]^dim, and the wells in and around it."""

    centre: Array
    factor: Array
    seeds: Array
    """Points z in every well that was seen."""
    minima: Array
    """Points z at the bottom of the starts' wells and of distant ones, where those hold mass."""
    least_energy: float
    """The least value of U, to within about 1."""


class _Box(NamedTuple):
    """The points x = centre + factor·z, for z in [−1, 1]^dim."""

    centre: Array
    factor: Array

    def to_x(self, z: Array) -> Array:
        return self.centre + z @ self.factor.T

    def to_z(self, x: Array) -> Array:
        z: Any = np.linalg.solve(self.factor, (x - self.centre).T)
        return z.T


def product_grid(nodes: Array, dim: int) -> Array:
    """Return the grid nodes^dim as (points, dim), with the last coordinate running fastest."""
    return np.stack(np.meshgrid(*[nodes] * dim, indexing="ij"), axis=-1).reshape(-1, dim)


def starts_of(target: SolverTarget) -> Array:
    """Return the target's starts as (starts, dim), or the origin if it has none."""
    return np.atleast_2d(np.zeros(target.dim) if target.x0 is None else target.x0)


def find_domain(target: SolverTarget) -> Domain:
    """Locate the target's mass, or raise `ConvergenceError` if no mesh could cover it."""
    periods = target.space.periods
    grid = product_grid(np.linspace(-1, 1, _NODES), target.dim)
    if np.isfinite(periods).all():
        box = _Box(centre=periods / 2, factor=np.diag(periods / 2))
        probes = grid
    else:
        with np.errstate(all="ignore"):
            box, lowest_point = _fit_box(target, grid)
        _check_peak_width(target, box, lowest_point)
        wider_grids = [_widen(target, grid, scale) for scale in _SEED_GRID_SCALES]
        probes = np.concatenate([grid, *wider_grids])
    energies = _energies(target, box.to_x(probes))

    distant_minima = _find_distant_minima(target, box, grid)
    minima = np.concatenate([_descend(target, starts_of(target)), distant_minima])
    minimum_energies = _energies(target, minima)
    least_energy = min(energies.min(), minimum_energies.min() + 1)

    heights = energies[: len(grid)] - least_energy
    _check_no_boundary(heights.reshape([_NODES] * target.dim))

    massive_level = least_energy + _MASSIVE_DEPTH
    massive_minima = box.to_z(minima[minimum_energies < massive_level])
    return Domain(
        centre=box.centre,
        factor=box.factor,
        seeds=np.concatenate([probes[energies < massive_level], massive_minima]),
        minima=massive_minima,
        least_energy=least_energy,
    )


def _energies(target: SolverTarget, points: Array) -> Array:
    """Return U at the points, with infinity in place of NaN."""
    return np.nan_to_num(target.potential(points), nan=np.inf, posinf=np.inf)


def _open_axes(target: SolverTarget) -> NDArray[np.bool_]:
    """Return which coordinates are not angles. Along the others a box spans one period."""
    return np.isinf(target.space.periods)


def _widen(target: SolverTarget, grid: Array, scale: int) -> Array:
    return np.where(_open_axes(target), scale, 1) * grid


def _first_box(target: SolverTarget, start: Array) -> _Box:
    """Return a box about the start, whose half-widths are the sizes of its coordinates."""
    is_open = _open_axes(target)
    half_periods = target.space.periods / 2
    half_widths = np.where(start == 0, 1, abs(start))
    return _Box(
        centre=np.where(is_open, start, half_periods),
        factor=np.diag(np.where(is_open, half_widths, half_periods)),
    )


def _fit_box(target: SolverTarget, grid: Array) -> tuple[_Box, Array]:
    """Return a box that the sublevel set fills, and the lowest point x that the search met."""
    start = starts_of(target)[0]
    box = _first_box(target, start)
    lowest_point = start
    least_energy = float(_energies(target, start))
    is_open = _open_axes(target)
    on_rim = abs(grid * is_open).max(axis=1) == 1

    for _ in range(_MOST_ROUNDS):
        energies = _energies(target, box.to_x(grid))
        least_on_grid = energies.min()
        lowest_node = grid[energies.argmin()]
        if not np.isfinite(least_on_grid):
            raise ConvergenceError(f"The potential is not finite near {box.centre}. Give an x0.")
        if least_on_grid < least_energy:
            lowest_point = box.centre + box.factor @ lowest_node
            least_energy = least_on_grid

        # The allowance for rounding keeps a flat U from seeming to fall.
        falls_outwards = energies[~on_rim].min() > least_on_grid + 1e-9 * abs(least_on_grid)
        if falls_outwards:
            box = _Box(
                centre=box.centre + box.factor @ (is_open * lowest_node),
                factor=np.where(np.outer(is_open, is_open), _GROWTH * box.factor, box.factor),
            )
            continue

        is_low = energies <= least_on_grid + _DEPTH
        reaches_rim = (is_low & on_rim).any()
        margin = _GROWTH if reaches_rim else _MARGIN
        next_box, least_scale = _enclose(box, grid[is_low], is_open, margin)
        if not reaches_rim and least_scale > _SETTLED_SCALE:
            return box, lowest_point
        box = next_box

    if least_energy > _energies(target, start) - _ENDLESS_FALL:
        raise ConvergenceError(
            "The potential does not rise in every direction: it is periodic, or flat along some "
            "line, so that exp(−U) is not integrable; or it has heavy tails. If it is periodic, "
            "give Target its period=. Otherwise, nonrev.estimate can average what shares a "
            "symmetry of U."
        )
    raise ConvergenceError(
        "The potential does not rise in every direction, but goes on falling, so exp(−U) is not "
        "integrable. Check the sign of U."
    )


def _enclose(box: _Box, z: Array, is_open: NDArray[np.bool_], margin: float) -> tuple[_Box, float]:
    """Return a box around these nodes of `box`, and its least scale relative to `box`.

    Its axes are those that whiten the nodes, and it is `margin` times as wide as they are.
    """
    both_open = np.outer(is_open, is_open)
    covariance = np.atleast_2d(np.cov(z, rowvar=False, ddof=0)) * both_open
    # The grid's spacing gives a width even to a single node.
    spacing = 2 / (_NODES - 1)
    axes = np.linalg.cholesky(covariance + spacing**2 * np.eye(len(is_open)))
    whitened = np.linalg.solve(axes, z.T)
    low = whitened.min(axis=1)
    high = whitened.max(axis=1)
    half_widths = (high - low + 1) / 2 * margin
    rescaling = np.where(both_open, axes * half_widths, np.diag(~is_open))
    enclosing = _Box(
        centre=box.centre + box.factor @ axes @ (is_open * (low + high)) / 2,
        factor=box.factor @ rescaling,
    )
    return enclosing, np.linalg.svd(rescaling, compute_uv=False).min()


def _descend(target: SolverTarget, points: Array) -> Array:
    """Return the local minimum below each point. It may be too narrow for any grid to meet."""
    with np.errstate(all="ignore"):
        minima = [minimize(target.potential, x, jac=target.gradient).x for x in points]
    return np.reshape(minima, (-1, target.dim))


def _find_distant_minima(target: SolverTarget, box: _Box, grid: Array) -> Array:
    """Return minima x of U outside the box.

    A coarse grid misses a deep well's bottom, but still has a local minimum on its slopes.
    """
    starts: list[Array] = []
    for scale in _DESCENT_GRID_SCALES:
        z = _widen(target, grid, scale)
        energies = _energies(target, box.to_x(z))
        least_nearby = minimum_filter(energies.reshape([_NODES] * target.dim), 3, mode="nearest")
        is_local_minimum = (energies == least_nearby.ravel()) & np.isfinite(energies)
        is_candidate = is_local_minimum & (abs(z).max(axis=1) > 1)
        lowest = np.argsort(energies[is_candidate])[:_DESCENTS_PER_GRID]
        starts.extend(z[is_candidate][lowest])
    minima = _descend(target, box.to_x(np.reshape(starts, (-1, target.dim))))
    is_outside = abs(box.to_z(minima) * _open_axes(target)).max(axis=1) > 1
    return minima[is_outside]


def _check_peak_width(target: SolverTarget, box: _Box, lowest_point: Array) -> None:
    directions = np.vstack([box.factor.T, -box.factor.T])
    neighbours = lowest_point + _PEAK_OFFSET * directions * _open_axes(target)
    rises = _energies(target, neighbours) - target.potential(lowest_point)
    if (rises[np.isfinite(rises)] > _PEAK_RISE).any():
        raise ConvergenceError(
            "The target's peak is far narrower than its domain: it has heavy tails, or narrow "
            "wells far apart. Solve for a transformed variable, or simulate."
        )


def _check_no_boundary(heights: Array) -> None:
    """Raise if a node with mass is next to one where U − min U, given on a grid, is infinite."""
    touches_infinity = binary_dilation(np.isinf(heights))
    if (touches_infinity & (heights < _MASSIVE_DEPTH)).any():
        raise ConvergenceError(
            "The target has a hard boundary, where U is not finite. Solve for a transformed "
            "variable, such as a logarithm, or simulate."
        )
