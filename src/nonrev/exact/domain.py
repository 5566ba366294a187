"""Where the mass of a target in one or two dimensions lies, found from its potential alone."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, minimum_filter
from scipy.optimize import minimize

from nonrev.checks import Array
from nonrev.exact.galerkin import ConvergenceError
from nonrev.targets.protocols import SolverTarget

_DEPTH = 40.0
"""The search follows the set on which U is within this of its least value."""
_ENDLESS_FALL = 1e4
_NODES = 97
_MOST_ROUNDS = 200
_WIDER_LOOKS = (3, 10)
_FAR_LOOKS, _DESCENTS = (3, 10, 30, 100), 4


class Domain(NamedTuple):
    """The box x = centre + factor·z, for z in [−1, 1]^dim."""

    centre: Array
    factor: Array
    seeds: Array
    """Points z in every well that was seen."""
    minima: Array
    """Points z at the bottom of the starts' wells and of distant ones, where those hold mass."""
    least_energy: float
    """To within about 1."""


def product_grid(nodes: Array, dim: int) -> Array:
    """(points, dim), with the last coordinate running fastest."""
    return np.stack(np.meshgrid(*[nodes] * dim, indexing="ij"), axis=-1).reshape(-1, dim)


def _energies(target: SolverTarget, points: Array) -> Array:
    return np.nan_to_num(target.potential(points), nan=np.inf, posinf=np.inf)


def starts_of(target: SolverTarget) -> Array:
    return np.atleast_2d(np.zeros(target.dim) if target.x0 is None else target.x0)


def _fitted_box(target: SolverTarget, z: Array) -> tuple[Array, Array, Array]:
    """Move, turn and stretch a box until the low set fills it. Also returns the lowest point."""
    start = starts_of(target)[0]
    centre, factor = start, np.diag(np.where(start == 0, 1, abs(start)))
    lowest, least = start, float(_energies(target, start))
    # On a cylinder the box spans one period of the angle, and is fitted along the other axis only.
    is_open = np.isinf(target.space.periods)
    free = np.outer(is_open, is_open)
    centre = np.where(is_open, centre, target.space.periods / 2)
    factor = np.where(free, factor, np.diag(np.where(is_open, 0, centre)))
    on_rim, spacing = abs(z * is_open).max(axis=1) == 1, 2 / (_NODES - 1)
    for _ in range(_MOST_ROUNDS):
        energies = _energies(target, centre + z @ factor.T)
        if not np.isfinite(best := energies.min()):
            raise ConvergenceError(f"The potential is not finite near {centre}. Give an x0.")
        if best < least:
            lowest, least = centre + factor @ z[energies.argmin()], best
        if energies[~on_rim].min() > best + 1e-9 * abs(best):
            centre = centre + factor @ (is_open * z[energies.argmin()])
            factor = np.where(free, 3 * factor, factor)
            continue
        low = energies <= best + _DEPTH
        spread = np.atleast_2d(np.cov(z[low], rowvar=False, ddof=0)) * free
        turn = np.linalg.cholesky(spread + spacing**2 * np.eye(target.dim))
        turned = np.linalg.solve(turn, z[low].T)
        first, last = turned.min(axis=1), turned.max(axis=1)
        spills = (low & on_rim).any()
        change = turn * ((last - first + 1) / 2 * (3 if spills else 1.2))
        change = np.where(free, change, np.diag(~is_open))
        if not spills and np.linalg.svd(change, compute_uv=False).min() > 0.4:
            return centre, factor, lowest
        centre = centre + factor @ turn @ (is_open * (first + last)) / 2
        factor = factor @ change
    if least > _energies(target, start) - _ENDLESS_FALL:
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


def _minima_below(target: SolverTarget, points: Array) -> Array:
    """They may be too distant or too narrow for any grid to meet."""
    with np.errstate(all="ignore"):
        found = [minimize(target.potential, x, jac=target.gradient).x for x in points]
    return np.reshape(found, (-1, target.dim))


def _distant_minima(target: SolverTarget, centre: Array, factor: Array, z: Array) -> Array:
    """Outside the box. A grid misses a deep well's bottom, but still dips on its slopes."""
    is_open, dips = np.isinf(target.space.periods), []
    for look in _FAR_LOOKS:
        far = np.where(is_open, look, 1) * z
        energies = _energies(target, centre + far @ factor.T)
        lowest = minimum_filter(energies.reshape([_NODES] * target.dim), 3, mode="nearest").ravel()
        is_dip = (energies == lowest) & np.isfinite(energies) & (abs(far).max(axis=1) > 1)
        dips += list(far[is_dip][np.argsort(energies[is_dip])[:_DESCENTS]])
    minima = _minima_below(target, centre + np.reshape(dips, (-1, target.dim)) @ factor.T)
    places = np.linalg.solve(factor, (minima - centre).T).T
    return minima[abs(places * is_open).max(axis=1) > 1]


def find_domain(target: SolverTarget) -> Domain:
    dim, z = target.dim, product_grid(np.linspace(-1, 1, _NODES), target.dim)
    if np.isfinite(periods := target.space.periods).all():
        centre, factor = periods / 2, np.diag(periods / 2)
    else:
        with np.errstate(all="ignore"):
            centre, factor, lowest = _fitted_box(target, z)
        beside = lowest + 0.003 * np.vstack([factor.T, -factor.T]) * np.isinf(periods)
        rises = _energies(target, beside) - target.potential(lowest)
        if (rises[np.isfinite(rises)] > 8).any():
            raise ConvergenceError(
                "The target's peak is far narrower than its domain: it has heavy tails, or narrow "
                "wells far apart. Solve for a transformed variable, or simulate."
            )
        z = np.concatenate([z, *(np.where(np.isinf(periods), far, 1) * z for far in _WIDER_LOOKS)])
    energies = _energies(target, centre + z @ factor.T)
    distant = _distant_minima(target, centre, factor, z[: _NODES**dim])
    minima = np.concatenate([_minima_below(target, starts_of(target)), distant])
    bottoms = _energies(target, minima)
    least = min(energies.min(), bottoms.min() + 1)
    heights = (energies[: _NODES**dim] - least).reshape([_NODES] * dim)
    if (binary_dilation(np.isinf(heights)) & (heights < _DEPTH / 2)).any():
        raise ConvergenceError(
            "The target has a hard boundary, where U is not finite. Solve for a transformed "
            "variable, such as a logarithm, or simulate."
        )
    minima = np.linalg.solve(factor, (minima[bottoms < least + _DEPTH / 2] - centre).T).T
    seeds = np.concatenate([z[energies < least + _DEPTH / 2], minima])
    return Domain(centre, factor, seeds, minima, least)
