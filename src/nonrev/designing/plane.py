"""The plane that a flow rotates: how it is chosen, and how it lies in x."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.designing.flow import DesignedFlow
from nonrev.targets.protocols import SolverTarget

_WINDOWS = 100
"""The density of draws is taken from the nearest hundredth of them on each side."""


@dataclass(frozen=True)
class Plane:
    """Its coordinates are y = axes·x, and a step δy is the step moves·δy in x."""

    target: SolverTarget
    """The density of y."""
    observable: int
    axes: Array
    moves: Array

    def flow_in_x(self, flow: DesignedFlow) -> DesignedFlow:
        rotation = self.moves @ flow.rotation @ self.moves.T
        return replace(flow, axes=flow.axes @ self.axes, rotation=(rotation - rotation.T) / 2)

    def preconditioner_in_x(self, inside: Array, outside: Array) -> Array:
        """Join a preconditioner in y with one in x, which acts only where y stays fixed."""
        projection = np.eye(len(outside)) - self.moves @ self.axes
        P = self.moves @ inside @ self.moves.T + projection @ outside @ projection.T
        return (P + P.T) / 2


def whole_plane(target: SolverTarget, observable: int) -> Plane:
    """Return the plane of a target in two dimensions, where y is x."""
    return Plane(target, observable, np.eye(2), np.eye(2))


def checked_axes(plane: Any, dim: int) -> Array:
    """Turn a user's two indices or two vectors into axes of shape (2, dim)."""
    axes = checks.finite_array("plane", plane)
    if axes.shape == (2,):
        indices = [checks.whole_number("plane", k, 0, dim - 1) for k in axes.tolist()]
        axes = np.eye(dim)[indices]
    if axes.shape == (dim, 2):
        axes = axes.T
    if axes.shape != (2, dim):
        raise ValueError(f"plane must be two indices of x, or two vectors of length {dim}")
    if np.linalg.matrix_rank(axes) < 2:
        raise ValueError("plane must have two different directions, but they are parallel")
    return axes


def whitening_matrix(points: Array) -> Array:
    """Return the matrix that gives these points the covariance I."""
    covariance = np.cov(points, rowvar=False)
    scales = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(scales, scales)
    return np.linalg.inv(np.linalg.cholesky(correlation)) / scales


def _leading_eigenvector(matrix: Array) -> Array:
    return np.linalg.eigh(matrix).eigenvectors[:, -1]


def choose_axes(x: Array, values: Array) -> Array:
    """Choose a plane from draws x, and from the values of the observable f at them.

    In whitened coordinates z, the first axis u is the one that carries most of σ², as it would if z
    were normal and f quadratic. The second is the direction of greatest variance across u, with
    each draw weighted by its share φ′(u)² of σ², where φ solves the Poisson equation along u. That
    is where chains pass slowly, and where a flow can help them.
    """
    whitening = whitening_matrix(x)
    z = (x - x.mean(axis=0)) @ whitening.T
    centred = (values - values.mean()) / len(x)
    # For normal z these are the means of ∇f and ∇²f, by Stein's lemma.
    gradient = centred @ z
    hessian = (z.T * centred) @ z
    first = _leading_eigenvector(np.outer(gradient, gradient) + hessian @ hessian / 4)

    # In one dimension φ′ is the flux ∫(f − πf)π over π, and 1/π goes as the spacing of the draws.
    order = np.argsort(z @ first)
    z = z[order]
    u = z @ first
    window = len(x) // _WINDOWS
    padded = np.pad(u, window, mode="edge")
    spacing = padded[2 * window :] - padded[: -2 * window]
    flux = centred[order].cumsum()
    across = z - np.outer(u, first)
    second = _leading_eigenvector((across.T * (flux * spacing) ** 2) @ across)
    return np.array([first, second]) @ whitening
