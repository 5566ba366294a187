"""The periodic target, by a Fourier-Galerkin method.

In a = x₁ + x₂ − ¼ and b = x₁ − x₂ − ¼, V = (cos 2πa + cos 2πb)/2 and f = 5 + 4 sin 4πa sin 4πb.
Both have period 1 in a and b, which merges the two wells, so their slow exchange never enters.
The unknown is φ·√π, for which the matrices are sparse and the basis is orthonormal.

π is a product of one factor in a and the same in b. So each matrix is made of Kronecker products
of operators on the waves exp(2πika) of one variable.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse, special

from nonrev.checks import Array
from nonrev.exact.galerkin import WeakForm, integrate
from nonrev.targets.base import BaseTarget

_HIGHEST_WAVENUMBERS = (12, 18, 27, 40, 60, 90, 135)
"""Of each basis in turn. They grow by half."""


def _mean_cosine(beta: float) -> float:
    """Return π(cos 2πa) = −I₁(β/2)/I₀(β/2), which is also π(V)."""
    return -special.ive(1, beta / 2) / special.ive(0, beta / 2)


@lru_cache(maxsize=4)
def _weak_form(beta: float, highest: int) -> WeakForm:
    # One more wavenumber than the basis has makes the stiffness exact.
    wavenumbers = np.arange(-highest - 1, highest + 2)
    in_basis = slice(1, -1)

    # `shift` multiplies by exp(2πia). The next three are 1/i times the operators ∂/∂a,
    # multiplication by ∂U/∂a, and φ√π ↦ √π ∂φ/∂a. That keeps all of them real.
    shift = sparse.eye_array(len(wavenumbers), k=-1).tocsr()
    derivative = sparse.diags_array(2 * np.pi * wavenumbers).tocsr()
    slope = np.pi * beta / 2 * (shift - shift.T)
    gradient = (derivative + slope / 2)[:, in_basis]
    stiffness = 2 * sparse.kronsum(gradient.T @ gradient, gradient.T @ gradient)

    derivative = derivative[in_basis, in_basis]
    slope = slope[in_basis, in_basis]
    rotation = 2 * (sparse.kron(slope, derivative) - sparse.kron(derivative, slope))

    # The coefficients of √π, of i·sin 4πa·√π, and of (cos 2πa less its mean)·√π.
    root = (-1.0) ** wavenumbers * special.ive(wavenumbers, beta / 4)
    root /= math.sqrt(special.ive(0, beta / 2))
    sine = ((shift @ shift - shift.T @ shift.T) @ root / 2)[in_basis]
    cosine = ((shift + shift.T) @ root / 2 - _mean_cosine(beta) * root)[in_basis]
    root = root[in_basis]
    load_of_f = -4 * np.kron(sine, sine)
    load_of_V = (np.kron(cosine, root) + np.kron(root, cosine)) / 2
    load = np.column_stack([load_of_f, load_of_V])

    # Leaving out the mean of φ·√π fixes φ's free constant.
    kept = np.delete(np.arange(len(load)), len(load) // 2)
    return WeakForm(
        stiffness=stiffness.tocsr()[kept][:, kept],
        rotation=rotation.tocsr()[kept][:, kept],
        load=load[kept],
    )


def weak_forms(target: BaseTarget) -> Iterator[WeakForm]:
    """Yield the Poisson equation in ever larger bases."""
    for highest in _HIGHEST_WAVENUMBERS:
        yield _weak_form(target.settings["beta"], highest)


def mean(target: BaseTarget) -> Array:
    """Return π(f) and π(V)."""
    return np.array([5.0, _mean_cosine(target.settings["beta"])])


def large_alpha_limit(target: BaseTarget) -> Array:
    """Return σ²(∞) for f and for V.

    The null space of the flow is the functions of V, so the limit is σ² of a diffusion in V alone.
    That is 2∫ flux² / stiffness over the levels of V, where the flux is the integral of
    (V − π(V))·π on one side of the level, and the stiffness is π·∮|∇V| on it.

    f − 5 is odd in a and V is even, so f averages to 5 on every level set and its limit is 0.
    """
    beta = target.settings["beta"]
    mean_V = _mean_cosine(beta)
    normaliser = special.ive(0, beta / 2) ** 2

    def area(v: float) -> float:
        """Return the area of the torus for each unit of V, at V = v."""
        return 2 / np.pi**2 * special.ellipkm1(v * v)

    def integrand(level: float) -> float:
        # The flux and the stiffness are taken relative to π at the level.
        def flux_density(v: float) -> float:
            return (v - mean_V) * area(v) * math.exp(beta * (level - v))

        # Either side gives the flux. On this one the integrand keeps its sign.
        side = (-1.0, level) if level < mean_V else (level, 1.0)
        flux = integrate(flux_density, *side)
        # By the divergence theorem, ∮|∇V| is the integral of ΔV = −8π²V inside the level set.
        stiffness = 8 * np.pi**2 * integrate(lambda v: v * area(v), abs(level), 1)
        return flux**2 / stiffness * math.exp(-beta * (level + 1)) / normaliser

    return np.array([0.0, 2 * integrate(integrand, -1, 1)])
