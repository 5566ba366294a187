"""The functions of which a designed j(x) is a sum, in coordinates that suit the target."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import expm

from nonrev.checks import Array
from nonrev.designing.flow import DesignedFlow
from nonrev.exact.splines import Mesh
from nonrev.targets.base import plane_rotation
from nonrev.targets.space import Space

FUNCTIONS = 7
"""Of each coordinate, so j has 49 coefficients. More would make every step of a chain slower."""
_WIDTH = 2.0
"""The unit of a coordinate, in standard deviations. The functions level off beyond it."""
_DIRECTIONS = 36
"""Along which a ridge is looked for. They lie 5° apart."""


def second_moments(mesh: Mesh, vectors: Array) -> Array:
    """Return π(vvᵀ), for a vector v at each node of the mesh."""
    flat = vectors.reshape(-1, 2)
    return (flat.T * mesh.weights.ravel()) @ flat


class Basis:
    """The products bₖ(u) bₗ(v − bend·u²) of a `DesignedFlow`, recombined to be well conditioned."""

    def __init__(self, space: Space, mesh: Mesh) -> None:
        self._template = _constant_flow(space, mesh)
        self.to_weights = np.kron(*map(_chebyshev_to_powers, self._template.are_angles))
        """The matrix that turns coefficients in this basis into a flow's weights."""

    def __call__(self, x: Array) -> Array:
        """Return the value of each function at each point, as (points, functions)."""
        along, across = self._template.bases(x)
        products = (along[:, None] * across).reshape(-1, len(x))
        return products.T @ self.to_weights

    def flow(self, weights: Array) -> DesignedFlow:
        return replace(self._template, weights=weights.reshape(FUNCTIONS, FUNCTIONS))


def _chebyshev_to_powers(is_angle: bool) -> Array:
    """Return a column for each Chebyshev polynomial. Waves are well conditioned as they are."""
    if is_angle:
        return np.eye(FUNCTIONS)
    polynomials = map(chebyshev.cheb2poly, np.eye(FUNCTIONS))
    return np.column_stack([np.pad(powers, (0, FUNCTIONS - len(powers))) for powers in polynomials])


def _constant_flow(space: Space, mesh: Mesh) -> DesignedFlow:
    """Return the flow j = 1, in coordinates that straighten a ridge as far as a parabola can."""
    x = mesh.points.reshape(-1, 2)
    masses = mesh.weights.ravel()
    centre = masses @ x
    covariance = second_moments(mesh, x - centre)
    are_angles = np.isfinite(space.periods)
    scales = np.where(are_angles, 2 * np.pi / space.periods, covariance.diagonal() ** -0.5 / _WIDTH)
    weights = np.zeros((FUNCTIONS, FUNCTIONS))
    weights[0, 0] = 1
    straight = DesignedFlow(
        axes=np.diag(scales),
        offset=scales * centre,
        bend=0.0,
        are_angles=tuple(are_angles.tolist()),
        weights=weights,
        rotation=plane_rotation(),
    )
    if are_angles.any():
        return straight

    whitening = np.linalg.inv(np.linalg.cholesky(covariance))

    def fit_parabola(angle: float) -> tuple[float, DesignedFlow]:
        """Fit v = bend·u² + slope·u + height in rotated axes, and return the spread about it."""
        axes = expm(angle * plane_rotation()) @ whitening
        u, v = axes @ (x - centre).T
        parabola = np.polyfit(u, v, 2, w=np.sqrt(masses))
        bend, slope, height = parabola
        width = _WIDTH * np.sqrt(masses @ (v - np.polyval(parabola, u)) ** 2)
        axes = np.array([axes[0] / _WIDTH, (axes[1] - slope * axes[0]) / width])
        offset = axes @ centre + [0, height / width]
        bent = replace(straight, axes=axes, offset=offset, bend=bend * _WIDTH**2 / width)
        # Rounded, so that rounding errors do not choose between directions that are equally good.
        return round(width, 6), bent

    fits = map(fit_parabola, np.linspace(0, np.pi, _DIRECTIONS, endpoint=False))
    _, narrowest = min(fits, key=lambda fit: fit[0])
    return narrowest
