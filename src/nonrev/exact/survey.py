"""Hold a mesh against points that do not lie on it, and estimate the error from what it misses.

Two meshes agree with each other if both miss a feature, or if neither has the splines to follow it.

For the first, each function g of the equation is also evaluated at many *probes* in every cell. Its
*defect* δ there is g less the polynomial through the cell's nodes. The mean of δ is an error of
quadrature, which enters σ² to first order. Its square enters too: a layer in which πP is smaller by
a factor e^δ resists diffusion e^δ times as much. Each cell counts by its share of π(∇φ·P∇φ) = σ²/2.

For the second, the residual of the equation is solved for in each cell, by `bubbles.py`.
"""

import math
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.ndimage import white_tophat

from nonrev.checks import Array
from nonrev.exact.bubbles import bubble_corrections, bubble_residuals
from nonrev.exact.domain import product_grid
from nonrev.exact.galerkin import ROUGHNESS, Coefficients, Unresolved
from nonrev.exact.mesh import GREATEST_HEIGHT, NODES, TAIL_HEIGHT, Mesh
from nonrev.targets.protocols import SolverTarget

_PROBES = {1: 2**15, 2: 2**18}
"""The least number of probes on a mesh, by dimension. It sets how narrow a feature is noticed."""
_FEWEST_PROBES_IN_CELL = {1: 12, 2: 64}
"""With fewer, a fine mesh would integrate better than its probes."""
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
"""Its multiples spread most evenly modulo 1."""
_BUBBLE_SHARE = 0.5
"""Bubbles vanish on the edges of their cell, and so may find only this share of an error."""
_LEAST_BLAME = 1e-3
"""No function is called rough whose defects account for less than this share of the error."""
_THIN_BARRIER = 2 * len(NODES) + 1
"""In nodes. The splines cannot make a step within a barrier that is thinner than this."""
_LARGEST_LOG_DEFECT = 9.0
"""Defects are cut off here, so that a steep wall in the far tails does not count without bound."""
_LARGEST_VALUE = 1e100
"""It stands for a value that is not finite. Its square must not overflow."""
_LOGARITHMS = ("the potential", "the preconditioner")
"""These are surveyed as logarithms of a factor of πP."""


class _Defects(NamedTuple):
    """What the cells miss of some functions. Both arrays are (cells, functions)."""

    mean: Array
    """The mean of δ."""
    square: Array
    """The mean of δ², or for a logarithm that of (2 sinh ½δ)²."""


