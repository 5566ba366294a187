"""Control variates, and `estimate`."""

import time
import warnings
from dataclasses import replace

import known_targets
import molecules
import numpy as np
import posteriors
import pytest
from scipy import stats

import nonrev
from nonrev import SamplingWarning, Target, exact, targets
from nonrev.engine import driver
from nonrev.engine.deadline import OutOfTimeError
from nonrev.loop import reaching
from nonrev.tempering.setting_up import set_up

CONTROLLED = {"control_variates": True, "steps": 20_000, "burn_in": 500, "seed": 1}


def check_means(run, truth):
    assert (abs(run.mean - truth) < 4 * run.stderr).all(), (run.mean - truth) / run.stderr


@pytest.mark.parametrize("scheme", ["metropolis", "lifted", "underdamped", "splitting"])
def test_control_variates_shrink_the_error_and_leave_the_path(scheme):
    target, truth = known_targets.logistic_regression()
    run = nonrev.sample(target, scheme=scheme, **CONTROLLED)
    plain = nonrev.sample(target, scheme=scheme, **CONTROLLED | {"control_variates": False})
    check_means(run, truth)
    assert (run.ess > 10 * plain.ess).all() and run.control_variates.all()
    assert run.plain.mean == pytest.approx(plain.mean, rel=1e-9)


def test_on_a_torus_they_are_periodic():
    run = nonrev.sample(targets.periodic(), scheme="metropolis", **CONTROLLED)
    check_means(run, exact.mean(run.target))
    assert run.ess[1] > 3 * run.plain.ess[1]


@pytest.mark.parametrize(
    ("potential", "cause"),
    [
        (lambda x: np.where(x[0] > -2.5, x @ x / 2, np.inf), "met a boundary"),
        (lambda x: x @ x / 2 + np.where(x[0] > 1, 0.05, 0), "jumps"),
        (lambda x: x @ x / 2 + np.sqrt(np.maximum(x[0] + 1, 0)) / 2, "cusps"),
    ],
)
# A chain may also stall at the cusp.
@pytest.mark.filterwarnings("ignore:Chains stalled:nonrev.SamplingWarning")
def test_where_their_identity_fails_they_are_left_out(potential, cause):
    with pytest.warns(SamplingWarning, match=f"left out: .*{cause}"):
        run = nonrev.sample(Target(3, potential), x0=[0, 0, 0], scheme="metropolis", **CONTROLLED)
    assert not run.control_variates.any() and (run.stderr == run.plain.stderr).all()


def test_a_kink_is_no_obstacle_to_them():
    run = nonrev.estimate(Target(2, lambda x: abs(x).sum(), None, np.square), x0=[1, 1], seed=1)
    check_means(run, [2, 2])
    assert run.control_variates.all()


def test_estimate_warns_if_they_do_not_average_to_zero():
    target = Target(2, lambda x: x @ x / 2, lambda x: np.where(x[0] > -1, x, np.nan))
    with pytest.warns(SamplingWarning) as caught:
        nonrev.estimate(target, x0=[1, 1], seed=1)
    assert any("the estimates may be wrong" in str(one.message) for one in caught)


@pytest.mark.parametrize(("scheme", "dt"), [("euler", 0.1), ("euler", 0.01), ("multistep", 0.02)])
def test_under_a_biased_scheme_the_run_says_so(scheme, dt):
    with pytest.warns(SamplingWarning, match="bias"):
        nonrev.sample(known_targets.log_gamma()[0], scheme=scheme, alpha=1, dt=dt, **CONTROLLED)


def test_estimate_reaches_its_precision_and_tells_what_it_chose():
    target, truth = known_targets.overlapping_modes()
    run = nonrev.estimate(target, ess=200_000, seed=1)
    check_means(run, truth)
    assert 200_000 <= run.ess.min() < 600_000 and run.draws.shape[1] <= 2048
    # Here the two schemes are close, and the trial that picks one is short.
    settings = {"underdamped": "dt, friction", "metropolis": "dt"}[run.scheme]
    assert f"chosen for you: scheme, {settings}, preconditioner" in repr(run)
    assert (nonrev.estimate(target, ess=200_000, seed=1, threads=2).mean == run.mean).all()


def test_estimate_takes_the_underdamped_chain_where_that_clearly_wins():
    target = Target(40, lambda x: x @ x / 2, x0=np.ones(40))
    assert nonrev.estimate(target, ess=1000, seed=1).scheme == "underdamped"


def test_stopping_does_not_spoil_coverage():
    target, truth = known_targets.logistic_tails()
    runs = [nonrev.estimate(target, ess=20_000, seed=seed) for seed in range(60)]
    z = np.array([(run.mean - truth) / run.stderr for run in runs])
    assert stats.binomtest((abs(z) < 1.96).sum(), z.size, 0.95).pvalue > 1e-3


def test_estimate_stops_at_its_limit_and_says_so():
    target = known_targets.logistic_tails()[0]
    with pytest.warns(SamplingWarning, match="stopped at its limit, max_gradients"):
        run = nonrev.estimate(target, ess=1e9, max_gradients=200_000, seed=1)
    assert 190_000 < run.chains * run.gradient_evaluations <= 200_000


