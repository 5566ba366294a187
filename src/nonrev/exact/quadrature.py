"""The means of any target in one or two dimensions, by adaptive quadrature.

A lattice that covers the mass is cut into small tiles. Each tile carries a Gauss–Legendre rule, and
is split along any axis on which π or πf is not smooth. Smoothness is also tested on a larger copy
of the tile, which shows a jump between its outermost nodes and its edge, or a corner that pokes in.
The whole is repeated on other lattices, which reach ever further, until the means agree.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.exact import splines
from nonrev.exact.domain import find_domain, product_grid
from nonrev.exact.galerkin import HEAVY_TAILS, ROUGHNESS, ConvergenceError, Unresolved
from nonrev.exact.mesh import HIGH_DEGREES, NODES, WEIGHTS
from nonrev.exact.refinement import Difference, explain_failure, refine
from nonrev.targets.protocols import SolverTarget

_FIRST_LEVEL = 2
"""The cells of coarser lattices than this would reach far beyond the mass."""
_MOST_LATTICES = 6
"""Each reaches further than the last, so this bounds how rare an event can be integrated."""
_DEPTH_STEP = 8.0
"""Each lattice reaches this much higher in U than the one before."""
_RIM = 3.0
"""Tiles within this of a lattice's depth stand for all that lies beyond it."""
_FIRST_TILES = {1: 2000, 2: 700}
"""The least number of tiles, by dimension. It sets how narrow a feature is noticed."""
_TILE_GROWTH = 1.5
"""That number grows by this factor with each lattice, so that what one found is not lost again."""
_ROUGH_WIDTH = 0.3
"""A tile counts as rough if it was cut to this share of its first width, which takes two cuts."""
_TILES_IF_ROUGH = 10_000
"""The least number after a rough lattice, which may have seen only part of a thin feature."""
_MOST_TILES = 80_000
"""No more are evaluated for one lattice. It bounds the time."""
_ENOUGH_TILES = 180_000
"""No further lattice is begun once so many have been evaluated."""
_MOST_ROUNDS = 60
"""After so many splits a tile is as narrow as rounding allows."""
_TILES_AT_ONCE = 500
"""They are evaluated in batches of this size, which fit in the processor's cache."""
_ENLARGEMENT = 1.5
"""The larger copy of a tile is this many times as wide."""
_JITTER = 0.12
"""It is shifted by up to this many widths, so that a thin strip cannot pass through a whole row."""
_TILE_TOLERANCE = 0.005
"""The share of `rtol` that one tile may use. Along a jump there are thousands, of either sign."""
_CUTS = (0.4, 0.6)
"""A tile is cut at a random fraction in this range. In halves, all along a diagonal err alike."""
_SCATTER = 0.4
"""Times the norm of the tiles' estimates, about three standard deviations of their total error."""
_WORST_FIRST = 30
"""A round splits only the tiles whose errors are within this factor of the largest."""
_BLAME_RATIO = 30
"""What spoils π spoils πf too. So U is blamed unless πf errs this many times as much."""
_DEEPEST_SURPRISE = 200
"""If U falls this far below the least value that was known, squares of π could overflow."""
_LEAST_SCALE = 1e-100
"""It stands for the spread of an observable that has been 0 at every node so far."""
_SCALE_FLOOR = 1e-6
"""The share of |π(f)| that is added to f's spread, so that a constant f can converge too."""


class _Tiles(NamedTuple):
    """Boxes in the coordinates of a lattice, with integrals of the columns π and π·(f − centre)."""

    corners: Array
    widths: Array
    integrals: Array
    """(tiles, columns)."""
    errors: Array
    """(tiles, dim, columns): an estimate of the error that each axis causes."""
    heights: Array
    """The least U − min U in each tile."""


class _Means(NamedTuple):
    mean: Array
    scale: Array
    """The size that `rtol` is relative to."""
    unresolved: Unresolved
    rough: bool
    """Whether some tile is rough. The means of two lattices may then agree by chance."""


def mean(target: SolverTarget, rtol: float) -> Array:
    """Return π(f) to `rtol` times π(|f − π(f)|), or raise `ConvergenceError`."""

    def difference(new: _Means, old: _Means) -> Difference:
        return Difference(distance=abs(new.mean - old.mean), scale=new.scale)

    result = refine(
        _integrate_on_lattices(target, rtol),
        lambda means: means,
        rtol,
        difference,
        audit=lambda means, _: means.unresolved,
    ).keep(lambda means: means.mean)
    if not result.is_converged:
        raise explain_failure("The means", result)
    return result.value


