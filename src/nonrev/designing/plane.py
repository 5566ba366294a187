"""The plane that a flow turns, and the target as it looks from there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp, softmax

from nonrev import checks
from nonrev.checks import Array
from nonrev.designing.flow import DesignedFlow
from nonrev.targets.base import BaseTarget
from nonrev.targets.protocols import Evaluation, SolverTarget
from nonrev.targets.space import Space

_COMPONENTS, _ROUNDS = 12, 40
_BLUR = 1e-3
"""The least variance of a component, where all the draws have the variance 1."""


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
        """`outside` is in x, and acts on what the plane's moves leave."""
        rest = np.eye(len(outside)) - self.moves @ self.axes
        P = self.moves @ inside @ self.moves.T + rest @ outside @ rest.T
        return (P + P.T) / 2


def whole_plane(target: BaseTarget, observable: int) -> Plane:
    return Plane(target, observable, np.eye(2), np.eye(2))


def checked_axes(plane: Any, dim: int) -> Array:
    given = checks.finite_array("plane", plane)
    if given.shape == (2,):
        given = np.eye(dim)[[checks.whole_number("plane", k, 0, dim - 1) for k in given.tolist()]]
    if (axes := given.T if given.shape == (dim, 2) else given).shape != (2, dim):
        raise ValueError(f"plane must be two indices of x, or two vectors of length {dim}")
    if np.linalg.matrix_rank(axes) < 2:
        raise ValueError("plane must have two different directions, but they are parallel")
    return axes


def _whitening(covariance: Array) -> Array:
    scales = np.sqrt(covariance.diagonal())
    return np.linalg.inv(np.linalg.cholesky(covariance / np.outer(scales, scales))) / scales


def chosen_axes(x: Array, values: Array) -> Array:
    """The direction that the observable follows, and the one that is widest where it is slow."""
    whiten = _whitening(np.cov(x, rowvar=False))
    z, centred = (x - x.mean(axis=0)) @ whiten.T, (values - values.mean()) / len(x)
    slope, curvature = centred @ z, (z.T * centred) @ z
    first = np.linalg.eigh(np.outer(slope, slope) + curvature @ curvature / 4).eigenvectors[:, -1]
    # In one dimension φ′ is a flux over the density. That is a draw's distance from its neighbours.
    order, reach = np.argsort(z @ first), len(x) // 100
    u, flux = np.pad(z[order] @ first, reach, mode="edge"), centred[order].cumsum()
    weights = (flux * (u[2 * reach :] - u[: -2 * reach])) ** 2
    rest = z[order] - np.outer(z[order] @ first, first)
    second = np.linalg.eigh((rest.T * weights) @ rest).eigenvectors[:, -1]
    return np.array([first, second]) @ whiten


def _features(y: Any) -> Any:
    u, v = y
    return np.stack([np.ones(np.shape(u)), u, v, u * u, u * v, v * v])


def _mixture(y: Array, random: np.random.Generator) -> Array:
    """Normal densities fitted by expectation-maximisation, as their logarithms in the features."""
    features = _features(y.T)
    shares = np.eye(_COMPONENTS)[kmeans2(y, _COMPONENTS, minit="++", seed=random)[1]].T
    for _ in range(_ROUNDS):
        sums = (shares + 1e-9) @ features.T
        means, seconds = sums[:, 1:3] / sums[:, :1], sums[:, [[3, 4], [4, 5]]] / sums[:, :1, None]
        S = np.linalg.inv(seconds - means[:, :, None] * means[:, None] + _BLUR * np.eye(2))
        pulls = np.einsum("kab,kb->ka", S, means)
        heights = np.log(sums[:, 0]) + (np.log(np.linalg.det(S)) - (pulls * means).sum(axis=1)) / 2
        logs = np.column_stack([heights, pulls, -S[:, 0, 0] / 2, -S[:, 0, 1], -S[:, 1, 1] / 2])
        shares = softmax(logs @ features, axis=0)
    return logs


class _Marginal:
    """A `SolverTarget` in the plane, from a NumPy function that gives U and the observable."""

    dim = 2
    space = Space(2)

    def __init__(self, evaluate: Callable[[Array], tuple[Array, Array]], start: Array) -> None:
        self._values = evaluate
        self.x0 = start[None]

    def evaluate(self, x: ArrayLike) -> Evaluation:
        """The mesh reads no gradient from here, so that part is left empty."""
        shape = np.shape(x)[:-1]
        energies, values = self._values(np.reshape(x, (-1, 2)))
        return Evaluation(energies.reshape(shape), np.zeros(0), values.reshape(*shape, 1))

    def potential(self, x: ArrayLike) -> Array:
        return self.evaluate(x).potential

    def gradient(self, x: ArrayLike) -> Array:
        rises = [self.potential(x + h) - self.potential(x - h) for h in 1e-4 * np.eye(2)]
        return np.stack(rises, axis=-1) / 2e-4


def marginal(
    target: BaseTarget, axes: Array, moves: Array, x: Array, values: Array, seed: int
) -> Plane:
    """A smooth fit to these draws, and to the observable's mean at each y. A poor fit keeps π too.

    No draw shows how stiff the tails are, and the flow must be tame there. So where U itself, at
    the mean of x for that y, rises faster than the fit, it takes over.
    """
    whiten = _whitening(np.cov(x @ axes.T, rowvar=False))
    axes, moves = whiten @ axes, moves @ np.linalg.inv(whiten)
    centre = axes @ x.mean(axis=0)
    logs = _mixture(y := x @ axes.T - centre, np.random.default_rng([seed, 4]))
    features = _features(y.T)
    typical = np.linalg.lstsq(features.T, x)[0]

    def fits(features: Array) -> tuple[Array, Array, Array]:
        fitted = -logsumexp(logs @ features, axis=0)
        regressors = np.vstack([features, np.exp(logs @ features + fitted)]).T
        return fitted, target.potential(features.T @ typical) - fitted, regressors

    _, excess, regressors = fits(features)
    usual, slopes = np.quantile(excess, 0.99), np.linalg.lstsq(regressors, values, rcond=1e-6)[0]

    def evaluate(y: Array) -> tuple[Array, Array]:
        fitted, excess, regressors = fits(_features((y - centre).T))
        # Beyond a wall there is no U to go by.
        excess = np.nan_to_num(excess - usual, nan=0, posinf=0)
        return fitted + np.logaddexp(0, excess), regressors @ slopes

    return Plane(_Marginal(evaluate, axes @ x[0]), 0, axes, moves)
