"""The periodic target, by a Fourier-Galerkin method.

In a = x₁ + x₂ − ¼ and b = x₁ − x₂ − ¼, V = (cos 2πa + cos 2πb)/2 and f = 5 + 4 sin 4πa sin 4πb.
Both have period 1 in a and b, which merges the two wells, so their slow exchange never enters.
The unknown is φ·√π, for which the matrices are sparse and the basis is orthonormal.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse, special

from nonrev.checks import Array
from nonrev.exact.galerkin import WeakForm, integral
from nonrev.targets.base import BaseTarget

_WAVENUMBERS = (12, 18, 27, 40, 60, 90, 135)


def _mean_cosine(beta: float) -> float:
    return -special.ive(1, beta / 2) / special.ive(0, beta / 2)


@lru_cache(maxsize=4)
def _weak_form(beta: float, highest: int) -> WeakForm:
    # One more wavenumber than the basis has makes the stiffness exact. Each operator below is
    # 1/i times the one it is named for, which keeps all of them real.
    wavenumbers = np.arange(-highest - 1, highest + 2)
    up = sparse.eye_array(len(wavenumbers), k=-1).tocsr()
    derivative = sparse.diags_array(2 * np.pi * wavenumbers).tocsr()
    slope = np.pi * beta / 2 * (up - up.T)
    root = (-1.0) ** wavenumbers * special.ive(wavenumbers, beta / 4)
    root /= math.sqrt(special.ive(0, beta / 2))
    sine = ((up @ up - up.T @ up.T) @ root / 2)[1:-1]
    cosine = ((up + up.T) @ root / 2 - _mean_cosine(beta) * root)[1:-1]

    gradient = (derivative + slope / 2)[:, 1:-1]
    derivative, slope, root = derivative[1:-1, 1:-1], slope[1:-1, 1:-1], root[1:-1]
    stiffness = 2 * sparse.kronsum(gradient.T @ gradient, gradient.T @ gradient)
    rotation = 2 * (sparse.kron(slope, derivative) - sparse.kron(derivative, slope))
    load = np.column_stack(
        [-4 * np.kron(sine, sine), (np.kron(cosine, root) + np.kron(root, cosine)) / 2]
    )
    # Leaving out the mean of φ·√π fixes φ's free constant.
    kept = np.delete(np.arange(len(load)), len(load) // 2)
    return WeakForm(stiffness.tocsr()[kept][:, kept], rotation.tocsr()[kept][:, kept], load[kept])


def weak_forms(target: BaseTarget) -> Iterator[WeakForm]:
    return (_weak_form(target.settings["beta"], highest) for highest in _WAVENUMBERS)


def mean(target: BaseTarget) -> Array:
    return np.array([5.0, _mean_cosine(target.settings["beta"])])


def large_alpha_limit(target: BaseTarget) -> Array:
    """The null space is the functions of V, so the limit is σ² of a diffusion in V alone.

    f − 5 is odd in a and V is even, so f averages to 5 on every level set and its limit is 0.
    """
    beta = target.settings["beta"]
    centre, partition = _mean_cosine(beta), special.ive(0, beta / 2) ** 2

    def area(v: float) -> float:
        return 2 / np.pi**2 * special.ellipkm1(v * v)

    def integrand(level: float) -> float:
        # Taken on the side where the integrand keeps its sign, and relative to π at the level.
        side = (-1.0, level) if level < centre else (level, 1.0)
        flux = integral(lambda v: (v - centre) * area(v) * math.exp(beta * (level - v)), *side)
        # By the divergence theorem, ∮|∇V| is the integral of ΔV = −8π²V inside the level set.
        stiffness = 8 * np.pi**2 * integral(lambda v: v * area(v), abs(level), 1)
        return flux**2 / stiffness * math.exp(-beta * (level + 1)) / partition

    return np.array([0.0, 2 * integral(integrand, -1, 1)])
