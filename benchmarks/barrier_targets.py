"""Targets with several wells, each started in a minor one. Their means and log Z are known."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from nonrev import Target


class Wells(NamedTuple):
    target: Target
    truth: np.ndarray
    log_normaliser: float


def on_a_grid(target, *axes):
    """The trapezoid rule, which converges geometrically on these smooth densities."""
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, target.dim)
    log_weights = -target.potential(points) + sum(np.log(axis[1] - axis[0]) for axis in axes)
    log_normaliser = logsumexp(log_weights)
    return Wells(
        target, np.exp(log_weights - log_normaliser) @ target.observables(points), log_normaliser
    )


_HEIGHTS = np.array([-200.0, -100, -170, 15])
_CENTRES = np.array([[1, 0, -0.5, -1], [0, 0.5, 1.5, 1]])
_FORMS = np.array([[-1, -1, -6.5, 0.7], [0, 0, 11, 0.6], [-10, -10, -6.5, 0.7]])


def mueller_brown_potential(x, kT):
    """Müller and Brown, Theoretica Chimica Acta 53 (1979)."""
    p, q = x[0] - _CENTRES[0], x[1] - _CENTRES[1]
    return _HEIGHTS @ np.exp(_FORMS[0] * p * p + _FORMS[1] * p * q + _FORMS[2] * q * q) / kT


def mueller_brown(kT=5.0):
    target = Target(2, mueller_brown_potential, args=(kT,), x0=[0.62, 0.03])
    return on_a_grid(target, np.r_[-3:2:0.01], np.r_[-1.5:3.5:0.01])


def mixture_potential(x, width):
    """0.3 N(−3, width²) + 0.7 N(3, 1) in every coordinate at once, without the powers of 2π."""
    narrow = np.log(0.3) - len(x) * np.log(width) - np.sum((x + 3) ** 2) / (2 * width**2)
    return -np.logaddexp(narrow, np.log(0.7) - np.sum((x - 3) ** 2) / 2)


def mixture(dim=3, width=0.3, start=-3.0):
    target = Target(dim, mixture_potential, args=(width,), x0=np.full(dim, start))
    return Wells(target, np.full(dim, 1.2), dim / 2 * np.log(2 * np.pi))


def torsions():
    """Two angles with three wells each, as in a short alkane."""

    def potential(x):
        return np.sum(9 * np.cos(3 * x) + np.cos(x)) + np.sin(x[0] - x[1])

    target = Target(2, potential, None, np.cos, x0=[1, 1], period=2 * np.pi)
    return on_a_grid(target, *2 * [np.arange(200) * np.pi / 100])


def cold_mueller_brown():
    return mueller_brown(2.5)


def mixture_in_10():
    return mixture(10, 0.5)


def mixture_in_10_from_the_wide_well():
    """The narrow well is then a small spot far out, which no scout is likely to meet."""
    return mixture(10, 0.5, start=3.0)


BARRIERS = [mueller_brown, cold_mueller_brown, mixture, mixture_in_10, torsions]
HIDDEN = [mixture_in_10_from_the_wide_well]
