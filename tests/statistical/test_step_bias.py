"""A step's bias never reaches the user in silence, and `estimate` counts it."""

import pickle

import numpy as np
import pytest

import nonrev
from nonrev import SamplingWarning, Target
from nonrev.diagnostics.stationarity import measure_departure
from nonrev.warm_up.whitening import Whitening

QUIET = {"seed": 1, "progress": False}
NORMAL = Target(2, lambda x: x @ x / 2, None, lambda x: x @ x, x0=[0.1, 0])
OFF_TARGET = "The chains do not sample the target"


def wells(x):
    return 6 * (x[0] ** 2 - 1) ** 2 + 6 * x[1] ** 2


@pytest.mark.parametrize(
    ("scheme", "alpha", "dt", "direction"),
    [
        ("splitting", 10, 0.2, "raises"),
        ("splitting", 5, 0.3, "raises"),
        ("multistep", 1, 0.5, "lowers"),
        ("euler", 1, 0.5, "lowers"),
    ],
)
def test_a_users_own_large_step_is_caught(scheme, alpha, dt, direction):
    with pytest.warns(SamplingWarning, match=f"{OFF_TARGET}.* {direction} the potential"):
        run = nonrev.sample(NORMAL, scheme=scheme, alpha=alpha, dt=dt, steps=10_000, **QUIET)
    assert abs(run.mean[0] - 2) > 20 * run.stderr[0]


@pytest.mark.parametrize(
    ("target", "dt"),
    [
        (Target(2, wells, None, lambda x: x[0], x0=[1, 0]), 0.02),
        (
            Target(
                2,
                lambda x: 4 * np.cos(2 * x[0]) + 4 * np.cos(2 * x[1]),
                None,
                lambda x: np.sin(x[0]),
                x0=[1.5, 1.5],
                period=2 * np.pi,
            ),
            0.08,
        ),
    ],
    ids=["wells", "torus"],
)
def test_a_melted_barrier_is_caught_although_symmetry_keeps_the_mean_right(target, dt):
    with pytest.warns(SamplingWarning) as caught:
        run = nonrev.sample(target, scheme="euler", dt=dt, steps=100_000, **QUIET)
    assert any(OFF_TARGET in str(warning.message) for warning in caught)
    assert abs(run.mean[0]) < 4 * run.stderr[0]


def exact_draws(name, random, shape):
    first, second = random.standard_normal((2, *shape))
    if name == "kink and wall":
        return np.stack([random.laplace(size=shape), abs(second)], axis=-1)
    if name == "free to drift":
        return np.stack([100 * first + second, 100 * first], axis=-1)
    return np.stack([random.standard_cauchy(shape), 1e-4 * second], axis=-1)


AWKWARD = {
    "kink and wall": lambda x: np.where(x[1] > 0, abs(x[0]) + x[1] ** 2 / 2, np.inf),
    "free to drift": lambda x: (x[0] - x[1]) ** 2 / 2,
    "heavy and narrow": lambda x: np.log1p(x[0] ** 2) + 1e8 * x[1] ** 2 / 2,
}


@pytest.mark.parametrize("name", AWKWARD)
def test_exact_draws_pass_and_wider_ones_fail_where_the_plain_identities_do_not_hold(name):
    whitening = Whitening(Target(2, AWKWARD[name], None, lambda x: x[0] > x[1], x0=[1, 1e-4]))
    random = np.random.default_rng(1)
    for seed in range(10):
        draws = exact_draws(name, random, (4, 4000))
        assert measure_departure(whitening, draws, seed).size == 0
    assert measure_departure(whitening, 1.15 * draws, 0).size > 0.04


def test_the_check_changes_no_path_and_its_draws_stay_few_and_hidden():
    given = {"scheme": "multistep", "alpha": 1, "dt": 0.02, "steps": 20_000, **QUIET}
    run = nonrev.sample(NORMAL, **given)
    assert (run.chain_means == nonrev.sample(NORMAL, thin=7, **given).chain_means).all()
    longer = run.extend(400_000)
    assert run.draws is None and longer.draws is None
    assert len(pickle.dumps(longer)) < 4 * len(pickle.dumps(run))
    assert "the error bars omit the bias of the step size" in repr(run)
    assert "omit" not in repr(nonrev.sample(NORMAL, scheme="metropolis", dt=1, steps=2000, **QUIET))


