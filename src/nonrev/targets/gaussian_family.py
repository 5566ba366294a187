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
_DEFAULT_DIM = 3
"""That of the paper's example with a linear observable."""
_LARGEST_DIM = 50_000
"""The target's J is dense, so its memory grows with the square of the dimension."""


@cache
def _model(dim: int, standard: bool, linear: int, quadratic: int) -> Model:
    """Return the model with so many linear and quadratic observables, or else the coordinates.

    The parameters hold the precision (unless standard), the vectors l, then the matrices M.
    """
    vectors_at = 0 if standard else dim * dim
    matrices_at = vectors_at + linear * dim
    observables = linear + quadratic if linear + quadratic > 0 else dim

    @inline
    def dot(vector: Pointer, x: Rows) -> Lanes:
        # Unlike +0, adding −0 changes no number at all, so the compiler can drop that addition.
        total = splat(-0.0)
        for k in range(dim):
            total += vector[k] * x[k]
        return total

    @inline
    def partial_derivative(parameters: Pointer, x: Rows, k: int) -> Lanes:
        return x[k] if standard else dot(after(parameters, k * dim), x)

    @inline
    def potential(parameters: Pointer, _memory: Rows, x: Rows) -> Lanes:
        total = splat(-0.0)
        for k in range(dim):
            total += x[k] * partial_derivative(parameters, x, k)
        return 0.5 * total

    @inline
    def gradient(parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
        for k in range(dim):
            out[k] = partial_derivative(parameters, x, k)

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
                row = after(parameters, matrices_at + (index * dim + k) * dim)
                total += x[k] * dot(row, x)
            out[linear + index] = total

    return Model(
        dim=dim,
        observables=observables,
        functions=Functions.of(potential, gradient, observe),
        source=_SOURCE,
        variant=f"{dim, standard, linear, quadratic}",
    )


def _stack(name: str, value: ArrayLike | None, rank: int) -> Array | None:
    """Return one array of the given rank, or several, as a stack of them."""
    if value is None:
        return None
    array = checks.finite_array(name, value)
    if array.ndim not in (rank, rank + 1) or array.size == 0:
        kind = "vector" if rank == 1 else "matrix"
        raise ValueError(f"{name} must be a {kind} or a list of them, not of shape {array.shape}")
    return array.reshape(-1, *array.shape[-rank:])


def _infer_dim(*arrays: ArrayLike | None) -> int:
    """Return the length of the last axis of the first array that has one."""
    shapes = [np.shape(array) for array in arrays if array is not None]
    for shape in shapes:
        if shape:
            return shape[-1]
    return _DEFAULT_DIM


def _checked_vectors(vectors: Array | None, dim: int) -> Array:
    if vectors is None:
        return np.zeros((0, dim))
    if vectors.shape[1] != dim:
        raise ValueError(f"linear must hold vectors of length {dim}, not {vectors.shape[1]}")
    return vectors


def _checked_matrices(matrices: Array | None, dim: int) -> Array:
    if matrices is None:
        return np.zeros((0, dim, dim))
    return np.array([checks.symmetric_matrix("quadratic", M, dim) for M in matrices])


def _default_skew(dim: int) -> Array:
    upper = np.triu(np.ones((dim, dim)), 1)
    J = upper - upper.T
    return J / np.sqrt(dim * (dim - 1)) if dim > 2 else J


@built_in
def gaussian(
    dim: int | None = None,
    *,
    covariance: ArrayLike | None = None,
    linear: ArrayLike | None = None,
    quadratic: ArrayLike | None = None,
    J: ArrayLike | None = None,
) -> BaseTarget:
    """Return the Gaussian N(0, covariance), with linear and quadratic observables.

    Args:
        dim: The dimension. By default it is read off the other arguments, or else is 3.
        covariance: A positive definite matrix, by default the identity.
        linear: A vector l, or a list of them. Each gives the observable l·x.
        quadratic: A symmetric matrix M, or a list of them. Each gives the observable x·Mx.
        J: The target's antisymmetric matrix. The default has equal entries above the diagonal: 1
            in two dimensions, and otherwise those that make its Frobenius norm 1, as in the
            paper's three-dimensional example.

    Returns:
        A target that starts at the origin. Its linear observables come before its quadratic ones.
        With neither, the observables are the coordinates.

    Raises:
        ValueError: If an argument is not as described, the sizes disagree, or `dim` is over 50,000.

    Example:
        >>> import nonrev
        >>> nonrev.targets.gaussian(linear=[1, 0], quadratic=[[2, 0], [0, 1]])
        <gaussian target, dim=2, observables=['l1.x', 'x.M1x']>
    """
    given_vectors = _stack("linear", linear, rank=1)
    given_matrices = _stack("quadratic", quadratic, rank=2)
    if dim is None:
        dim = _infer_dim(covariance, given_vectors, given_matrices, J)
    dim = checks.dimension(dim, most=_LARGEST_DIM)
    vectors = _checked_vectors(given_vectors, dim)
    matrices = _checked_matrices(given_matrices, dim)

    is_standard = covariance is None
    if is_standard:
        covariance = np.eye(dim)
        precision: np.ndarray = np.zeros(0)
    else:
        covariance = checks.positive_definite_matrix("covariance", covariance, dim)
        precision = np.linalg.inv(covariance).ravel()
    if J is None:
        J = _default_skew(dim)

    names = [f"l{index + 1}.x" for index in range(len(vectors))]
    names += [f"x.M{index + 1}x" for index in range(len(matrices))]
    observes_coordinates = not names
    if observes_coordinates:
        names = [f"x[{k}]" for k in range(dim)]
    return BaseTarget(
        name="gaussian",
        observable_names=tuple(names),
        x0=np.zeros(dim),
        J=checks.dense(checks.skew_matrix(J, dim)),
        model=_model(dim, is_standard, len(vectors), len(matrices)),
        parameters=np.concatenate([precision, vectors.ravel(), matrices.ravel()]),
        settings={
            "covariance": covariance,
            "linear": np.eye(dim) if observes_coordinates else vectors,
            "quadratic": matrices,
        },
    )
