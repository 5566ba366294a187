"""Targets whose means are known, for `calibration.py`. Each gives (target, the true means)."""

import hard_targets
import numpy as np
from hard_targets import by_quadrature
from scipy import special, stats

from nonrev import Target


def _moments(x):
    return [x[0], x[-1], x[0] ** 2]


def correlated_gaussian():
    precision = np.linalg.inv(0.9 ** abs(np.subtract.outer(range(8), range(8))))
    return Target(8, lambda x: x @ precision @ x / 2, None, _moments, x0=np.ones(8)), [0, 0, 1]


def log_gamma():
    shapes = np.array([2.0, 4.0, 8.0])
    target = Target(3, lambda x: np.sum(np.exp(x) - shapes * x), None, np.exp, x0=np.zeros(3))
    return target, shapes


def logistic_regression():
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(40), random.standard_normal(40)])
    signs = np.where(random.random(40) < special.expit(design @ [0.5, 1.0]), 1, -1)

    def potential(x):
        return np.sum(np.logaddexp(0, -signs * (design @ x))) + x @ x / 18

    return by_quadrature(Target(2, potential, None, _moments, x0=[0, 0]), *2 * [np.r_[-6:9:0.05]])


def mild_bend():
    def potential(x):
        return (x[0] ** 2 + (x[1] - x[0] ** 2 / 5) ** 2 + x[2] ** 2) / 2

    return Target(3, potential, None, lambda x: [x[0], x[1], x[0] ** 2], x0=[0, 0, 0]), [0, 0.2, 1]


def overlapping_modes():
    def potential(x):
        return x[1:] @ x[1:] / 2 - np.logaddexp(-((x[0] - 1.5) ** 2) / 2, -((x[0] + 1.5) ** 2) / 2)

    return Target(3, potential, None, _moments, x0=[1, 0, 0]), [0, 0, 3.25]


def logistic_tails():
    def observables(x):
        return [x[0], x[1] ** 2, x[2] > 2]

    target = Target(3, lambda x: 2 * np.log(np.cosh(x / 2)).sum(), None, observables, x0=[0, 0, 0])
    return target, [0, np.pi**2 / 3, special.expit(-2)]


def _known(case):
    return case.target(), case.truth


def ridge():
    return _known(hard_targets.readme_ridge())


def steep_ridge():
    """It mixes fast, so a short trial accepts a step that fails in its tail."""
    target = Target(2, lambda x: x[0] ** 2 / 2 + 8 * (x[1] - np.exp(x[0] / 2)) ** 2, x0=[0, 1])
    return target, [0, np.exp(1 / 8)]


def funnel():
    return _known(hard_targets.neals_funnel())


def turned_funnel():
    """No one coordinate sets its width."""
    return _known(hard_targets.neals_funnel(dim=5, angle=0.5))


def centred_hierarchy():
    """On made-up data."""
    data = {"y": (21, 11, -6, 9, 2, -1, 15, 10), "sigma": (14, 9, 15, 12, 10, 11, 9, 17)}
    return _known(hard_targets.centred_schools(data))


def separate_modes():
    """Half of the chains start in each."""

    def potential(x):
        narrow = -((x[0] + 5) ** 2 + x[1] ** 2) / 0.08 - np.log(0.04)
        return -np.logaddexp(narrow, -((x[0] - 5) ** 2 + x[1] ** 2) / 2)

    return Target(2, potential, x0=8 * [[-5, 0], [5, 0]]), [0, 0]


def _student(freedom):
    def potential(x):
        return (freedom + 1) / 2 * np.log1p(x**2 / freedom).sum()

    target = Target(2, potential, None, lambda x: [x[0] > 2, abs(x[1]) > 10], x0=[0, 0])
    return target, [stats.t.sf(2, freedom), 2 * stats.t.sf(10, freedom)]


def cauchy():
    return _student(1)


def student_3():
    return _student(3)


def _student_moments(freedom):
    def potential(x):
        return (freedom + 1) / 2 * np.log1p(x**2 / freedom).sum()

    return Target(3, potential, None, _moments, x0=[0, 0, 0]), [0, 0, freedom / (freedom - 2)]


def student_6():
    """The σ² of its square is just infinite."""
    return _student_moments(6)


def student_7():
    """Just too light for the warning about tails."""
    return _student_moments(7)


def exponential_wall():
    def potential(x):
        return np.where(x[0] > 0, x[0], np.inf) + x[1:] @ x[1:] / 2

    return Target(3, potential, None, _moments, x0=[1, 0, 0]), [1, 0, 2]


def uniform_box():
    target = Target(3, lambda x: np.where(abs(x).max() < 1, 0, np.inf), None, _moments, x0=[0] * 3)
    return target, [0, 0, 1 / 3]


def physical_units():
    centre, scale = np.array([2e30, 1.0, 3e-30]), np.array([1e28, 1.0, 1e-31])

    def potential(x):
        z = (x - centre) / scale
        return np.sum(np.exp(z) - 3 * z)

    return Target(3, potential, x0=centre + 3 * scale), centre + scale * special.digamma(3)


def cusp():
    def potential(x):
        return x @ x / 2 + np.sqrt(np.maximum(x[0] + 1, 0))

    axes = np.linspace(-8, 8, 40_001), np.linspace(-7, 7, 15)
    return by_quadrature(Target(2, potential, None, _moments, x0=[1, 0]), *axes)


def _normal(observable):
    return Target(3, lambda x: x @ x / 2, None, observable, x0=[0, 0, 0])


def rare_event():
    return _normal(lambda x: x[0] > 3.3), [stats.norm.sf(3.3)]


def lognormal():
    """Half of its mean comes from beyond three standard deviations."""
    return _normal(lambda x: np.exp(3 * x[0])), [np.exp(4.5)]


BENIGN = [
    *(correlated_gaussian, log_gamma, logistic_regression),
    *(mild_bend, overlapping_modes, logistic_tails),
]
HARD = [
    *(ridge, steep_ridge, funnel, turned_funnel, centred_hierarchy),
    *(separate_modes, cauchy, student_3, student_6, student_7),
    *(exponential_wall, uniform_box, physical_units, cusp, rare_event, lognormal),
]
