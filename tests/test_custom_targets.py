"""Targets made of a user's own functions."""

import numpy as np
import pytest
from scipy import stats

import nonrev
from nonrev import SamplingWarning, Target

pytestmark = pytest.mark.filterwarnings("ignore::nonrev.SamplingWarning")


def half_square(x):
    return x @ x / 2


def identity(x):
    return x


def test_a_users_copy_of_a_built_in_target_gives_its_chains():
    shape = [0.05, 5]

    def height(x):
        return x[1] + shape[0] * x[0] ** 2 - shape[1]

    mine = Target(
        2,
        lambda x: x[0] ** 2 / 100 + height(x) ** 2,
        lambda x: (x[0] / 50 + 0.2 * x[0] * height(x), 2 * height(x)),
        {"radius": lambda x: x @ x, "right": lambda x: x[0] > 0, "both": lambda x: [x[0], x[1]]},
    )
    settings = {
        "scheme": "splitting",
        "alpha": 2,
        "dt": 0.01,
        "steps": 300,
        "chains": 19,
        "seed": 1,
    }
    run = nonrev.sample(mine, x0=[0, 0], **settings)
    built_in = nonrev.sample(nonrev.targets.warped_gaussian(), **settings)
    np.testing.assert_allclose(run.chain_means[:, :1], built_in.chain_means, rtol=1e-9)
    assert mine.observable_names == ("radius", "right", "both[0]", "both[1]")
    assert 0 < run.mean[1] < 1


def test_euler_on_a_quartic_from_far_out_blows_up():
    quartic = Target(1, lambda x: x**4 / 4, lambda x: x[0] ** 3)
    with pytest.warns(SamplingWarning, match="chain 0 at step 3"):
        run = nonrev.sample(quartic, scheme="euler", dt=1, x0=10, steps=100, seed=1)
    assert run.blown_up.all() and np.isnan(run.mean).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_gradient_that_is_not_finite_is_a_blow_up(bad):
    target = Target(1, half_square, lambda x: x if x[0] < 3.5 else x * bad)
    with pytest.warns(SamplingWarning, match=r"chains blew up: chain \d+ at step \d+"):
        run = nonrev.sample(target, scheme="euler", dt=0.1, x0=[0], steps=3000, chains=32, seed=1)
    assert 0 < run.blown_up.sum() < 32 and np.isfinite(run.mean).all()


def test_a_proposal_outside_the_support_is_rejected():
    gamma = Target(1, lambda x: x[0] - np.log(x[0]), lambda x: 1 - 1 / x)
    run = nonrev.sample(gamma, scheme="metropolis", dt=0.1, x0=[1], steps=200_000, seed=1)
    assert not run.blown_up.any() and abs(run.mean[0] - 2) < 4 * run.stderr[0] < 0.05
    with pytest.raises(ValueError, match=r"potential is not finite at x0 = \[-1"):
        nonrev.sample(gamma, x0=[-1], steps=10)
    with pytest.raises(ValueError, match="x0 is needed"):
        nonrev.sample(gamma, steps=10)


def test_an_observable_that_is_not_finite_or_constant_is_named():
    target = Target(2, half_square, identity, [lambda x: np.log(x[0]), lambda x: 3])
    run = nonrev.sample(target, scheme="euler", dt=0.5, x0=[1, 1], steps=1000, seed=1)
    assert run.notes == (
        "The values of f0 were not all finite.",
        "The values of f1 never changed, so their error bars say nothing.",
    )


@pytest.mark.parametrize(
    ("potential", "gradient", "message"),
    [
        (half_square, lambda x: -x, "sign is wrong"),
        (half_square, lambda x: x * np.array([1, 1.01]), "component 1 is .* but should be"),
        (half_square, lambda x: x[:1], "must have length 2, but has length 1"),
        (lambda x: x**2 / 2, identity, "must return one number, but returns 2"),
        (lambda x: x[2], identity, "potential fails .* IndexError"),
    ],
)
def test_a_wrong_function_is_caught_even_from_the_mode(potential, gradient, message):
    with pytest.raises(ValueError, match=message):
        nonrev.sample(Target(2, potential, gradient), x0=[0, 0], steps=10)


DATA = {"scale": 2.0}


@pytest.mark.parametrize(
    ("potential", "cause"),
    [
        (lambda x: -stats.norm.logpdf(x).sum(), "norm"),
        (lambda x: x @ x / DATA["scale"], "DATA"),
        (lambda x, data: x @ data, "data|argument"),
        (lambda x: "high", "potential"),
        (np.linalg.norm, "plain function"),
    ],
)
def test_a_function_that_does_not_compile_gets_a_short_message(potential, cause):
    with pytest.raises(TypeError, match=cause) as caught:
        Target(2, potential, identity)
    assert len(str(caught.value)) < 700 and str(caught.value).count("\n") <= 1
