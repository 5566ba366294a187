"""Targets made of a user's own functions."""

import math
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from marks import may_be_too_short
from numba.core import event
from scipy import linalg, special, stats

import nonrev
from nonrev import SamplingWarning, Target, targets
from nonrev.models.tracing import machine_code

# These runs only exercise the user's functions, so they need not be long enough to mix.


def half_square(x):
    return x @ x / 2


def identity(x):
    return x


@pytest.mark.filterwarnings("ignore:A few rare events")  # so short a run seldom changes sides
@may_be_too_short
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
    with (
        pytest.warns(SamplingWarning, match="The gradient is not finite at x"),
        pytest.warns(SamplingWarning, match=r"chains blew up: chain \d+ at step \d+"),
    ):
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
    with pytest.warns(SamplingWarning, match="The values of f[01] "):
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


def mean_of(target, **settings):
    """MALA on the same noise, so that two targets of one density give one answer."""
    given = {"scheme": "metropolis", "dt": 0.2, "steps": 40, "seed": 1, "x0": np.ones(target.dim)}
    return nonrev.sample(target, **given | settings).mean


@may_be_too_short
def test_an_integer_to_a_negative_power_is_noticed():
    sd, centre = 2, np.array([3.0, 5.0, 0.0])

    def potential(x):  # the branch keeps it from being traced
        return half_square(x - centre) + sd**-2 * half_square(x) if x[0] < 99 else np.inf

    target = Target(3, potential, lambda x: x - centre + sd**-2 * x)
    assert target.way == "python" and "where Python gives" in target.explanation
    traced = Target(3, lambda x: half_square(x - centre) + sd**-2 * half_square(x))
    np.testing.assert_allclose(mean_of(target), mean_of(traced), rtol=1e-9)
    run = nonrev.sample(traced, x0=np.zeros(3), steps=2000, seed=1)
    assert (abs(run.mean - [2.4, 4, 0]) < 4 * run.stderr).all() and (run.stderr < 0.05).all()


def test_a_disagreement_that_shows_only_in_the_bulk_is_noticed():
    sd = 2

    def potential(x):
        return half_square(x - 30) + (sd**-2 * (x[0] - 20) ** 2 if x[0] > 20 else 0.0)

    target = Target(1, potential, x0=[0])
    assert target.way == "compiled"
    run = nonrev.sample(target, scheme="metropolis", dt=0.5, steps=300, burn_in=50, seed=1)
    assert target.way == "python" and abs(run.mean[0] - 80 / 3) < 4 * run.stderr[0] < 0.5


@pytest.mark.parametrize("way", ["traced", "compiled", "python"])
@pytest.mark.parametrize("shape", [(5, 2), (130_000, 1)])
def test_data_is_copied_when_the_target_is_made(way, shape):
    table = np.ones(shape)
    y = table[:, 0]
    potentials = {
        "traced": lambda x: np.sum((y - x[0]) ** 2) / 2,
        "compiled": lambda x: np.sum((y - x[0]) ** 2) / 2 if x[0] < 99 else np.inf,
        "python": lambda x: -stats.norm.logpdf(y, x[0]).sum(),
    }
    target = Target(1, potentials[way])
    table[:] = 7
    assert target.way == way and abs(target.gradient([1])[0]) < 1e-3


@pytest.mark.parametrize("in_python", [False, True])
@pytest.mark.filterwarnings("ignore:.* chains rejected every proposal")  # dt is huge on purpose
@may_be_too_short
def test_an_error_rejects_the_proposal_and_is_reported(in_python):
    factorise = linalg.cholesky if in_python else np.linalg.cholesky

    def potential(x):
        r = np.tanh(x[0])
        return x[0] ** 2 / 2 + 0 * factorise(np.array([[1, r], [r, 1]]))[1, 1]

    target = Target(1, potential, identity, np.square)
    with pytest.warns(SamplingWarning, match=r"Your functions raised \d+ errors"):
        run = nonrev.sample(target, scheme="metropolis", dt=100, x0=[0], steps=50, seed=1)
    assert run.errors > 10 and not run.blown_up.any()
    assert f"raised {run.errors} errors" in run.notes[0] and "LinAlgError" in run.notes[0]
    assert abs(float(re.search(r"at x = \((.*?)\)", run.notes[0])[1])) > 15
    with pytest.raises(ValueError, match=r"fails at x = \[40.\]: LinAlgError"):
        nonrev.sample(target, x0=[40], steps=10)


Y = np.array([1.0, 2.0, 4.0])
FRAME, ENTRIES, DESIGN = pd.DataFrame({"y": Y}), {"y": Y}, np.eye(3, dtype=int)
SERIES, MASKED = FRAME.y, np.ma.masked_invalid([1.0, 2.0, np.nan, 4.0])


def misfit(y, x):
    return np.sum((y - x) ** 2) / 2


def keyword_only(x, *, y=Y):
    return misfit(y, x)


def forwarding(function):
    return lambda *args, **options: function(*args, **options)


