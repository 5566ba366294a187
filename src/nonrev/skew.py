"""Choices of the antisymmetric matrix J."""

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array

__all__ = ["optimal_linear", "optimal_quadratic", "pairing", "rate_optimal"]


def optimal_linear(vector: ArrayLike) -> Array:
    """Return the J of unit Frobenius norm that is best for l·x under a standard Gaussian.

    It rotates l into one direction at right angles to it, and gives σ² = 4|l|²/(2 + α²).

    Args:
        vector: The vector l. It is nonzero, and has d ≥ 2 entries.

    Returns:
        An antisymmetric d × d matrix.

    Raises:
        ValueError: If `vector` is not as described.

    Example:
        >>> import nonrev
        >>> J = nonrev.skew.optimal_linear([0, 1, 1])
        >>> target = nonrev.targets.gaussian(linear=[0, 1, 1], J=J)
        >>> nonrev.exact.asymptotic_variance(target, alpha=2).round(3).tolist()
        [1.333]
    """
    direction = checks.finite_array("vector", vector)
    if direction.ndim != 1 or len(direction) < 2 or not direction.any():
        raise ValueError(f"vector must be nonzero, with at least two entries, not {vector!r}")
    basis = np.linalg.qr(direction[:, None], mode="complete").Q
    return _plane_rotations(basis[:, :1], basis[:, 1:2]) / np.sqrt(2)


def pairing(matrix: ArrayLike) -> Array:
    """Return the paper's J for x·Mx under a standard Gaussian.

    It rotates the eigenvector of M's least eigenvalue into that of the greatest, the second least
    into the second greatest, and so on. In odd dimensions the middle one stays still.

    Args:
        matrix: The symmetric d × d matrix M.

    Returns:
        An antisymmetric d × d matrix, which turns each of those planes at the rate 1.

    Raises:
        ValueError: If `matrix` is not finite, square and symmetric.

    Example:
        >>> import nonrev
        >>> J = nonrev.skew.pairing([[1, 0, 0], [0, 2, 0], [0, 0, 3]])
        >>> abs(J).round(6).tolist()
        [[0.0, 0.0, 1.0], [0.0, 0.0, 0.0], [1.0, 0.0, 0.0]]
    """
    ascending = np.linalg.eigh(checks.symmetric_matrix("matrix", matrix)).eigenvectors
    descending = ascending[:, ::-1]
    pairs = len(ascending) // 2
    return _plane_rotations(ascending[:, :pairs], descending[:, :pairs])


def optimal_quadratic(matrix: ArrayLike) -> Array:
    """Return a J of unit Frobenius norm that is best for x·Mx under N(0, I), as α grows.

    σ² then falls to 2(tr M)²/d, which no J can pass. It turns the planes of a basis in which M has
    a constant diagonal, at rates that are as far apart as they can be. Notebook 3 has the proof.

    Args:
        matrix: The symmetric d × d matrix M, with d ≥ 2.

    Returns:
        An antisymmetric d × d matrix.

    Raises:
        ValueError: If `matrix` is not finite, square and symmetric, or is 1 × 1.

    Example:
        >>> import nonrev
        >>> M = [[1, 0, 0], [0, 2, 0], [0, 0, 6]]
        >>> target = nonrev.targets.gaussian(quadratic=M, J=nonrev.skew.optimal_quadratic(M))
        >>> nonrev.exact.large_alpha_limit(target).round(6).tolist()
        [54.0]
    """
    basis = _equal_diagonal_basis(checks.symmetric_matrix("matrix", matrix))
    dim = len(basis)
    if dim < 2:
        raise ValueError("matrix must be at least 2 × 2, as a rotation needs a plane")
    pairs = dim // 2
    rates = (dim - 1) / 2 - np.arange(pairs)
    J = _plane_rotations(rates * basis[:, :pairs], basis[:, pairs : 2 * pairs])
    return J / np.linalg.norm(J)


def rate_optimal(precision: ArrayLike) -> Array:
    """Return a J with which the dynamics converges fastest to N(0, S⁻¹), at α = 1.

    Each eigenvalue of (I + J)S then has the real part tr(S)/d. The construction is that of
    Lelièvre, Nier and Pavliotis (2013): in a basis ψ in which S has a constant diagonal, √S J √S
    has the entries ψⱼ·Sψₖ (λⱼ + λₖ)/(λⱼ − λₖ), for distinct positive numbers λ.

    Args:
        precision: The positive definite d × d matrix S.

    Returns:
        An antisymmetric d × d matrix.

    Raises:
        ValueError: If `precision` is not finite, symmetric and positive definite.

    Example:
        >>> import nonrev
        >>> import numpy as np
        >>> S = np.diag([0.1, 1.0, 4.0])
        >>> J = nonrev.skew.rate_optimal(S)
        >>> np.linalg.eigvals((np.eye(3) + J) @ S).real.round(6).tolist()
        [1.7, 1.7, 1.7]
    """
    S = checks.positive_definite_matrix("precision", precision)
    basis = _equal_diagonal_basis(S)

    # Any distinct positive levels will do. They are the eigenvalues of a Lyapunov function.
    levels = len(S) + np.arange(len(S), dtype=float)
    differences = np.subtract.outer(levels, levels)
    np.fill_diagonal(differences, np.inf)
    in_basis = np.add.outer(levels, levels) / differences * (basis.T @ S @ basis)

    eigenvalues, eigenvectors = np.linalg.eigh(S)
    inverse_root = (eigenvectors / np.sqrt(eigenvalues)) @ eigenvectors.T
    to_x = inverse_root @ basis
    J = to_x @ in_basis @ to_x.T
    return (J - J.T) / 2


def _plane_rotations(first: Array, second: Array) -> Array:
    """Return Σ (uₖvₖᵀ − vₖuₖᵀ), over the columns uₖ of `first` and vₖ of `second`."""
    return first @ second.T - second @ first.T


def _equal_diagonal_basis(S: Array) -> Array:
    """Return orthonormal columns ψ, all with ψ·Sψ = tr(S)/d.

    Each Givens rotation mixes the lowest diagonal entry with the highest, and settles one of them.
    """
    dim = len(S)
    excess = S - np.trace(S) / dim * np.eye(dim)
    basis = np.eye(dim)
    for _ in range(dim - 1):
        lowest = int(np.argmin(np.diag(excess)))
        highest = int(np.argmax(np.diag(excess)))
        low = excess[lowest, lowest]
        high = excess[highest, highest]
        coupling = excess[lowest, highest]
        if low >= 0 or high <= 0:
            break
        # The smaller root of low + 2 coupling t + high t² = 0, written without cancellation.
        tangent = -low / (coupling + np.copysign(np.sqrt(coupling**2 - low * high), coupling))
        rotation = np.array([[1, -tangent], [tangent, 1]]) / np.hypot(1, tangent)
        plane = [lowest, highest]
        basis[:, plane] = basis[:, plane] @ rotation
        excess[:, plane] = excess[:, plane] @ rotation
        excess[plane] = rotation.T @ excess[plane]
    return basis
