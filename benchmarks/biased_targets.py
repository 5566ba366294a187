"""Ten targets on which no setting of the search was chosen, with their truths by quadrature."""

from typing import NamedTuple

import numpy as np
from scipy.stats import ortho_group

import nonrev

TURN = ortho_group.rvs(4, random_state=1)
SHAPES = np.array([2.0, 3.0, 4.0, 6.0, 9.0, 14.0])


class Known(NamedTuple):
    target: nonrev.Target
    mean: float
    """Of its observable."""
    with_potential: nonrev.Target
    """The same density, with U as its observable."""
    mean_potential: float
    potential_deviation: float


def moments(potential, *functions, low=-9.0, high=9.0, dim=2):
    """Return the mean and variance of U, and the mean of each function, by the midpoint rule.

    Every indicator here jumps at the edge of a cell.
    """
    edges = np.linspace(low, high, 1801)
    x = np.array(np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * dim))
    u = potential(x)
    weights = np.exp(u.min() - u)
    mean = np.average(u, weights=weights)
    variance = np.average((u - mean) ** 2, weights=weights)
    return mean, variance, *(np.average(f(x), weights=weights) for f in functions)


def known(potential, observable, x0, mean, mean_potential, variance, period=None):
    target, with_potential = (
        nonrev.Target(len(x0), potential, None, function, x0=x0, period=period)
        for function in (observable, potential)
    )
    return Known(target, mean, with_potential, mean_potential, np.sqrt(variance))


def planar(potential, observable, x0, period=None, **box):
    mean_potential, variance, mean = moments(potential, observable, **box)
    return known(potential, observable, x0, mean, mean_potential, variance, period)


def well(u):
    return 3 * (u**2 - 1) ** 2


def turned_well():
    def potential(x):
        y = TURN @ x
        return well(y[0]) + 4 * y[1:] @ y[1:]

    mean, variance = moments(lambda x: well(x[0]), dim=1)
    return known(potential, lambda x: TURN[0] @ x > 0, TURN[0], 0.5, mean + 1.5, variance + 1.5)


def log_gammas():
    def potential(x):
        y = x - 0.5 * np.concatenate([np.zeros(1), x[:-1]])
        return np.sum(np.exp(y) - SHAPES * y)

    parts = [moments(lambda y, k=k: np.exp(y[0]) - k * y[0], dim=1) for k in SHAPES]
    return known(potential, lambda x: np.exp(x[0]), np.ones(6), SHAPES[0], *np.sum(parts, axis=0))


def three_wells(x):
    squared = x[0] ** 2 + x[1] ** 2
    return 1.5 * (squared - 2) ** 2 + 0.5 * (x[0] ** 3 - 3 * x[0] * x[1] ** 2)


TARGETS = {
    "two equal wells, x": lambda: planar(
        lambda x: 5 * (x[0] ** 2 - 1) ** 2 + 4 * (x[1] - x[0] / 2) ** 2, lambda x: x[0], [1, 0.5]
    ),
    "three equal wells, y": lambda: planar(three_wells, lambda x: x[1], [-1.5, 0]),
    "equal wells on a torus, sine": lambda: planar(
        lambda x: 2 * np.cos(2 * x[0]) + 2 * np.cos(x[1] - 2 * x[0]),
        lambda x: np.sin(x[0]),
        [1.5, 0],
        period=2 * np.pi,
        low=0,
        high=2 * np.pi,
    ),
    "tilted wells, x > 0": lambda: planar(
        lambda x: 2 * (x[0] ** 2 - 1) ** 2 + 0.7 * x[0] + 2 * x[1] ** 2, lambda x: x[0] > 0, [-1, 0]
    ),
    "correlated normal, a bin": lambda: planar(
        lambda x: (x[0] ** 2 - 1.6 * x[0] * x[1] + x[1] ** 2) / 0.72,
        lambda x: abs(x[0] - 1) < 0.25,
        [0, 0],
    ),
    "skewed, a tail": lambda: planar(
        lambda x: 5 * np.logaddexp(0, x[0]) - 2 * x[0] + (x[1] - x[0] / 3) ** 2,
        lambda x: x[0] < -2,
        [0, 0],
    ),
    "quartic, x²": lambda: planar(
        lambda x: x[0] ** 4 / 4 + x[1] ** 4 + x[0] * x[1] / 2, lambda x: x[0] ** 2, [0.5, 0]
    ),
    "wavy ridge, y²": lambda: planar(
        lambda x: x[0] ** 2 / 5 + 6 * (x[1] - np.sin(x[0])) ** 2, lambda x: x[1] ** 2, [0, 0]
    ),
    "equal wells in 4, a side": turned_well,
    "log-gammas in 6": log_gammas,
}
