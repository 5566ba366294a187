"""Ridges and funnels whose means are known.

Each takes NumPy or `jax.numpy`, so that nonrev and its peers run the same function.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from nonrev import Target

TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6))).Q
"""The axes of the turned ridge."""


class Case(NamedTuple):
    potential: Callable
    observables: Callable
    x0: np.ndarray
    truth: np.ndarray

    def target(self):
        return Target(len(self.x0), self.potential, None, self.observables, x0=self.x0)


def by_quadrature(target, *axes):
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    energy = target.potential(grid)
    return target, np.average(target.observables(grid), 0, np.exp(energy.min() - energy))


def _position(x):
    return x


def readme_ridge(_xp=np):
    def potential(x):
        return x[0] ** 2 / 50 + (x[1] - x[0] ** 2 / 10) ** 2

    return Case(potential, _position, np.array([30.0, 0]), np.array([0, 2.5]))


def warped_gaussian(_xp=np):
    """The paper's, with its observable."""

    def potential(x):
        return x[0] ** 2 / 100 + (x[1] + x[0] ** 2 / 20 - 5) ** 2

    return Case(potential, lambda x: [x @ x], np.zeros(2), np.array([69.25]))


def turned_ridge(_xp=np):
    """A parabola in six dimensions, along none of the axes."""

    def potential(x):
        y = TURN @ x
        return y[0] ** 2 / 8 + 2 * (y[1] - y[0] ** 2 / 3) ** 2 + y[2:] @ y[2:] / 2

    return Case(potential, _position, np.zeros(6), TURN[1] * 4 / 3)


def cubic_ridge(_xp=np):
    """Its tails stiffen faster than a parabola's."""

    def potential(x):
        return x[0] ** 2 / 2 + (x[1] - x[0] ** 3 / 4) ** 2 / 0.18

    return Case(potential, _position, np.zeros(2), np.zeros(2))


def banana(_xp=np):
    """Of Robnik, Cohn-Gordon and Seljak (arXiv:2503.01707), with their observables."""

    def potential(x):
        return x[0] ** 2 / 200 + (x[1] - 0.03 * (x[0] ** 2 - 100)) ** 2 / 2

    return Case(potential, lambda x: x**2, np.zeros(2), np.array([100.0, 19]))


def stretched_gaussian(xp=np):
    """From the same paper: 100 dimensions, and variances that span a factor of 100."""
    variances = np.geomspace(0.1, 10, 100)
    return Case(lambda x: xp.sum(x**2 / variances) / 2, lambda x: x**2, np.zeros(100), variances)


def rosenbrock(xp=np):
    """From the same paper: 18 ridges side by side, with x ~ N(1, 1) and y ~ N(x², 0.1)."""

    def potential(x):
        return xp.sum((x[:18] - 1) ** 2 + (x[:18] ** 2 - x[18:]) ** 2 / 0.1) / 2

    return Case(potential, lambda x: x**2, np.zeros(36), np.repeat([2, 10.1], 18))


def neals_funnel(xp=np, dim=10, angle=0.0):
    """v ~ N(0, 3²), and the others have variance exp(v). `angle` turns v off the first axis."""
    turn = np.eye(dim)
    turn[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]

    def potential(x):
        y = turn @ x if angle else x
        return y[0] ** 2 / 18 + (dim - 1) / 2 * y[0] + y[1:] @ y[1:] * xp.exp(-y[0]) / 2

    def observables(x):
        v = turn[0] @ x
        return [v, v**2, v < -5]

    return Case(potential, observables, np.ones(dim), np.array([0, 9, stats.norm.cdf(-5 / 3)]))


def centred_schools(data, xp=np):
    """θⱼ ~ N(μ, τ) and yⱼ ~ N(θⱼ, σⱼ), with x = (θ, μ, log τ). The truth integrates θ out."""
    y, sigma = np.array(data["y"], float), np.array(data["sigma"], float)

    def prior(mu, log_tau, xp):
        return mu**2 / 50 + xp.log1p(xp.exp(2 * log_tau) / 25) - log_tau

    def potential(x):
        theta, mu, log_tau = x[:-2], x[-2], x[-1]
        spread = xp.sum((theta - mu) ** 2) * xp.exp(-2 * log_tau) / 2 + len(y) * log_tau
        return xp.sum(((y - theta) / sigma) ** 2) / 2 + spread + prior(mu, log_tau, xp)

    def marginal(x):
        variances = sigma**2 + np.exp(2 * x[1])
        return np.sum((y - x[0]) ** 2 / variances + np.log(variances)) / 2 + prior(*x, np)

    def observables(x):
        return [x[-2], x[-1], x[-1] ** 2]

    axes = np.r_[-25:30:0.5], np.r_[-25:8:0.1]
    truth = by_quadrature(Target(2, marginal, None, observables), *axes)[1]
    return Case(potential, observables, np.r_[y, 0, 1], truth)


RIDGES = [readme_ridge, warped_gaussian, turned_ridge, cubic_ridge]
