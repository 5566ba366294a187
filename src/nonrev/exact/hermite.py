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
from nonrev.exact.galerkin import TOLERANCE, ConvergenceError, WeakForm, integrate
from nonrev.targets.base import BaseTarget

_SD_U = math.sqrt(50)
_SD_Y = math.sqrt(0.5)
_SIZES = ((48, 16), (72, 24), (108, 36), (162, 54), (243, 81), (365, 122), (548, 183))
"""The numbers of polynomials in u and in y, along and across the ridge. They grow by half."""
_SIZES_FOR_BIAS = 3
"""The bias is wanted at many α, so a hard case is given up before its bases get slow."""
_QUADRATURE_REACH = 12
"""In standard deviations. The density there is exp(−72), far below rounding."""
_QUADRATURE_NODES = 97
"""They are a quarter of a standard deviation apart."""


def _ladder(size: int) -> tuple[Any, Any]:
    """Return differentiation, and multiplication by the variable, on Hermite polynomials.

    The polynomials are orthonormal under the standard normal law.
    """
    derivative = sparse.diags_array(np.sqrt(np.arange(1.0, size)), offsets=1)
    return derivative, derivative + derivative.T


class _Operators(NamedTuple):
    """Multiplication by x₁ and by y, the derivatives in x₁ and x₂, and the skew flow."""

    x1: Any
    y: Any
    d_x1: Any
    d_x2: Any
    rotation: Any

    @property
    def constant(self) -> Array:
        """The coefficients of the function 1."""
        return np.eye(1, self.x1.shape[0])[0]


def _operators(b: float, along: int, across: int) -> _Operators:
    # One more degree in u than the basis has makes their products exact.
    d_u, u = _ladder(along + 1)
    d_y, y = _ladder(across)
    identity_u = sparse.eye_array(along + 1)
    identity_y = sparse.eye_array(across)
    x1 = _SD_U * sparse.kron(u, identity_y)
    d_x2 = sparse.kron(identity_u, d_y) / _SD_Y
    return _Operators(
        x1=x1,
        y=_SD_Y * sparse.kron(identity_u, y),
        d_x1=sparse.kron(d_u, identity_y) / _SD_U + 2 * b * x1 @ d_x2,
        d_x2=d_x2,
        rotation=(sparse.kron(d_u, y) - sparse.kron(u, d_y)) / (_SD_U * _SD_Y),
    )


def _basis(along: int, across: int) -> slice:
    """Select the polynomials of the basis: neither the constant nor the extra degree in u."""
    return slice(1, along * across)


@lru_cache(maxsize=4)
def _weak_form(b: float, along: int, across: int) -> WeakForm:
    operators = _operators(b, along, across)
    x1, y, d_x1, d_x2, rotation = operators
    constant = operators.constant
    x2 = y - b * x1 @ x1 + 100 * b * sparse.eye_array(len(constant))
    load = x1 @ (x1 @ constant) + x2 @ (x2 @ constant)
    stiffness = d_x1.T @ d_x1 + d_x2.T @ d_x2
    basis = _basis(along, across)
    return WeakForm(
        stiffness=stiffness.tocsr()[basis, basis],
        rotation=rotation.tocsr()[basis, basis],
        load=load[basis, None],
    )


def weak_forms(target: BaseTarget) -> Iterator[WeakForm]:
    """Yield the Poisson equation in ever larger bases."""
    for along, across in _SIZES:
        yield _weak_form(target.settings["b"], along, across)


def _euler_bias(b: float, strength: float, along: int, across: int) -> float:
    """Evaluate the formula of `euler_bias` in one basis."""
    operators = _operators(b, along, across)
    x1, y, d_x1, d_x2, _ = operators
    derivatives = [d_x1, d_x2]
    times_g = [x1 / 50 + 4 * b * x1 @ y, 2 * y]
    M = [[1, strength], [-strength, 1]]

    laplacian = d_x1 @ d_x1 + d_x2 @ d_x2
    advection = sum(M[j][i] * times_g[j] @ derivatives[i] for i in (0, 1) for j in (0, 1))
    g = [component @ operators.constant for component in times_g]
    field = M @ np.array([(advection - laplacian) @ component for component in g])
    # π(∇φ·field) is the dot product of these with the coefficients of φ.
    weights = d_x1.T @ field[0] + d_x2.T @ field[1]

    form = _weak_form(b, along, across)
    phi = form.factorise(strength).solve(form.load[:, 0])
    return float(weights[_basis(along, across)] @ phi / 2)


@lru_cache(maxsize=16)
def euler_bias(b: float, strength: float) -> float:
    """Return the c for which Euler's scheme has the bias cΔt + O(Δt²). `strength` is α·J₁₂.

    With M = I + αJ, g = ∇U and the solution φ of the Poisson equation, expanding one step in Δt
    (Talay and Tubaro, 1990) and integrating by parts gives c = ½ π(∇φ·M((Mᵀg·∇)g − Δg)).
    """
    previous = math.inf
    for along, across in _SIZES[:_SIZES_FOR_BIAS]:
        bias = _euler_bias(b, strength, along, across)
        if abs(bias - previous) < TOLERANCE * abs(bias):
            return bias
        previous = bias
    raise ConvergenceError(f"Euler's bias did not converge at b = {b:g} and α·J₁₂ = {strength:g}.")


def mean(target: BaseTarget) -> Array:
    """Return π(|x|²), from the moments of u and y."""
    return np.array([50.5 + 7500 * target.settings["b"] ** 2])


def mean_by_quadrature(target: BaseTarget) -> Array:
    """Return π(f) by the trapezoidal rule on the sampler's own U and f.

    The nodes are a grid in u and y, so they follow the ridge.
    """

    def axis(sd: float) -> Array:
        return np.linspace(-_QUADRATURE_REACH * sd, _QUADRATURE_REACH * sd, _QUADRATURE_NODES)

    u, y = np.meshgrid(axis(_SD_U), axis(_SD_Y))
    x2 = y - target.settings["b"] * (u**2 - 100)
    at_nodes = target.evaluate(np.stack([u, x2], axis=-1).reshape(-1, 2))
    return np.average(at_nodes.observables, axis=0, weights=np.exp(-at_nodes.potential))


def large_alpha_limit(target: BaseTarget) -> Array:
    """Return σ²(∞) = 2∫ flux(U)² / diffusivity(U) · exp(−U) dU.

    The null space of the flow is the functions of U, so the limit is σ² of a diffusion in U alone.
    U is exponential under π, and the averages of f and |∇U|² over its level sets are polynomials.
    """
    b = target.settings["b"]
    level_mean = Polynomial([1e4 * b**2, 50.5 - 1e4 * b**2, 3750 * b**2]) - mean(target)[0]
    diffusivity = Polynomial([0, 2.02, 200 * b**2])
    # The integral of level_mean · exp(−U) from U upwards, over exp(−U).
    flux = level_mean + level_mean.deriv() + level_mean.deriv(2)
    half = integrate(lambda U: flux(U) ** 2 / diffusivity(U) * math.exp(-U), 0, math.inf)
    return np.array([2 * half])
