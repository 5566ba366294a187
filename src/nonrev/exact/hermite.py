"""The warped Gaussian, by a Hermite-Galerkin method.

In u = x₁ and y = x₂ + b x₁² − 100b the target is N(0, 50) × N(0, ½). The map keeps areas, so the
skew flow is a plain rotation there, while ∂/∂x₁ = ∂/∂u + 2bu ∂/∂y.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from nonrev.checks import Array
from nonrev.exact.galerkin import TOLERANCE, ConvergenceError, WeakForm, integral
from nonrev.targets.base import BaseTarget

_SD_U, _SD_Y = math.sqrt(50), math.sqrt(0.5)
_SIZES = ((48, 16), (72, 24), (108, 36), (162, 54), (243, 81), (365, 122), (548, 183))
# The bias is wanted at many α, so a hard case is given up before its bases get slow.
_SIZES_FOR_BIAS = 3


def _ladder(size: int) -> tuple[Any, Any]:
    """Differentiation, and multiplication by the variable, on orthonormal Hermite polynomials."""
    derivative = sparse.diags_array(np.sqrt(np.arange(1.0, size)), offsets=1)
    return derivative, derivative + derivative.T


class _Operators(NamedTuple):
    """Multiplication by x₁ and by y, the derivatives in x₁ and x₂, and the skew flow."""

    x1: Any
    y: Any
    horizontal: Any
    vertical: Any
    rotation: Any


def _operators(b: float, along: int, across: int) -> _Operators:
    # One more degree in u than the basis has makes their products exact.
    (d_u, u), (d_y, y) = _ladder(along + 1), _ladder(across)
    one_u, one_y = sparse.eye_array(along + 1), sparse.eye_array(across)
    vertical = sparse.kron(one_u, d_y) / _SD_Y
    x1 = _SD_U * sparse.kron(u, one_y)
    horizontal = sparse.kron(d_u, one_y) / _SD_U + 2 * b * x1 @ vertical
    rotation = (sparse.kron(d_u, y) - sparse.kron(u, d_y)) / (_SD_U * _SD_Y)
    return _Operators(x1, _SD_Y * sparse.kron(one_u, y), horizontal, vertical, rotation)


@lru_cache(maxsize=4)
def _weak_form(b: float, along: int, across: int) -> WeakForm:
    x1, y, horizontal, vertical, rotation = _operators(b, along, across)
    constant = np.eye(1, x1.shape[0])[0]
    x2 = y - b * x1 @ x1 + 100 * b * sparse.eye_array(len(constant))
    load = x1 @ (x1 @ constant) + x2 @ (x2 @ constant)
    kept = slice(1, along * across)
    stiffness = horizontal.T @ horizontal + vertical.T @ vertical
    return WeakForm(stiffness.tocsr()[kept, kept], rotation.tocsr()[kept, kept], load[kept, None])


def weak_forms(target: BaseTarget) -> Iterator[WeakForm]:
    return (_weak_form(target.settings["b"], *size) for size in _SIZES)


def _euler_bias(b: float, strength: float, along: int, across: int) -> float:
    x1, y, *derivatives, _ = _operators(b, along, across)
    times_gradient, mobility = [x1 / 50 + 4 * b * x1 @ y, 2 * y], [[1, strength], [-strength, 1]]
    laplacian = sum(one @ one for one in derivatives)
    along_drift = sum(
        mobility[j][i] * times_gradient[j] @ derivatives[i] for i in (0, 1) for j in (0, 1)
    )
    gradient = [one @ np.eye(1, x1.shape[0])[0] for one in times_gradient]
    field = mobility @ np.array([(along_drift - laplacian) @ one for one in gradient])
    weights: Any = sum(one.T @ part for one, part in zip(derivatives, field, strict=True))
    form = _weak_form(b, along, across)
    return float(weights[1 : along * across] @ form.solver(strength).solve(form.load[:, 0]) / 2)


@lru_cache(maxsize=16)
def euler_bias(b: float, strength: float) -> float:
    """The c for which Euler's scheme has the bias cΔt + O(Δt²). `strength` is α·J₁₂.

    With M = I + αJ, g = ∇U and the solution φ of the Poisson equation, expanding one step in Δt
    (Talay and Tubaro, 1990) and integrating by parts gives c = ½ π(∇φ·M((Mᵀg·∇)g − Δg)).
    """
    previous = math.inf
    for size in _SIZES[:_SIZES_FOR_BIAS]:
        if abs((found := _euler_bias(b, strength, *size)) - previous) < TOLERANCE * abs(found):
            return found
        previous = found
    raise ConvergenceError(f"Euler's bias did not converge at b = {b:g} and α·J₁₂ = {strength:g}.")


def mean(target: BaseTarget) -> Array:
    return np.array([50.5 + 7500 * target.settings["b"] ** 2])


def mean_by_quadrature(target: BaseTarget) -> Array:
    """The trapezoidal rule on the sampler's own U and f, with nodes that follow the ridge."""
    u, y = np.meshgrid(*(np.linspace(-12 * sd, 12 * sd, 97) for sd in (_SD_U, _SD_Y)))
    nodes = np.stack([u, y - target.settings["b"] * (u**2 - 100)], axis=-1).reshape(-1, 2)
    return np.average(target.observables(nodes), axis=0, weights=np.exp(-target.potential(nodes)))


def large_alpha_limit(target: BaseTarget) -> Array:
    """The null space is the functions of U, so the limit is σ² of a diffusion in U alone.

    U is exponential under π, and the averages of f and |∇U|² over its level sets are polynomials.
    """
    b = target.settings["b"]
    level_mean = Polynomial([1e4 * b**2, 50.5 - 1e4 * b**2, 3750 * b**2]) - mean(target)[0]
    diffusivity = Polynomial([0, 2.02, 200 * b**2])
    # The integral of level_mean · exp(−U) from U upwards, over exp(−U).
    flux = level_mean + level_mean.deriv() + level_mean.deriv(2)
    half = integral(lambda U: flux(U) ** 2 / diffusivity(U) * math.exp(-U), 0, math.inf)
    return np.array([2 * half])