@pytest.mark.parametrize("name", ["eight_schools", "kidiq", "diamonds", "garch", "gauss_mix"])
def test_estimate_beats_mala_on_real_posteriors(external_data, name):
    target = posteriors.load(external_data / "posteriordb", name)
    run = nonrev.estimate(target, seed=1, progress=False)
    # MALA now and then stalls on the eight schools, and rightly says so.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        mala = nonrev.sample(target, scheme="metropolis", steps=run.steps, seed=1, progress=False)
    assert (
        posteriors.largest_miss(external_data / "posteriordb", name, run.summary()["mean"]) < 0.05
    )
    assert run.ess.min() > 2 * mala.ess.min()


def forgetful(prior_variance):
    """Three data, and a normal prior that the gradient leaves out."""
    y = np.array([4.0, 5.0, 6.0])

    def potential(x):
        return np.sum((y - x[0]) ** 2) / 2 + x[0] ** 2 / (2 * prior_variance)

    return Target(1, potential, lambda x: np.sum(x - y), x0=[0]), 15 / (3 + 1 / prior_variance)


@pytest.mark.parametrize("prior_variance", [100, 2000, 10**7])
def test_control_variates_rely_on_a_gradient_only_as_far_as_it_is_right(prior_variance):
    target, truth = forgetful(prior_variance)
    run = nonrev.estimate(target, seed=1)
    check_means(run, truth)
    assert run.control_variates.any() == (prior_variance > 100)
    assert ("not quite that of the potential" in repr(run)) == (prior_variance == 100)


def test_a_biased_scheme_is_told_of_a_gradient_that_is_nearly_right():
    with pytest.warns(SamplingWarning, match="not quite that of the potential"):
        nonrev.sample(forgetful(100)[0], scheme="multistep", alpha=0, dt=0.05, steps=20_000, seed=1)


# A run that waits for the rare loss may meet its limit first.
@pytest.mark.filterwarnings(
    "ignore:A few rare events|The run stopped at its limit:nonrev.SamplingWarning"
)
@pytest.mark.parametrize(("dim", "edge", "loss"), [(20, 4.2, 1e3), (4, 4.0, 100), (7, 4.8, 1e6)])
def test_a_rare_loss_off_the_axes_is_covered_or_gives_a_warning(dim, edge, loss):
    def observable(x):
        return x[0] + loss * (x.sum() / dim**0.5 > edge)

    target = Target(dim, lambda x: x @ x / 2, observables=observable, x0=np.zeros(dim))
    for seed in range(3):
        run = nonrev.estimate(target, max_gradients=2e5, seed=seed)
        is_covered = abs(run.mean[0] - loss * stats.norm.sf(edge)) < 4 * run.stderr[0]
        assert is_covered or any("rare events" in note for note in run.notes)


@pytest.mark.parametrize("calls_allowed", [300, 5000])
def test_max_seconds_holds_in_the_warm_up_and_the_probes(monkeypatch, calls_allowed):
    """On a clock that counts the potential's calls, so that the machine's speed does not matter."""
    calls = []

    def potential(x):
        calls.append(None)
        time.sleep(1e-5)
        return x @ x / 2

    target = Target(3, potential, lambda x: x, x0=np.ones(3))
    monkeypatch.setattr(time, "monotonic", lambda: 1.0 * len(calls))
    monkeypatch.setattr(driver, "_REPORT_SECONDS", 1e-3)
    monkeypatch.setattr(driver, "_CALL_SECONDS", 1e-9)
    with pytest.warns(SamplingWarning):
        run = nonrev.estimate(target, max_seconds=calls_allowed, seed=1, progress=False)
    assert len(calls) < calls_allowed + 3000 and run.steps > 0
    assert any("warm-up ran out of time" in note for note in run.notes)


def two_wells():
    def potential(x):
        return 6 * (x[0] ** 2 - 1) ** 2 + 6 * x[1] ** 2

    return Target(2, potential, observables={"x": lambda x: x[0]}, x0=[[-1, 0], [1, 0]] * 8)


def test_ladders_are_set_up_even_if_the_time_has_run_out(monkeypatch):
    def set_up_late(state, *arguments):
        state.chains.budget.most_seconds = 0
        # A fresh copy has not yet fitted its modes, which would evaluate the target.
        return set_up(replace(state, modes=replace(state.modes)), *arguments)

    monkeypatch.setattr(reaching, "set_up", set_up_late)
    with pytest.warns(SamplingWarning):
        run = nonrev.estimate(two_wells(), seed=1)
    assert run.scheme == "tempering" and "max_seconds" in run.history[-1].reason


def test_a_restart_that_runs_out_of_time_leaves_the_chains_so_far(monkeypatch):
    def too_late(*arguments):
        raise OutOfTimeError

    monkeypatch.setattr(reaching, "set_up", too_late)
    with pytest.warns(SamplingWarning):
        run = nonrev.estimate(two_wells(), seed=1)
    assert run.scheme == "underdamped" and run.steps > 0
    assert any("max_seconds" in note for note in run.notes) and len(run.notes) > 1


def test_between_wells_the_chain_is_nearly_as_fast_as_the_best_by_hand():
    """By hand, dt = 0.6 and a friction of 0.6 take about 145 steps for a sample."""
    ring = molecules.ring_lattice(8, height=0.75, tilt=0.05, coupling=2.5)
    run = nonrev.estimate(ring.target, control_variates=False, seed=1)
    check_means(run, ring.mean)
    assert run.chains * run.steps / run.ess[0] < 1.5 * 145
