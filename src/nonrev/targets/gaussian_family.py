"""Centred Gaussians, with linear and quadratic observables."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import Lanes, inline, splat
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows, after
from nonrev.targets.base import BaseTarget, built_in

_SOURCE = fingerprint("targets/gaussian_family.py")


@cache
def _model(dim: int, standard: bool, linear: int, quadratic: int) -> Model:
    """The parameters hold the precision (unless standard), the vectors l, then the matrices M."""
    vectors_at = 0 if standard else dim * dim
    matrices_at = vectors_at + linear * dim
    observables = linear + quadratic or dim

    @inline
    def dot(vector: Pointer, x: Rows) -> Lanes:
        total = splat(-0.0)
        for k in range(dim):
            total += vector[k] * x[k]
        return total

    @inline
    def slope(parameters: Pointer, x: Rows, k: int) -> Lanes:
        return x[k] if standard else dot(after(parameters, k * dim), x)

    @inline
    def potential(parameters: Pointer, _memory: Rows, x: Rows) -> Lanes:
        total = splat(-0.0)
        for k in range(dim):
            total += x[k] * slope(parameters, x, k)
        return 0.5 * total

    @inline
    def gradient(parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
        for k in range(dim):
            out[k] = slope(parameters, x, k)

    @inline
    def observe(parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
        if linear + quadratic == 0:
            for k in range(dim):
                out[k] = x[k]
        for index in range(linear):
            out[index] = dot(after(parameters, vectors_at + index * dim), x)
        for index in range(quadratic):
            total = splat(-0.0)
            for k in range(dim):
                total += x[k] * dot(after(parameters, matrices_at + (index * dim + k) * dim), x)
            out[linear + index] = total

    variant = f"{dim, standard, linear, quadratic}"
    return Model(
        dim,
        observables,
        Functions.of(potential, gradient, observe),
        source=_SOURCE,
        variant=variant,
    )


def _stack(name: str, value: ArrayLike | None, rank: int) -> Array | None:
    """One array of the given rank, or several, as a stack of them."""
    if value is None:
        return None
    array = checks.finite_array(name, value)
    if array.ndim not in (rank, rank + 1) or array.size == 0:
        kind = "vector" if rank == 1 else "matrix"
        raise ValueError(f"{name} must be a {kind} or a list of them, not of shape {array.shape}")
    return array.reshape(-1, *array.shape[-rank:])


def _names(pattern: str, count: int) -> list[str]:
    return [pattern.format(index + 1) for index in range(count)]


@built_in
def gaussian(
    dim: int | None = None,
    *,
    covariance: ArrayLike | None = None,
    linear: ArrayLike | None = None,
    quadratic: ArrayLike | None = None,
    J: ArrayLike | None = None,
) -> BaseTarget:
    """N(0, covariance), standard by default, started at the origin.

    The observables are l·x for each vector in `linear`, then x·Mx for each matrix in `quadratic`;
    with neither, the coordinates. `dim` is 3 unless another argument shows it. The default J has
    equal entries above the diagonal: 1 in two dimensions, and otherwise those that make its
    Frobenius norm 1, as in the paper's three-dimensional example.
    """
    vectors, matrices = _stack("linear", linear, 1), _stack("quadratic", quadratic, 2)
    if dim is None:
        given = (covariance, vectors, matrices, J)
        shapes = [np.shape(array) for array in given if array is not None]
        dim = next((shape[-1] for shape in shapes if shape), 3)
    dim = checks.dimension(dim, most=50_000)  # its J is dense
    if vectors is None:
        vectors = np.zeros((0, dim))
    if vectors.shape[1] != dim:
        raise ValueError(f"linear must hold vectors of length {dim}, not {vectors.shape[1]}")
    forms = [] if matrices is None else list(matrices)
    matrices = np.reshape(
        [checks.symmetric_matrix("quadratic", M, dim) for M in forms], (-1, dim, dim)
    )

    precision: np.ndarray = np.zeros(0)
    if covariance is not None:
        covariance = checks.positive_definite_matrix("covariance", covariance, dim)
        precision = np.linalg.inv(covariance)
    if J is None:
        upper = np.triu(np.ones((dim, dim)), 1)
        J = (upper - upper.T) / (np.sqrt(dim * (dim - 1)) if dim > 2 else 1)

    names = _names("l{}.x", len(vectors)) + _names("x.M{}x", len(matrices))
    return BaseTarget(
        name="gaussian",
        observable_names=tuple(names or (f"x[{k}]" for k in range(dim))),
        x0=np.zeros(dim),
        J=checks.dense(checks.skew_matrix(J, dim)),
        model=_model(dim, covariance is None, len(vectors), len(matrices)),
        parameters=np.concatenate([precision.ravel(), vectors.ravel(), matrices.ravel()]),
        settings={
            "covariance": np.eye(dim) if covariance is None else covariance,
            "linear": vectors if names else np.eye(dim),
            "quadratic": matrices,
        },
    )