def test_a_step_that_throws_chains_far_out_is_not_blamed_on_the_gradient():
    target = Target(2, lambda x: np.sum(np.exp(x) - 3 * x), None, lambda x: x[1], x0=[1, 1])
    with pytest.warns(SamplingWarning):
        run = nonrev.sample(target, scheme="multistep", alpha=1, dt=0.5, steps=10_000, **QUIET)
    assert "Lower dt" in run.notes[0] and "gradient" not in " ".join(run.notes)


def test_a_learned_preconditioner_is_said_to_change_the_papers_dynamics():
    given = {"scheme": "multistep", "alpha": 1, "J": [[0, 1], [-1, 0]], "steps": 20_000, **QUIET}
    assert "not the paper's dynamics" in repr(nonrev.sample(NORMAL, **given))
    assert "paper's" not in repr(nonrev.sample(NORMAL, preconditioner=False, **given))


def test_many_short_chains_from_one_start_are_told_to_burn_in():
    given = {"scheme": "metropolis", "dt": 0.5, "steps": 400, "chains": 1024, "x0": [6, 6], **QUIET}
    with pytest.warns(SamplingWarning, match="The start biases the mean of f.*burn_in"):
        biased = nonrev.sample(NORMAL, **given)
    assert biased.mean[0] - 2 > 4 * biased.stderr[0]
    cured = nonrev.sample(NORMAL, burn_in=50, **given)
    assert abs(cured.mean[0] - 2) < 4 * cured.stderr[0]


@pytest.fixture(scope="module")
def from_a_bad_step():
    """At this step size the mean is 16.9, and not 2."""
    return nonrev.estimate(NORMAL, ess=10**5, scheme="multistep", alpha=1, dt=0.5, **QUIET)


def test_estimate_lowers_the_step_until_the_exact_bias_is_small(from_a_bad_step):
    run = from_a_bad_step
    same = nonrev.targets.gaussian(covariance=np.eye(2), quadratic=np.eye(2))
    bias = nonrev.exact.multistep_bias(same, 1, [[0, 1], [-1, 0]], dt=run.dt)[0]
    assert abs(bias) < run.stderr[0] and run.dt > 0.01
    assert abs(run.mean[0] - 2) < 4 * run.stderr[0] and run.ess[0] >= 10**5
    assert run.stderr[0] > 1.2 * run.plain.stderr[0]


def test_estimate_says_what_that_cost_and_that_the_unbiased_chain_is_cheaper(from_a_bad_step):
    reasons = {decision.action: decision.reason for decision in from_a_bad_step.history}
    assert f"yours over {0.5 / from_a_bad_step.dt:.0f}" in reasons["count bias"]
    assert "would have been cheaper" in reasons["compare"]
    assert reasons["compare"] in repr(from_a_bad_step)
    plain = nonrev.estimate(NORMAL, ess=10**5, **QUIET)
    assert plain.gradient_evaluations < from_a_bad_step.gradient_evaluations


def test_the_bias_stays_counted_in_a_saved_and_extended_run(from_a_bad_step):
    longer = pickle.loads(pickle.dumps(from_a_bad_step)).extend(100)
    assert longer.stderr == pytest.approx(from_a_bad_step.stderr, rel=0.1)
    assert longer.stderr[0] > 1.2 * longer.plain.stderr[0]


def test_a_limit_leaves_an_honest_error_bar_and_a_warning():
    given = {"scheme": "euler", "dt": 0.2, "max_gradients": 10**6, **QUIET}
    with pytest.warns(SamplingWarning) as caught:
        run = nonrev.estimate(NORMAL, ess=10**7, **given)
    assert "at its limit, max_gradients" in str(caught[-1].message)
    assert abs(run.mean[0] - 2) < 4 * run.stderr[0]
    begun = [decision.action for decision in run.history].index("begin")
    assert sum(decision.gradients for decision in run.history[begun + 1 :]) <= 10**6


def test_estimate_runs_unbiased_settings_as_they_are():
    run = nonrev.estimate(NORMAL, scheme="underdamped", dt=0.7, friction=1.5, **QUIET)
    assert (run.scheme, run.dt, run.friction) == ("underdamped", 0.7, 1.5)
    assert abs(run.mean[0] - 2) < 4 * run.stderr[0]
    with pytest.raises(TypeError, match="fiction"):
        nonrev.estimate(NORMAL, fiction=1)
