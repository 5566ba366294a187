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

_ROUNDING = 1e-15
"""The relative error of a sum in double precision: a few units in the last place."""
_HARMLESS_ROUNDING = 1e-9
"""If the rounding of the matrices may change σ² by more than this, residuals do without them."""
_LAST_CORRECTION = 1e-12
"""Iterative refinement ends at a correction of this size, relative to the solution."""
_MOST_CORRECTIONS = 30
"""Of iterative refinement. It ends sooner once the corrections stop shrinking."""

ROUGHNESS = "jumps, has a corner, or varies on a finer scale than the finest grid"
HEAVY_TAILS = (
    "too much of the answer comes from the far tails, where π falls too slowly, or an observable "
    "grows too fast or marks too rare an event"
)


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


class Unresolved(NamedTuple):
    """The error from what a basis misses altogether, which a comparison of two cannot show."""

    relative_error: float = 0.0
    cause: str = ""
    """It is empty if no function is to blame."""


class Coefficients(NamedTuple):
    """The arguments of `Mesh.weak_form`."""

    P: Any
    psi: Any
    turning: Any


class Solution(NamedTuple):
    """The Poisson equation's solution in one basis. Each array has a last axis of observables."""

    coefficients: Array
    adjoint: Array
    """The coefficients for the reversed flow, without iterative refinement."""
    variance: Array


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
    coefficients: Any = None
    """If so, the `Coefficients` of the equation."""
    survey: Any = None
    """If so, and if the answer is to be verified, the `Survey` of the mesh."""

    @property
    def rough(self) -> str:
        """As `Mesh.rough`. It is empty for a basis without a mesh."""
        return "" if self.mesh is None else self.mesh.rough

    def factorise(self, strength: float) -> Any:
        """Return the sparse LU factorisation of stiffness + strength·rotation."""
        matrix = (self.stiffness + strength * self.rotation).tocsc()
        # The symmetric part is positive definite, so diagonal pivots suffice. They limit the fill.
        return splu(
            matrix,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )

    def rounding_error(self, solution: Array, load: Array) -> float:
        """Return the relative error of σ² that the rounding of the matrices may cause.

        With Kc = b, σ²/2 = c·Kc is what remains when terms of the size Σ Kᵢᵢcᵢ² cancel. So rounding
        spoils as many digits as the slowest mode is slower than the grid.
        """
        cancelled = self.stiffness.diagonal() @ solution**2
        remaining = abs(np.sum(load * solution, axis=0))
        return float(np.max(_ROUNDING * cancelled / np.where(remaining == 0, 1, remaining)))

    def needs_care(self, solution: Array, load: Array) -> bool:
        """Return whether this solution calls for `operator` and `careful_solver`."""
        return self.mesh is not None and self.rounding_error(solution, load) > _HARMLESS_ROUNDING

    def operator(self, strength: float) -> Callable[[Array], Array]:
        """Return c ↦ (stiffness + strength·rotation) c, free of the rounding of those matrices."""
        mobility = self.mesh.mobility(self.coefficients, strength)
        return lambda c: self.splines @ self.mesh.apply_form(mobility, self.splines.T @ c)

    def careful_solver(self, factors: Any, strength: float) -> Callable[[Array], Array]:
        """Return a solver for one load, by iterative refinement with the residuals of `operator`.

        `factors` is the result of `factorise`. The solver raises `RuntimeError` if it diverges,
        as `factorise` does for a singular matrix.
        """
        apply = self.operator(strength)

        def solve(load: Array) -> Array:
            solution = factors.solve(load)
            # Sizes are squares of the norm of H¹, in which the matrix is well conditioned.
            whole = abs(load @ solution)
            size = np.inf
            for _ in range(_MOST_CORRECTIONS):
                residual = load - apply(solution)
                correction = factors.solve(residual)
                previous_size = size
                size = abs(residual @ correction)
                if not _LAST_CORRECTION**2 * whole < size < previous_size:
                    break
                solution = solution + correction
            if not size <= TOLERANCE**2 * whole:
                raise RuntimeError("Rounding defeats iterative refinement.")
            return solution

        return solve

    def solve(self, strength: float) -> Solution:
        """Return φ and σ² for each observable."""
        try:
            factors = self.factorise(strength)
            solution = factors.solve(self.load)
            adjoint = factors.solve(self.load, "T")
            if self.needs_care(solution, self.load):
                solution, variance = self._solve_carefully(factors, strength)
                return Solution(solution, adjoint, variance)
        except RuntimeError:
            # Cells far wider than a well make the matrix singular. A larger basis may do.
            unknown = np.full(self.load.shape, np.nan)
            return Solution(unknown, unknown, variance=unknown[0])
        residual = self.load - self.stiffness @ solution - strength * (self.rotation @ solution)
        solution += factors.solve(residual)
        return Solution(solution, adjoint, variance=2 * np.sum(self.load * solution, axis=0))

    def asymptotic_variance(self, strength: float) -> Array:
        """Return σ² = 2⟨φ, f − π(f)⟩ for each observable."""
        return self.solve(strength).variance

    def _solve_carefully(self, factors: Any, strength: float) -> tuple[Array, Array]:
        """Solve by `careful_solver`, and take σ² = 2π(∇φ·P∇φ), in which nothing cancels."""
        solve = self.careful_solver(factors, strength)
        solutions = [solve(load) for load in self.load.T]
        P = self.mesh.at_nodes(self.coefficients.P)
        halves = [self.mesh.dirichlet_energies(self.splines.T @ c, P).sum() for c in solutions]
        return np.column_stack(solutions), 2 * np.array(halves)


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
