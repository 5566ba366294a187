"""Targets for `calibration.py` whose difficulty lies in how the model is written."""

import math

import numpy as np
from scipy import special, stats
from scipy.integrate import quad

from nonrev import Target


def _mean(potential, observable, low, high):
    def integral(f):
        # Without the breaks, the first nodes can miss a narrow feature, and agree on a wrong sum.
        rule = {"points": np.linspace(low, high, 40), "limit": 400}
        return quad(lambda r: f(r) * math.exp(-potential(r)), low, high, **rule)[0]

    return integral(observable) / integral(lambda _: 1)


def truth_values():
    """The chance that any of three coordinates exceeds 2."""

    def observable(x):
        return (x[0] > 2) + (x[1] > 2) + (x[2] > 2)

    return Target(3, lambda x: x @ x / 2, None, observable, x0=np.zeros(3)), [
        1 - special.ndtr(2) ** 3
    ]


def mended_nan():
    def potential(x):
        with np.errstate(all="ignore"):
            return x @ x / 2 + min(1.0, np.log(x[0] + 1.5) ** 2)

    truth = _mean(lambda v: potential(np.array([v])), lambda v: v, -9, 9)
    return Target(3, potential, None, lambda x: x[0], x0=np.zeros(3)), [truth]


def nearly_right_gradient():
    def potential(x):
        return np.sum((x - 4) ** 2) / 2 + x[0] ** 2 / 400

    return Target(3, potential, lambda x: x - 4, x0=np.zeros(3), check_gradient=False), [
        4 / 1.005,
        4,
        4,
    ]


def rare_loss():
    def observable(x):
        return x[1] + 3000 * (x[0] - x[2:].sum() > 4.3 * 3)

    return Target(10, lambda x: x @ x / 2, None, observable, x0=np.zeros(10)), [
        3000 * stats.norm.sf(4.3)
    ]


def free_chain():
    """Three atoms in the plane, on two springs. The observable is the first one's length."""

    def lengths(x):
        return np.linalg.norm(np.diff(x.reshape(3, 2), axis=0), axis=1)

    target = Target(
        6,
        lambda x: 8 * np.sum((lengths(x) - 1) ** 2),
        None,
        lambda x: lengths(x)[0],
        x0=[0, 0, 1, 0, 2, 0],
    )
    return target, [_mean(lambda r: 8 * (r - 1) ** 2 - math.log(r), lambda r: r, 0, 5)]


def rods_on_a_ring():
    """Two of length 1 on a ring of length 5, which attract each other."""

    def gap(x):
        return abs(x[0] - x[1] - 5 * np.round((x[0] - x[1]) / 5))

    target = Target(2, lambda x: np.where(gap(x) > 1, gap(x), np.inf), None, gap, x0=[0, 1.5])
    return target, [_mean(lambda r: r, lambda r: r, 1, 2.5)]


def two_angles():
    def potential(x):
        return -2 * np.cos(x[0]) - 3 * np.cos(x[1] - x[0])

    first, second = (special.i1(k) / special.i0(k) for k in (2, 3))
    return Target(2, potential, None, np.cos, x0=[0, 0]), [first, first * second]


def lennard_jones():
    def energy(squared):
        return 6 * (squared**-6 - squared**-3) + squared / 3

    truth = _mean(lambda r: energy(r * r) - 2 * math.log(r), lambda r: r * r, 0.6, 14)
    return Target(3, lambda x: energy(x @ x), None, lambda x: x @ x, x0=[1.2, 0, 0]), [truth]


WRITTEN = [
    *(truth_values, mended_nan, nearly_right_gradient, rare_loss),
    *(free_chain, rods_on_a_ring, two_angles, lennard_jones),
]