class Survey:
    """The defects of U, P, J and the observables on one mesh. They are found when first needed."""

    def __init__(
        self, target: SolverTarget, mesh: Mesh, coefficients: Coefficients, observables: list[int]
    ) -> None:
        """`observables` has the indices of those that are solved for."""
        self._target = target
        self._mesh = mesh
        self._coefficients = coefficients
        self._P, self._psi, self._turning = coefficients
        self._observables = observables

    def error_of_solutions(self, solutions: Array, adjoints: Array, strength: float) -> Unresolved:
        """Estimate the largest relative error of σ² and φ.

        The arrays have the coefficients of φ at α and at −α, with a column for each observable.
        """
        mobility = self._mesh.mobility(self._coefficients, strength)
        columns = zip(solutions.T, adjoints.T, self._observables, strict=True)
        return max(self._error_of_solution(*column, mobility, strength) for column in columns)

    def _error_of_solution(
        self, coefficients: Array, adjoint: Array, index: int, mobility: Array, strength: float
    ) -> Unresolved:
        mesh = self._mesh
        energies = self._dirichlet_energies(coefficients)
        half_variance = energies.sum()
        mean = self._defects["an observable"].mean[:, index]
        square = self._defects["an observable"].square[:, index]
        if half_variance == 0:
            # The observable is constant on the nodes, and had better be so between them.
            return Unresolved(math.inf if square.any() else 0.0, _cause("an observable"))

        errors = self._coefficient_errors(energies / half_variance, strength)
        sensitivities = 2 * (mesh.weights * abs(mesh.centred_values(coefficients))).sum(axis=1)
        second_order = (mesh.weights.sum(axis=1) * self._relaxation_times) @ square
        errors["an observable"] = (_total(sensitivities * mean) + second_order) / half_variance

        source = mesh.values[..., index] - mesh.mean[index]
        residuals = bubble_residuals(mesh, mobility, coefficients, source)
        adjoint_residuals = bubble_residuals(mesh, mobility.swapaxes(2, 3), adjoint, source)
        changes = (adjoint_residuals * bubble_corrections(mesh, mobility, residuals)).sum(axis=1)
        return _summarise(errors, _total(changes) / half_variance)

    def error_of_mode(
        self, coefficients: Array, eigenvalue: complex, strength: float
    ) -> Unresolved:
        """Estimate the relative error of the gap, from the slowest mode of −L."""
        mesh = self._mesh
        energies = self._dirichlet_energies(coefficients)
        errors = self._coefficient_errors(energies / energies.sum(), strength)

        # However little mass lies behind a hidden barrier, it may have a slower mode of its own.
        # That takes a resistance near that of the whole mesh, so the square discounts a small one.
        is_inside = np.median(mesh.energies, axis=1) < mesh.energies.min() + TAIL_HEIGHT
        shares = is_inside / len(is_inside)
        barriers = {"the potential": mesh.energies}
        if callable(self._P):
            barriers["the preconditioner"] = -np.linalg.slogdet(self._P_at_nodes).logabsdet
        for name, values in barriers.items():
            heights = np.minimum(_thin_barriers(mesh, values), _LARGEST_LOG_DEFECT)
            between_nodes = self._defects[name].square.sum(axis=1)
            errors[name] += (shares @ (between_nodes + _resistance(heights).mean(axis=1))) ** 2

        # The adjoint mode is not at hand. With u in its place, a strong flow's error is overstated.
        mobility = mesh.mobility(self._coefficients, strength)
        source: Any = eigenvalue * mesh.centred_values(coefficients)
        residuals = bubble_residuals(mesh, mobility, coefficients, source)
        lost = np.vdot(residuals, bubble_corrections(mesh, mobility, residuals)).real
        return _summarise(errors, lost / energies.sum())

    def _dirichlet_energies(self, coefficients: Array) -> Array:
        """Return each cell's part of π(∇ū·P∇u)."""
        return self._mesh.dirichlet_energies(coefficients, self._P_at_nodes)

    def _coefficient_errors(self, energy_shares: Array, strength: float) -> dict[str, float]:
        """Return the relative error that each of U, P and J causes."""
        shares = energy_shares + self._mesh.weights.sum(axis=1)
        errors = {}
        for name, (mean, square) in self._defects.items():
            if name != "an observable":
                factor = strength if name == "J(x)" else 1.0
                first_order = _total(factor * shares[:, None] * mean)
                errors[name] = first_order + factor**2 * (energy_shares @ square).sum()
        return errors

    @property
    def _P_at_nodes(self) -> Array:
        return self._mesh.at_nodes(self._P)

    @cached_property
    def _relaxation_times(self) -> Array:
        """1/(k·Pk) in each cell, for about the longest wave k that the nodes miss."""
        P = self._P_at_nodes
        if P.ndim > 2:
            P = P.mean(axis=1)
        inverse = np.linalg.inv(self._mesh.cell)
        return 1 / (len(NODES) ** 2 * np.linalg.eigvalsh(inverse @ P @ inverse.T)[..., -1])

    @cached_property
    def _defects(self) -> dict[str, _Defects]:
        mesh = self._mesh
        count = max(_FEWEST_PROBES_IN_CELL[mesh.dim], _PROBES[mesh.dim] // len(mesh.cells))
        in_cell = _golden_lattice(count, mesh.dim)
        probes = mesh.corner + (mesh.cells[:, None] + in_cell) @ mesh.cell.T
        at_nodes = self._evaluate(mesh.points)
        at_probes = self._evaluate(probes)
        return {
            name: _measure_defects(at_nodes[name], at_probes[name], in_cell, name in _LOGARITHMS)
            for name in at_nodes
        }

    def _evaluate(self, points: Array) -> dict[str, Array]:
        """Return the functions of the equation as (cells, points, functions), by their names."""
        evaluation = self._target.evaluate(points)
        energies = _bounded(evaluation.potential)
        least_energy = self._mesh.energies.min()
        is_reached = energies[..., None] < least_energy + GREATEST_HEIGHT
        functions = {
            "the potential": energies[..., None],
            "an observable": np.where(is_reached, _bounded(evaluation.observables), 0),
        }

        capped = np.minimum(energies, least_energy + GREATEST_HEIGHT)
        moved = replace(self._mesh, points=points, energies=capped)
        P = moved.at_nodes(self._P)
        if callable(self._P):
            functions["the preconditioner"] = _logarithms(P)
        if self._turning is not None or self._psi is not None:
            flow = moved.flow_factor(self._psi, self._turning) / np.sqrt(np.linalg.det(P))
            functions["J(x)"] = flow[..., None]
        return functions


def _bounded(values: Array) -> Array:
    return np.clip(np.nan_to_num(values, nan=_LARGEST_VALUE), -_LARGEST_VALUE, _LARGEST_VALUE)


def _logarithms(P: Array) -> Array:
    """Return functions of P in which an absolute change is a relative change of P."""
    diagonal = np.diagonal(P, axis1=-2, axis2=-1)
    if P.shape[-1] == 1:
        return np.log(diagonal)
    correlation = P[..., 0, 1] / np.sqrt(diagonal.prod(axis=-1))
    return np.concatenate([np.log(diagonal), 2 * np.arctanh(correlation)[..., None]], axis=-1)


def _golden_lattice(count: int, dim: int) -> Array:
    """Return points that fill the unit cell evenly, and share no coordinate."""
    steps = np.arange(count) + 0.5
    return np.column_stack([steps / count, steps * _GOLDEN_RATIO % 1])[:, :dim]


def _legendre_products(points: Array) -> Array:
    """Return (points, polynomials): the orthonormal products of degree below 9 on the unit cell."""
    norms = np.sqrt(2 * np.arange(len(NODES)) + 1)
    by_axis = legendre.legvander(2 * points.T - 1, len(NODES) - 1) * norms
    products = reduce(lambda left, right: left[:, :, None] * right[:, None], by_axis)
    return products.reshape(len(points), -1)


def _measure_defects(
    at_nodes: Array, at_probes: Array, probes: Array, is_logarithm: bool
) -> _Defects:
    """Compare functions at the nodes and at the probes, given as (cells, points, functions)."""
    dim = probes.shape[1]
    # Subtracting one of its own values first gives a constant a defect of exactly 0.
    offsets = at_nodes[:, :1]
    to_series = np.linalg.inv(_legendre_products(product_grid(NODES, dim)))
    series = np.tensordot(at_nodes - offsets, to_series, (1, 1))
    interpolated = np.tensordot(series, _legendre_products(probes), (2, 1))
    defects = (at_probes - offsets).transpose(0, 2, 1) - interpolated

    if not is_logarithm:
        return _Defects(mean=defects.mean(axis=2), square=(defects**2).mean(axis=2))
    defects = np.clip(defects, -_LARGEST_LOG_DEFECT, _LARGEST_LOG_DEFECT)
    return _Defects(mean=defects.mean(axis=2), square=_resistance(defects).mean(axis=2))


def _resistance(heights: Array) -> Array:
    """Return (2 sinh ½δ)², the resistance that a thin layer adds if it changes log πP by δ."""
    return (2 * np.sinh(heights / 2)) ** 2


def _thin_barriers(mesh: Mesh, values: Array) -> Array:
    """Return how far values at the nodes rise in ridges that are thinner than `_THIN_BARRIER`."""
    size = len(NODES)
    cells = mesh.cells - mesh.cells.min(axis=0)
    pixels = size * cells[:, None] + np.array(list(np.ndindex(*[size] * mesh.dim)))
    indices = tuple(np.moveaxis(pixels, -1, 0))
    image = np.full(size * (cells.max(axis=0) + 1), values.max())
    image[indices] = values
    return white_tophat(image, size=_THIN_BARRIER, mode="wrap")[indices]


def _total(errors: Array) -> float:
    """Add up the errors of the cells, whether they share a sign or seem to cancel."""
    return float(abs(errors.sum()) + np.linalg.norm(errors))


def _cause(name: str) -> str:
    return f"{name} {ROUGHNESS}"


def _summarise(errors: dict[str, float], in_bubbles: float) -> Unresolved:
    """Add up the errors. Bubbles cannot tell which function is at fault, but the defects can."""
    total = sum(errors.values()) + in_bubbles / _BUBBLE_SHARE
    worst = max(errors, key=errors.__getitem__)
    return Unresolved(total, _cause(worst) if errors[worst] > _LEAST_BLAME * total else "")
