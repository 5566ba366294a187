"""Functions of mean zero under π, which come free with each step.

For a vector field v, div v − v·∇U is such a function, if π vanishes at every boundary (Assaraf
and Caffarel, 1999; Mira, Solgi and Imparato, 2013). They are averaged like observables.
"""

import math

from nonrev.engine.elementary import sincos_2pi
from nonrev.engine.lanes import inline
from nonrev.engine.rows import Rows

_LARGEST_FULL_DIM = 16


def nested_counts(dim: int, periodic: bool) -> tuple[int, ...]:
    """How many covariates each richer family has. A family starts with those before it."""
    if periodic:
        return dim, 3 * dim, 5 * dim
    return (dim, 2 * dim, dim * (dim + 3) // 2)[: 3 if 1 < dim <= _LARGEST_FULL_DIM else 2]


@inline
def polynomial(x: Rows, gradient: Rows, out: Rows, dim: int, _period: float) -> None:
    """v is the gradient of xₖ, then of xₖ²/2, then of xⱼxₖ."""
    for k in range(dim):
        out[k] = gradient[k]
        out[dim + k] = x[k] * gradient[k] - 1.0
    if dim <= _LARGEST_FULL_DIM:
        for k in range(dim):
            for j in range(k):
                out[2 * dim + k * (k - 1) // 2 + j] = x[j] * gradient[k] + x[k] * gradient[j]


@inline
def trigonometric(x: Rows, gradient: Rows, out: Rows, dim: int, period: float) -> None:
    """A polynomial is no field on a torus, so v is eₖ times 1, then two harmonics of xₖ."""
    for k in range(dim):
        out[k] = gradient[k]
        for harmonic in (1, 2):
            sine, cosine = sincos_2pi(x[k] * (harmonic / period))
            wavenumber = 2 * math.pi * harmonic / period
            out[(2 * harmonic - 1) * dim + k] = sine * gradient[k] - wavenumber * cosine
            out[2 * harmonic * dim + k] = cosine * gradient[k] + wavenumber * sine
