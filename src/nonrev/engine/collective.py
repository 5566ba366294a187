"""Covariates from collective variables: the generator 𝓛, applied to functions of a few of them.

For any smooth φ, 𝓛φ has mean zero under π, and f + 𝓛φ is constant if φ solves the Poisson equation
of f. Here φ ranges over Chebyshev polynomials Tₙ of variables w₀, w₁, … that lie in (−1, 1):

    Tₙ(w₀)                        for n = 1 … `LEAD_DEGREE`, and then for each further variable k
    Tₙ(wₖ)                        for n = 1 … `OTHER_DEGREE`
    Tₙ(w₀)·wₖ and Tₙ(w₀)·wₖ²      for n = 1 … `PRODUCT_DEGREE`

With Γ(a, b) = ∇a·∇b, the chain rule is 𝓛g(w) = g′𝓛w + g″Γ(w, w), and the product rule is
𝓛(ab) = a𝓛b + b𝓛a + 2Γ(a, b). A traced routine supplies w, 𝓛w and those Γ.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.lanes import inline
from nonrev.engine.model import Model
from nonrev.engine.rows import Pointer, Rows, after

# Lower degrees miss the sharp step of φ at a barrier. Higher ones only add to the noise of the fit.
LEAD_DEGREE = 12
OTHER_DEGREE = 8
PRODUCT_DEGREE = 8
TERMS_PER_OTHER = OTHER_DEGREE + 2 * PRODUCT_DEGREE
# The rows that a routine gives for each variable: w, 𝓛w, Γ(w, w) and Γ(w, w₀).
ROWS_PER_VARIABLE = 4
# Tₙ(w₀) and Tₙ′(w₀) are kept for the products.
WORK_ROWS = 2 * LEAD_DEGREE


def count_terms(variables: int) -> int:
    """Return how many covariates so many variables have."""
    return LEAD_DEGREE + (variables - 1) * TERMS_PER_OTHER


class Collective(NamedTuple):
    """What a kernel needs to evaluate the covariates of some collective variables."""

    function: Model
    """Its observables are w, 𝓛w, Γ(w, w) and Γ(w, w₀), as functions of z and then ∇U."""
    parameters: NDArray[np.float64]
    owner: Any
    """What must stay alive for the function to be called."""

    @property
    def variables(self) -> int:
        return self.function.observables // ROWS_PER_VARIABLE

    @property
    def terms(self) -> int:
        return count_terms(self.variables)

    @property
    def variable_of_term(self) -> NDArray[np.int64]:
        """For each covariate, the last variable that it involves."""
        counts = [LEAD_DEGREE] + (self.variables - 1) * [TERMS_PER_OTHER]
        return np.repeat(np.arange(self.variables), counts)

    @property
    def rows(self) -> int:
        """The rows of memory that it needs: its own, and then those of the function."""
        return self.function.observables + WORK_ROWS + self.function.memory_rows


@inline
def chebyshev(given: Rows, count: int, work: Rows, out: Rows) -> None:
    """Write the covariates of `count` variables, from the rows that their routine has `given`."""
    first = 0
    for k in range(count):
        w = given[k]
        drift = given[count + k]
        gamma = given[2 * count + k]
        degree = LEAD_DEGREE if k == 0 else OTHER_DEGREE

        # Tₙ₊₁ = 2wTₙ − Tₙ₋₁, with its first and second derivatives, from T₀ = 1 and T₁ = w.
        twice = w + w
        zero = 0.0 * w
        before = (zero + 1.0, zero, zero)
        current = (w, zero + 1.0, zero)
        for n in range(degree):
            value, slope, curvature = current
            out[first + n] = slope * drift + curvature * gamma
            if k == 0:
                work[n] = value
                work[LEAD_DEGREE + n] = slope
            current = (
                twice * value - before[0],
                twice * slope + 2.0 * value - before[1],
                twice * curvature + 4.0 * slope - before[2],
            )
            before = (value, slope, curvature)
        first += degree

        if k > 0:
            twice_gamma_with_lead = 2.0 * given[3 * count + k]
            for n in range(PRODUCT_DEGREE):
                # With T for Tₙ(w₀), `mixed` is T𝓛w + 2Γ(T, w).
                mixed = work[n] * drift + work[LEAD_DEGREE + n] * twice_gamma_with_lead
                times_w = w * out[n] + mixed
                out[first + 2 * n] = times_w
                out[first + 2 * n + 1] = w * (times_w + mixed) + 2.0 * work[n] * gamma
            first += 2 * PRODUCT_DEGREE


@lru_cache(maxsize=4)
def make_terms(function: Any) -> Any:
    """Compile `terms(parameters, memory, count, state, out)`, where `state` holds z and then ∇U."""

    @inline
    def terms(parameters: Pointer, memory: Rows, count: int, state: Rows, out: Rows) -> None:
        work = after(memory, ROWS_PER_VARIABLE * count)
        function(parameters, after(work, WORK_ROWS), state, memory)
        chebyshev(memory, count, work, out)

    return terms
