"""Functions of mean zero under π, which come free with each step.

For a vector field v, div v − v·∇U is such a function, if π vanishes at every boundary (Assaraf
and Caffarel, 1999; Mira, Solgi and Imparato, 2013). They are averaged like observables.
The kernels store the negative, v·∇U − div v.

The digest of this file's code is part of the key of every stored simulation with control variates.
So an edit to anything but comments and docstrings, even to a name, has those simulated again.
"""

import math

from nonrev.engine.elementary import sincos_2pi
from nonrev.engine.lanes import inline
from nonrev.engine.rows import Rows

# The products xⱼxₖ number dim·(dim − 1)/2, so beyond this dimension they are left out.
_LARGEST_FULL_DIM = 16


def nested_counts(dim: int, periodic: bool) -> tuple[int, ...]:
    """Return how many covariates each richer family has. A family starts with those before it.

    On a torus the families add the constant fields, the first harmonics and the second. In open
    space they add the coordinates, their squares and, in 2 to 16 dimensions, their products.
    """
    if periodic:
        return dim, 3 * dim, 5 * dim
    return (dim, 2 * dim, dim * (dim + 3) // 2)[: 3 if 1 < dim <= _LARGEST_FULL_DIM else 2]


@inline
def polynomial(x: Rows, gradient: Rows, out: Rows, dim: int, _period: float) -> None:
    """Write the covariates whose v is the gradient of xₖ, then of xₖ²/2, then of xⱼxₖ.

    They are ∂ₖU, then xₖ∂ₖU − 1, and then xⱼ∂ₖU + xₖ∂ⱼU for j < k.
    """
    for k in range(dim):
        out[k] = gradient[k]
        out[dim + k] = x[k] * gradient[k] - 1.0
    if dim <= _LARGEST_FULL_DIM:
        for k in range(dim):
            for j in range(k):
                out[2 * dim + k * (k - 1) // 2 + j] = x[j] * gradient[k] + x[k] * gradient[j]


@inline
def trigonometric(x: Rows, gradient: Rows, out: Rows, dim: int, period: float) -> None:
    """Write the covariates for a torus, where v must be periodic and so cannot be a polynomial.

    v is eₖ times 1, sin(κxₖ) or cos(κxₖ), for the wavenumbers κ of the first two harmonics. That
    gives ∂ₖU, sin(κxₖ)∂ₖU − κ cos(κxₖ), and cos(κxₖ)∂ₖU + κ sin(κxₖ).
    """
    for k in range(dim):
        out[k] = gradient[k]
        for harmonic in (1, 2):
            sine, cosine = sincos_2pi(x[k] * (harmonic / period))
            wavenumber = 2 * math.pi * harmonic / period
            out[(2 * harmonic - 1) * dim + k] = sine * gradient[k] - wavenumber * cosine
            out[2 * harmonic * dim + k] = cosine * gradient[k] + wavenumber * sine