def _integrate_on_lattices(target: SolverTarget, rtol: float) -> Iterator[_Means]:
    domain = find_domain(target)
    lattices = 0
    tiles_evaluated = 0
    fewest_tiles: float = _FIRST_TILES[target.dim]
    for level in range(_FIRST_LEVEL, splines.MOST_LEVELS):
        depth = splines.FIRST_DEPTH + _DEPTH_STEP * lattices
        try:
            cover = splines.cover_mass(target, domain, level, depth)
        except splines.TooManyCellsError:
            return
        if cover is None:
            continue
        quadrature = _Quadrature(target, cover, domain.least_energy, depth)
        means = quadrature.integrate(fewest_tiles, rtol)
        yield means
        fewest_tiles = (
            max(fewest_tiles, _TILES_IF_ROUGH) if means.rough else _TILE_GROWTH * fewest_tiles
        )
        lattices += 1
        tiles_evaluated += quadrature.tiles_evaluated
        if lattices == _MOST_LATTICES or tiles_evaluated > _ENOUGH_TILES:
            return


class _Quadrature:
    """Adaptive quadrature over the cells of one lattice."""

    def __init__(
        self, target: SolverTarget, cover: splines.Cover, least_energy: float, depth: float
    ) -> None:
        self._target = target
        self._cover = cover
        self._least_energy = least_energy
        self._depth = depth
        # Subtracting one of its own values gives a constant observable an integral of exactly 0.
        self._centre = cover.values.reshape(cover.heights.size, -1)[cover.heights.argmin()]
        self._random = np.random.default_rng(len(cover.cells))
        self.tiles_evaluated = 0

    def integrate(self, fewest_tiles: float, rtol: float) -> _Means:
        """Start from so many tiles, and split them until each is within its share of `rtol`."""
        dim = self._target.dim
        cells = self._cover.cells
        parts = math.ceil((fewest_tiles / len(cells)) ** (1 / dim))
        corners = (cells[:, None] + product_grid(np.arange(parts) / parts, dim)).reshape(-1, dim)
        tiles = self._evaluate(corners, np.full(corners.shape, 1 / parts))

        for _ in range(_MOST_ROUNDS):
            errors = self._relative_errors(tiles).max(axis=2)
            # The worst go first, so that little is wasted if the tiles run out.
            threshold = max(_TILE_TOLERANCE * rtol, min(errors.max(), 1) / _WORST_FIRST)
            is_rough = errors > threshold
            if not is_rough.any() or self.tiles_evaluated + 2 * is_rough.sum() > _MOST_TILES:
                break
            tiles = self._split(tiles, is_rough)

        mean, scale = self._mean_and_scale(tiles)
        is_cut_small = tiles.widths.min() < _ROUGH_WIDTH / parts
        return _Means(mean, scale, unresolved=self._unresolved(tiles), rough=is_cut_small)

    def _mean_and_scale(self, tiles: _Tiles) -> tuple[Array, Array]:
        """Return π(f), and a close lower bound on π(|f − π(f)|) with a floor for rounding."""
        masses = tiles.integrals[:, :1]
        moments = tiles.integrals[:, 1:]
        shift = moments.sum(axis=0) / masses.sum()
        deviation = abs(moments - masses * shift).sum(axis=0) / masses.sum()
        mean = self._centre + shift
        return mean, deviation + _SCALE_FLOOR * abs(mean)

    def _column_scales(self, tiles: _Tiles) -> Array:
        """Return the error in each column's integral that would be a relative error of 1."""
        _, scale = self._mean_and_scale(tiles)
        return tiles.integrals[:, 0].sum() * np.r_[1, np.maximum(scale, _LEAST_SCALE)]

    def _relative_errors(self, tiles: _Tiles) -> Array:
        return tiles.errors / self._column_scales(tiles)

    def _unresolved(self, tiles: _Tiles) -> Unresolved:
        """Estimate the error from the tiles that are still rough, and from beyond the lattice."""
        errors = _SCATTER * np.linalg.norm(self._relative_errors(tiles).sum(axis=1), axis=0)
        is_on_rim = tiles.heights > self._depth - _RIM
        beyond = (abs(tiles.integrals[is_on_rim]).sum(axis=0) / self._column_scales(tiles)).max()
        if beyond > errors.max():
            cause = HEAVY_TAILS
        elif errors[0] > errors.max() / _BLAME_RATIO:
            cause = f"the potential {ROUGHNESS}"
        else:
            cause = f"an observable {ROUGHNESS}"
        return Unresolved(errors.max() + beyond, cause)

    def _split(self, tiles: _Tiles, is_rough: Any) -> _Tiles:
        """Cut each tile along those axes that `is_rough`, of shape (tiles, dim), marks."""
        is_split = is_rough.any(axis=1)
        corners = tiles.corners[is_split]
        widths = tiles.widths[is_split]
        is_rough = is_rough[is_split]
        for axis in range(self._target.dim):
            is_cut = is_rough[:, axis]
            upper_parts = np.zeros_like(widths)
            upper_parts[is_cut, axis] = self._random.uniform(*_CUTS, is_cut.sum())
            lower_widths = widths * (1 - upper_parts)
            steps = (lower_widths * (upper_parts > 0))[is_cut]
            corners = np.concatenate([corners, corners[is_cut] + steps])
            widths = np.concatenate([lower_widths, widths[is_cut] - steps])
            is_rough = np.concatenate([is_rough, is_rough[is_cut]])
        kept = _Tiles(*(field[~is_split] for field in tiles))
        return _join([kept, self._evaluate(corners, widths)])

    def _evaluate(self, corners: Array, widths: Array) -> _Tiles:
        self.tiles_evaluated += len(corners)
        starts = range(0, len(corners), _TILES_AT_ONCE)
        batches = [slice(start, start + _TILES_AT_ONCE) for start in starts]
        return _join([self._evaluate_batch(corners[batch], widths[batch]) for batch in batches])

    def _evaluate_batch(self, corners: Array, widths: Array) -> _Tiles:
        dim = self._target.dim
        volumes = widths.prod(axis=1)
        heights, integrands = self._integrands(corners, widths, NODES)
        shifts = widths * self._random.uniform(-_JITTER, _JITTER, widths.shape)
        _, around = self._integrands(corners + shifts, widths, 0.5 + _ENLARGEMENT * (NODES - 0.5))
        roughness = np.maximum(_roughness(integrands, dim), _roughness(around, dim))
        return _Tiles(
            corners=corners,
            widths=widths,
            integrals=volumes[:, None] * (integrands @ product_grid(WEIGHTS, dim).prod(axis=1)).T,
            errors=volumes[:, None, None] * roughness,
            heights=heights.min(axis=1),
        )

    def _integrands(self, corners: Array, widths: Array, nodes: Array) -> tuple[Array, Array]:
        """Return U − min U as (tiles, nodes), and the integrands as (columns, tiles, nodes)."""
        target = self._target
        lattice = self._cover.lattice
        offsets = product_grid(nodes, target.dim)
        edges = widths[:, :, None] * lattice.cell.T
        points = (lattice.corner + corners @ lattice.cell.T)[:, None] + offsets @ edges
        evaluation = target.evaluate(target.space.wrap(points))

        heights = np.fmin(evaluation.potential - self._least_energy, np.inf)
        if heights.min() < -_DEEPEST_SURPRISE:
            raise ConvergenceError(
                "The potential has a narrow well far below the rest, or falls without bound. "
                f"Give x0 a start near {points.reshape(-1, target.dim)[heights.argmin()]}."
            )
        values = np.moveaxis(evaluation.observables, -1, 0) - self._centre[:, None, None]
        is_finite = np.isfinite(values)
        if not is_finite.all():
            if (~is_finite & (heights < splines.FIRST_DEPTH)).any():
                raise ConvergenceError(splines.INFINITE_OBSERVABLE)
            values = np.where(is_finite, values, 0)
        density = np.exp(-heights)
        return heights, np.concatenate([density[None], density * values])


def _roughness(integrands: Array, dim: int) -> Array:
    """Return (tiles, dim, columns): the size of the highest Legendre moments along each axis."""
    size = len(NODES)
    on_grid = integrands.reshape(*integrands.shape[:2], *[size] * dim)
    by_axis = []
    for axis in range(dim):
        lines = np.moveaxis(on_grid, 2 + axis, -1).reshape(-1, size)
        moments = abs(lines @ HIGH_DEGREES).reshape(*integrands.shape[:2], -1)
        by_axis.append(moments.sum(axis=2).T / size ** (dim - 1))
    return np.stack(by_axis, axis=1)


def _join(groups: list[_Tiles]) -> _Tiles:
    return _Tiles(*map(np.concatenate, zip(*groups, strict=True)))