class Model:
    def __init__(self):
        self.y = Y

    def __call__(self, x):
        return misfit(self.y, x)


def with_a_loop(x):
    total = 0.0
    for k in range(3):
        total += math.pow(x[k] - Y[k], 2) / 2
    return total


ORDINARY = {
    "partial": (partial(misfit, Y), "traced"),
    "bound method": (Model().__call__, "traced"),
    "callable object": (Model(), "traced"),
    "keyword-only default": (keyword_only, "traced"),
    "decorator": (forwarding(keyword_only), "traced"),
    "loop": (with_a_loop, "traced"),
    "expit": (lambda x: misfit(Y, special.logit(special.expit(x))), "traced"),
    "gammaln": (lambda x: misfit(Y, x) + special.gammaln(2 + 0 * x[0]), "traced"),
    "logsumexp": (lambda x: -special.logsumexp([-misfit(Y, x)] * 2), "traced"),
    "scipy.stats": (lambda x: -stats.norm.logpdf(x, Y).sum(), "python"),
    "column": (lambda x: misfit(FRAME["y"], x), "traced"),
    "values": (lambda x: misfit(SERIES.values, x), "traced"),
    "entry": (lambda x: misfit(ENTRIES["y"], x), "traced"),
    "masked": (lambda x: misfit(MASKED, x[[0, 1, 1, 2]]), "python"),
    "integer design": (lambda x: misfit(Y, DESIGN @ x), "traced"),
    "branch": (lambda x: misfit(Y, x) if x[0] < 99 else np.inf, "compiled"),
}


@pytest.mark.parametrize("name", ORDINARY)
@may_be_too_short
def test_an_ordinary_density_runs_and_gives_the_same_answer(name):
    potential, way = ORDINARY[name]
    target, reference = Target(3, potential), targets.gaussian(3)
    expected = mean_of(reference, x0=1 - Y, steps=8) + Y
    np.testing.assert_allclose(mean_of(target, steps=8), expected, rtol=1e-6)
    assert target.way == way and "\n" not in target.explanation
    assert ("For speed" in target.explanation) == (way != "traced")


@may_be_too_short
def test_finite_differences_are_counted_at_their_cost():
    calls = []

    def potential(x):
        calls.append(None)
        return half_square(x)

    target, given = Target(3, potential), {"scheme": "metropolis", "dt": 0.5, "x0": np.ones(3)}
    run = nonrev.sample(target, steps=10, seed=1, **given)
    spent = []
    for steps in (100, 300):
        calls.clear()
        assert run.extend(steps).gradient_evaluations == (10 + steps) * 7
        spent.append(len(calls))
    assert "7 evaluations" in target.explanation
    # Both runs end with the same probes for trouble, which are not counted.
    assert spent[1] - spent[0] == pytest.approx(16 * 200 * 7, rel=0.02)
    assert spent[0] < 16 * 100 * 7 + 400 * 7


@pytest.mark.parametrize("way", ["traced", "compiled"])
def test_other_data_compiles_nothing(way):
    potentials = {
        "traced": lambda x, y, sd: np.sum(((y - x[0]) / sd) ** 2) / 2,
        "compiled": lambda x, y, sd: np.sum(((y - x[0]) / sd) ** 2) / 2 if x[0] < 99 else np.inf,
    }
    random = np.random.default_rng(0)
    target = Target(1, potentials[way], args=(random.random(30), 1.0), x0=[0])
    nonrev.sample(target, steps=100, seed=1)
    loaded = machine_code.load.cache_info().misses
    with event.install_recorder("numba:compile") as compilations:
        for size in (40, 50):
            y = size + random.random(size)
            run = nonrev.sample(target.with_args(y, 2.0), steps=1000, seed=1)
            assert abs(run.mean[0] - y.mean()) < 4 * run.stderr[0] and run.target.way == way
    assert not compilations.buffer and machine_code.load.cache_info().misses == loaded
    assert 0 < -target.gradient([0])[0] < 30
    with pytest.raises(TypeError, match="takes 2 args, but got 1"):
        target.with_args(y)


@pytest.mark.parametrize(
    ("potential", "options", "cause"),
    [
        (lambda x, data: x @ data, {}, "data goes in by args"),
        (lambda x: "high", {}, "potential must return real numbers"),
        (3.0, {}, "must be a function"),
        (lambda x, data: x @ data, {"args": Y}, "args must be a tuple"),
    ],
)
def test_what_is_no_potential_gets_a_short_message(potential, options, cause):
    with pytest.raises(TypeError, match=cause):
        Target(3, potential, **options)


def test_a_complex_observable_is_to_be_split():
    # Its error is also a ValueError, as that of any other observable that fails.
    with pytest.raises(ValueError, match=r"observable phase .* real and imaginary parts[^x]*$"):
        Target(1, half_square, observables={"phase": lambda x: np.exp(1j * x[0])})


def test_numbas_switch_for_debugging_is_named(monkeypatch):
    built_in = targets.gaussian(2)
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        Target(1, half_square, period=1)
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        nonrev.sample(built_in, steps=10)
