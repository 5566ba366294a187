"""The Poisson equation in a finite basis."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.sparse.linalg import splu

from nonrev.checks import Array

RTOL = 1e-6
# A tenth of the accuracy promised, between bases that differ by half in each direction.
TOLERANCE = RTOL / 10


class ConvergenceError(ArithmeticError):
    """The largest basis was not enough for the accuracy asked.

    `value` is what that basis gave, and `error` an estimate of its absolute error. They are NaN
    and infinity if there was nothing to solve.
    """

    def __init__(self, message: str, value: Any = np.nan, error: Any = np.inf) -> None:
        super().__init__(message)
        self.value, self.error = value, error


class WeakForm(NamedTuple):
    """The generator L = S + αA, in a basis φᵢ of functions modulo constants."""

    stiffness: Any
    """⟨φᵢ, −Sφⱼ⟩ = ⟨∇φᵢ, ∇φⱼ⟩: symmetric and positive definite."""
    rotation: Any
    """⟨φᵢ, −Aφⱼ⟩ for J = [[0, 1], [−1, 0]]: antisymmetric. Only splines heed its sign."""
    load: Array
    """⟨φᵢ, f − π(f)⟩, with a column for each observable."""
    mesh: Any = None
    """If the basis is made of splines. Its rows in `splines` then say how."""
    splines: Any = None

    @property
    def rough(self) -> str:
        return self.mesh.rough if self.mesh else ""

    def solver(self, strength: float) -> Any:
        # The symmetric part is positive definite, so the diagonal pivots that keep it sparse do.
        matrix = (self.stiffness + strength * self.rotation).tocsc()
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def solution(self, strength: float) -> Array:
        """The coefficients of φ."""
        try:
            solver = self.solver(strength)
        except RuntimeError:
            # Cells far wider than a well make the matrix singular. A larger basis may do.
            return np.full(self.load.shape, np.nan)
        solution = solver.solve(self.load)
        residual = self.load - self.stiffness @ solution - strength * (self.rotation @ solution)
        return solution + solver.solve(residual)

    def asymptotic_variance(self, strength: float) -> Array:
        return 2 * np.sum(self.load * self.solution(strength), axis=0)


def integral(function: Callable[[float], float], low: float, high: float) -> float:
    """Adaptive quadrature, split at 0, where the periodic target's level sets have a saddle."""
    saddle = [0.0] if low < 0 < high else None
    value, error, *_ = quad(
        function, low, high, points=saddle, epsabs=0, epsrel=1e-10, limit=200, full_output=True
    )
    if not error <= TOLERANCE * abs(value):
        raise ConvergenceError(f"An integral reached only {value:g} ± {error:.1e}.")
    return value
