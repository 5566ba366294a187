"""Choices of the antisymmetric matrix J."""

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array

__all__ = ["optimal_linear", "optimal_quadratic", "pairing", "rate_optimal"]


def _rotations(first: Array, second: Array) -> Array:
    """Unit rotations in the planes spanned by corresponding columns."""
    return first @ second.T - second @ first.T


def optimal_linear(vector: ArrayLike) -> Array:
    """The J of unit Frobenius norm that is best for l·x under a standard Gaussian.

    It rotates l into one direction at right angles to it, and gives σ² = 4|l|²/(2 + α²).
    """
    direction = checks.finite_array("vector", vector)
    if direction.ndim != 1 or len(direction) < 2 or not direction.any():
        raise ValueError(f"vector must be nonzero, with at least two entries, not {vector!r}")
    frame = np.linalg.qr(direction[:, None], mode="complete").Q
    return _rotations(frame[:, :1], frame[:, 1:2]) / np.sqrt(2)


def pairing(matrix: ArrayLike) -> Array:
    """The paper's J for x·Mx under a standard Gaussian.

    It rotates the eigenvector of M's least eigenvalue into that of the greatest, the second least
    into the second greatest, and so on. In odd dimensions the middle one stays still.
    """
    vectors = np.linalg.eigh(checks.symmetric_matrix("matrix", matrix)).eigenvectors
    pairs = len(vectors) // 2
    return _rotations(vectors[:, :pairs], vectors[:, ::-1][:, :pairs])


def _equal_diagonal_basis(matrix: Array) -> Array:
    """Orthonormal columns ψ, all with ψ·Sψ = tr(S)/d. Each plane rotation settles one of them."""
    dim = len(matrix)
    excess, basis = matrix - np.trace(matrix) / dim * np.eye(dim), np.eye(dim)
    for _ in range(dim - 1):
        plane = [int(np.argmin(np.diag(excess))), int(np.argmax(np.diag(excess)))]
        (low, coupling), (_, high) = excess[np.ix_(plane, plane)]
        if low >= 0 or high <= 0:
            break
        # The smaller root of low + 2 coupling t + high t² = 0, written without cancellation.
        tangent = -low / (coupling + np.copysign(np.sqrt(coupling**2 - low * high), coupling))
        rotation = np.array([[1, -tangent], [tangent, 1]]) / np.hypot(1, tangent)
        basis[:, plane] = basis[:, plane] @ rotation
        excess[:, plane] = excess[:, plane] @ rotation
        excess[plane] = rotation.T @ excess[plane]
    return basis


def optimal_quadratic(matrix: ArrayLike) -> Array:
    """A J of unit Frobenius norm that is best for x·Mx under a standard Gaussian, as α grows.

    σ² then falls to 2(tr M)²/d, which no J can pass. It turns the planes of a basis in which M has
    a constant diagonal, at rates that are as far apart as they can be.
    """
    basis = _equal_diagonal_basis(checks.symmetric_matrix("matrix", matrix))
    if (dim := len(basis)) < 2:
        raise ValueError("matrix must be at least 2 × 2, as a rotation needs a plane")
    rates = (dim - 1) / 2 - np.arange(pairs := dim // 2)
    J = _rotations(rates * basis[:, :pairs], basis[:, pairs : 2 * pairs])
    return J / np.linalg.norm(J)


def rate_optimal(precision: ArrayLike) -> Array:
    """The J that makes N(0, S⁻¹) converge fastest at α = 1 (Lelièvre, Nier and Pavliotis, 2013).

    Each eigenvalue of (I + J)S has the real part tr(S)/d.
    """
    S = checks.positive_definite_matrix("precision", precision)
    basis = _equal_diagonal_basis(S)
    # Any distinct positive levels will do. They are the eigenvalues of a Lyapunov function.
    levels = len(S) + np.arange(len(S), dtype=float)
    gaps = np.subtract.outer(levels, levels)
    np.fill_diagonal(gaps, np.inf)
    values, vectors = np.linalg.eigh(S)
    frame = (vectors / np.sqrt(values)) @ vectors.T @ basis
    J = frame @ (np.add.outer(levels, levels) / gaps * (basis.T @ S @ basis)) @ frame.T
    return (J - J.T) / 2
