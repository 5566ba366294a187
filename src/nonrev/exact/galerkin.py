"""The Poisson equation −Lφ = f − π(f) in one finite basis, and what all solvers share.

With L = S + αA and φ = Σ cᵢφᵢ, Galerkin's method solves (stiffness + α·rotation) c = load. Then
σ² = 2⟨φ, f − π(f)⟩ = 2 load·c. The inner product is that of L²(π).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.sparse.linalg import splu

from nonrev.checks import Array

RTOL = 1e-6
"""The relative accuracy that is promised by default."""
SAFETY_FACTOR = 10
"""Successive approximations must agree this many times more closely than was promised."""
TOLERANCE = RTOL / SAFETY_FACTOR
"""The agreement that is asked of bases that differ by half in each direction."""


class ConvergenceError(ArithmeticError):
    """An exact solver could not reach the accuracy that was asked for.

    Args:
        message: What was being solved, and the likely cause.
        value: What the largest basis gave, or NaN if there was nothing to solve. It is kept as
            the attribute `value`.
        error: An estimate of the absolute error of `value`, or infinity if there is none. It is
            kept as the attribute `error`.

    Example:
        >>> import nonrev
        >>> import numpy as np
        >>> with_a_wall = nonrev.Target(2, lambda x: np.where(x[0] > -1, x @ x, np.inf))
        >>> try:
        ...     nonrev.exact.mean(with_a_wall)
        ... except nonrev.exact.ConvergenceError as failure:
        ...     print(failure.value, failure.error)
        nan inf
    """

    def __init__(self, message: str, value: Any = np.nan, error: Any = np.inf) -> None:
        super().__init__(message)
        self.value = value
        self.error = error


class WeakForm(NamedTuple):
    """The generator L = S + αA, in a basis φᵢ of functions modulo constants.

    In the plane J is a multiple of [[0, 1], [−1, 0]], so the methods take `strength` = α·J₁₂.
    """

    stiffness: Any
    """⟨φᵢ, −Sφⱼ⟩ = ⟨∇φᵢ, ∇φⱼ⟩: symmetric and positive definite."""
    rotation: Any
    """⟨φᵢ, −Aφⱼ⟩ for J = [[0, 1], [−1, 0]]: antisymmetric.

    σ² does not depend on its sign, so only the splines, which also give φ, heed that.
    """
    load: Array
    """⟨φᵢ, f − π(f)⟩, with a column for each observable."""
    mesh: Any = None
    """The `Mesh`, if the basis is made of splines."""
    splines: Any = None
    """If so, a sparse matrix whose row i gives φᵢ in the splines of the mesh."""

    @property
    def rough(self) -> str:
        """As `Mesh.rough`. It is empty for a basis without a mesh."""
        return "" if self.mesh is None else self.mesh.rough

    def factorise(self, strength: float) -> Any:
        """Return the sparse LU factorisation of stiffness + strength·rotation."""
        matrix = (self.stiffness + strength * self.rotation).tocsc()
        # The symmetric part is positive definite, so diagonal pivots suffice. They limit the fill.
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def solution(self, strength: float) -> Array:
        """Return the coefficients of φ, after one step of iterative refinement."""
        try:
            solver = self.factorise(strength)
        except RuntimeError:
            # Cells far wider than a well make the matrix singular. A larger basis may do.
            return np.full(self.load.shape, np.nan)
        solution = solver.solve(self.load)
        residual = self.load - self.stiffness @ solution - strength * (self.rotation @ solution)
        return solution + solver.solve(residual)

    def asymptotic_variance(self, strength: float) -> Array:
        """Return σ² = 2⟨φ, f − π(f)⟩ for each observable."""
        return 2 * np.sum(self.load * self.solution(strength), axis=0)


def integrate(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the integral by adaptive quadrature, or raise `ConvergenceError`.

    The range is split at 0, where the periodic target's level sets have a saddle.
    """
    saddle = [0.0] if low < 0 < high else None
    value, error, *_ = quad(
        function, low, high, points=saddle, epsabs=0, epsrel=1e-10, limit=200, full_output=True
    )
    if not error <= TOLERANCE * abs(value):
        raise ConvergenceError(f"An integral reached only {value:g} ± {error:.1e}.")
    return value
