"""The Poisson equation in a finite basis, refined until the answer stands still."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.sparse.linalg import splu

from nonrev.checks import Array

# A tenth of the accuracy promised, between bases that differ by half in each direction.
TOLERANCE = 1e-7


class ConvergenceError(ArithmeticError):
    """The largest basis was not enough for the accuracy promised."""


class WeakForm(NamedTuple):
    """The generator L = S + αA, in a basis φᵢ of functions modulo constants."""

    stiffness: Any
    """⟨φᵢ, −Sφⱼ⟩ = ⟨∇φᵢ, ∇φⱼ⟩: symmetric and positive definite."""
    rotation: Any
    """⟨φᵢ, −Aφⱼ⟩ for J = [[0, 1], [−1, 0]]: antisymmetric. σ² does not depend on its sign."""
    load: Array
    """⟨φᵢ, f − π(f)⟩, with a column for each observable."""

    def solver(self, strength: float) -> Any:
        # The symmetric part is positive definite, so the diagonal pivots that keep it sparse do.
        matrix = (self.stiffness + strength * self.rotation).tocsc()
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def asymptotic_variance(self, strength: float) -> Array:
        try:
            solver = self.solver(strength)
        except RuntimeError:
            # Cells far wider than a well make the matrix singular. A larger basis may do.
            return np.full(self.load.shape[1], np.nan)
        solution = solver.solve(self.load)
        residual = self.load - self.stiffness @ solution - strength * (self.rotation @ solution)
        return 2 * np.sum(self.load * (solution + solver.solve(residual)), axis=0)


def converged(
    forms: Iterable[WeakForm], strengths: Sequence[float], subject: str
) -> tuple[WeakForm, Array]:
    """The first form of a growing sequence that agrees with the one before, and its σ² values."""
    previous, change = None, np.inf
    for form in forms:
        value = np.array([form.asymptotic_variance(strength) for strength in strengths])
        if previous is not None:
            change = np.max(abs(value - previous) / np.where(previous == 0, 1, abs(previous)))
            if change < TOLERANCE:
                return form, value
        previous = value
    # No larger basis is left, but this one is still well within the promise.
    if change < 5 * TOLERANCE:
        return form, value
    raise ConvergenceError(
        f"The Poisson equation of {subject} did not converge at α·J₁₂ = {strengths[-1]:g}: the two "
        f"largest bases differ by a relative {change:.1e}. It needs a smooth potential and "
        "observables, and light tails. Try milder parameters, or simulate."
    )


def integral(function: Callable[[float], float], low: float, high: float) -> float:
    """Adaptive quadrature, split at 0, where the periodic target's level sets have a saddle."""
    saddle = [0.0] if low < 0 < high else None
    value, error, *_ = quad(
        function, low, high, points=saddle, epsabs=0, epsrel=1e-10, limit=200, full_output=True
    )
    if not error <= TOLERANCE * abs(value):
        raise ConvergenceError(f"An integral reached only {value:g} ± {error:.1e}.")
    return value
