"""A smooth fit to a target's marginal density in a plane, from draws.

Every j keeps π, so a poor fit costs speed and never correctness.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp, softmax

from nonrev.checks import Array
from nonrev.designing.plane import Plane, whitening_matrix
from nonrev.targets.base import BaseTarget
from nonrev.targets.protocols import Evaluation
from nonrev.targets.space import Space

_COMPONENTS = 12
"""Normal densities in the mixture: enough to follow a bent ridge, or a few wells."""
_EM_ITERATIONS = 40
"""A fixed number, since the fit need only be rough."""
_LEAST_VARIANCE = 1e-3
"""Added to each component's, so that none shrinks to a point. All draws have the variance 1."""
_LEAST_RESPONSIBILITY = 1e-9
"""It keeps a component that has lost all its draws finite."""
_BULK = 0.99
"""The share of the draws at which the mixture is believed, rather than U."""
_DIFFERENCE_STEP = 1e-4
"""In standard deviations, for the gradient of the fit."""


def _monomials(y: Any) -> Any:
    """Return 1, u, v, u², uv and v² as rows, for y = (u, v)."""
    u, v = y
    return np.stack([np.ones(np.shape(u)), u, v, u * u, u * v, v * v])


def _fit_mixture(y: Array, random: np.random.Generator) -> Array:
    """Fit a mixture of normal densities by expectation-maximisation, starting from k-means.

    Returns a row for each component, with the coefficients of `_monomials` in its log density.
    """
    monomials = _monomials(y.T)
    _, clusters = kmeans2(y, _COMPONENTS, minit="++", seed=random)
    responsibilities = np.eye(_COMPONENTS)[clusters].T
    for _ in range(_EM_ITERATIONS):
        sums = (responsibilities + _LEAST_RESPONSIBILITY) @ monomials.T
        counts = sums[:, 0]
        means = sums[:, 1:3] / counts[:, None]
        second_moments = sums[:, [[3, 4], [4, 5]]] / counts[:, None, None]
        covariances = second_moments - means[:, :, None] * means[:, None]
        precisions = np.linalg.inv(covariances + _LEAST_VARIANCE * np.eye(2))

        linear = np.einsum("kab,kb->ka", precisions, means)
        log_determinants = np.log(np.linalg.det(precisions))
        constant = np.log(counts) + (log_determinants - (linear * means).sum(axis=1)) / 2
        quadratic = [-precisions[:, 0, 0] / 2, -precisions[:, 0, 1], -precisions[:, 1, 1] / 2]
        log_densities = np.column_stack([constant, linear, *quadratic])
        responsibilities = softmax(log_densities @ monomials, axis=0)
    return log_densities


class _Fit(NamedTuple):
    """At some points y."""

    free_energy: Array
    """Minus the logarithm of the mixture."""
    excess: Array
    """U at the mean of x for that y, less the free energy."""
    regressors: Array
    """The monomials and each component's responsibility, on which the observable is regressed."""


class _Marginal:
    """A `SolverTarget`: the density of y = axes·x, and the observable's mean at each y.

    No draw shows how stiff the tails are, and the flow must be gentle there. So where U itself, at
    the mean of x for that y, rises faster than the mixture's free energy, it takes over.
    """

    dim = 2
    space = Space(2)

    def __init__(self, target: BaseTarget, axes: Array, x: Array, values: Array, seed: int) -> None:
        self.x0 = (axes @ x[0])[None]
        self._target = target
        self._centre = axes @ x.mean(axis=0)
        y = x @ axes.T - self._centre
        self._log_densities = _fit_mixture(y, np.random.default_rng([seed, 4]))
        monomials = _monomials(y.T)
        self._x_given_y = np.linalg.lstsq(monomials.T, x)[0]
        at_draws = self._fit(monomials)
        self._usual_excess = np.quantile(at_draws.excess, _BULK)
        self._observable_given_y = np.linalg.lstsq(at_draws.regressors, values, rcond=1e-6)[0]

    def _fit(self, monomials: Array) -> _Fit:
        log_components = self._log_densities @ monomials
        free_energy = -logsumexp(log_components, axis=0)
        excess = self._target.potential(monomials.T @ self._x_given_y) - free_energy
        responsibilities = np.exp(log_components + free_energy)
        return _Fit(free_energy, excess, np.vstack([monomials, responsibilities]).T)

    def evaluate(self, x: ArrayLike) -> Evaluation:
        """The mesh reads no gradient from here, so that part is left empty."""
        shape = np.shape(x)[:-1]
        fit = self._fit(_monomials((np.reshape(x, (-1, 2)) - self._centre).T))
        # Beyond a wall there is no U to go by.
        excess = np.nan_to_num(fit.excess - self._usual_excess, nan=0, posinf=0)
        potential = fit.free_energy + np.logaddexp(0, excess)
        observable = fit.regressors @ self._observable_given_y
        return Evaluation(potential.reshape(shape), np.zeros(0), observable.reshape(*shape, 1))

    def potential(self, x: ArrayLike) -> Array:
        return self.evaluate(x).potential

    def gradient(self, x: ArrayLike) -> Array:
        steps = _DIFFERENCE_STEP * np.eye(2)
        differences = [self.potential(x + step) - self.potential(x - step) for step in steps]
        return np.stack(differences, axis=-1) / (2 * _DIFFERENCE_STEP)


def fit_marginal(
    target: BaseTarget, axes: Array, moves: Array, x: Array, values: Array, seed: int
) -> Plane:
    """Return this plane in whitened coordinates, with a density that is fitted to the draws x.

    `values` holds the observable at each draw.
    """
    whitening = whitening_matrix(x @ axes.T)
    axes = whitening @ axes
    moves = moves @ np.linalg.inv(whitening)
    return Plane(_Marginal(target, axes, x, values, seed), 0, axes, moves)
