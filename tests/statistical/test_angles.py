"""A user's own torus, against the von Mises distribution and the paper's periodic target."""

import pickle

import numpy as np
import pytest
from scipy.special import i0e, i1e

import nonrev
from nonrev import Target, exact, targets

TURN = 2 * np.pi


def mean_cosine(concentration):
    return i1e(concentration) / i0e(concentration)


def von_mises(concentrations, period=TURN, **options):
    waves = TURN / np.asarray(period)

    def potential(x):
        return -np.sum(concentrations * np.cos(waves * x))

    return Target(2, potential, None, lambda x: np.cos(waves * x), period=period, **options)


@pytest.mark.parametrize(
    ("concentrations", "period"), [([2, 0.01], TURN), ([1e4, 1], TURN), ([1, 3], [360, 1])]
)
def test_angles_of_any_width_and_period(concentrations, period):
    target = von_mises(np.array(concentrations), period, x0=[-0.2, 700.1])
    run = nonrev.estimate(target, ess=2000, seed=1)
    assert (abs(run.mean - mean_cosine(np.array(concentrations))) < 4 * run.stderr).all()
    assert (run.draws >= 0).all() and (run.draws <= period).all()
    # Without a preconditioner, the narrow angle would hold the wide one back a hundredfold.
    assert run.chains * run.steps < 200_000
    assert (pickle.loads(pickle.dumps(run)).extend(64).mean == run.extend(64).mean).all()


def test_the_papers_torus_as_a_users_own_has_the_same_exact_variance():
    def shape(x):
        return np.sin(TURN * x[0]) * np.cos(TURN * x[1])

    own, built_in = Target(2, lambda x: 2 * shape(x), None, shape, period=1), targets.periodic(2)
    truth = exact.asymptotic_variance(built_in, 3)[1]
    assert exact.asymptotic_variance(own, 3) == pytest.approx(truth, rel=1e-6)


def test_on_a_cylinder_the_simulated_variance_is_the_exact_one():
    def potential(x):
        return -2 * np.cos(x[0]) + (x[1] - 5 - np.cos(x[0])) ** 2 / 2

    target = Target(2, potential, None, lambda x: [np.cos(x[0]), x[1]], period=[TURN, np.inf])
    assert exact.mean(target) == pytest.approx(mean_cosine(2) + np.array([0, 5]))
    settings = {"scheme": "multistep", "alpha": 2, "dt": 0.01, "burn_in": 2000}
    run = nonrev.sample(target, x0=[0, 5], steps=200_000, seed=1, **settings)
    truth = exact.asymptotic_variance(target, 2)
    assert (abs(run.asymptotic_variance - truth) < 4 * run.asymptotic_variance_se).all()
    assert (run.asymptotic_variance_se < 0.1 * truth).all()


@pytest.mark.pinned
def test_functions_see_one_period_only():
    target = Target(2, lambda x: (x[0] - 1) ** 2 + x[1] ** 2, period=[2, np.inf])
    points = [[-1e-20, -3], [2, 5], [-0.5, 7], [9, 0]]
    assert target.observables(points).tolist() == [[0, -3], [0, 5], [1.5, 7], [1, 0]]
    assert target.gradient([-0.5, 7]).tolist() == [1, 14]
    assert Target(2, np.sum, period=np.inf).period is None


@pytest.mark.pinned
@pytest.mark.parametrize(
    ("period", "message"),
    [
        (1, r"does not have the period 1 in x\[0\]"),
        ([TURN, 360], r"does not have the period 360 in x\[1\]"),
        *((bad, "period must be a positive number") for bad in (0, np.nan, "2pi", [1, 2, 3], True)),
    ],
)
def test_a_wrong_period_is_refused(period, message):
    with pytest.raises(ValueError, match=message):
        nonrev.estimate(Target(2, lambda x: np.cos(x).sum(), x0=[0, 0], period=period))


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        (lambda x: np.where(abs(x[0]) <= np.pi, x[1] ** 2 - np.cos(x[0]), np.inf), "range from 0"),
        (lambda x: x[1] ** 2 - np.cos(x[0]) + x[0] * x[1] / 3, "does not have the period"),
    ],
)
def test_a_potential_that_does_not_repeat_is_refused(potential, message):
    with pytest.raises(ValueError, match=message):
        nonrev.estimate(Target(2, potential, x0=[1, 0], period=[2 * np.pi, np.inf]))
