"""The step suits the stiffest place that matters, or follows a funnel, or the run warns."""

import pickle
from dataclasses import replace

import hard_targets
import known_targets
import numpy as np
import posteriors
import pytest

import nonrev
from nonrev import SamplingWarning, Target
from nonrev.sampler import Sampler
from nonrev.schemes import underdamped
from nonrev.schemes.adaptation import Scales

QUIET = {"progress": False}


def check_means(run, truth):
    assert (abs(run.mean - truth) < 4 * run.stderr).all(), (run.mean - truth) / run.stderr


def all_gradients(run):
    return run.warmup_gradient_evaluations + run.chains * run.gradient_evaluations


def test_the_rescaled_chain_keeps_pi_whatever_its_scales():
    """These scales change fast and fit nothing, so a step that is not reversible would show."""
    target = Target(3, lambda x: x @ x / 2, None, lambda x: [*x, *x**2, x[0] * x[1] ** 2])
    settings = {"scheme": "rescaled", "dt": 0.6, "friction": 0.5, "x0": [0, 0, 0], "seed": 1}
    plain = nonrev.sample(target, steps=50_000, **settings)._sampler
    scales = Scales(*map(np.array, ([1, 2], [0, 0], [0.3, 0.5], [0.0, -1.0], [2.0, -1.5])))
    scaled = replace(plain.settings, choice=plain.settings.choice._replace(scales=scales))
    run = Sampler.begin(scaled, plain.sizes, 1).proceed(False)
    check_means(found := run.statistics(), [0, 0, 0, 1, 1, 1, 0])
    assert found.stderr.max() < 0.01 and (run.chains.position != plain.chains.position).all()


def test_neals_funnel_is_right_in_its_neck_too():
    case = hard_targets.neals_funnel()
    run = nonrev.estimate(case.target(), ess=4000, seed=1, **QUIET)
    check_means(run, case.truth)
    assert run.stderr[2] < 0.004 and "x[0] set the step of 9 of the others" in repr(run)
    assert (pickle.loads(pickle.dumps(run)).extend(50).mean == run.extend(50).mean).all()


def test_the_centred_eight_schools_are_right(external_data):
    data = posteriors.read(external_data / "posteriordb", "eight_schools", "data")
    case = hard_targets.centred_schools(data)
    assert [case.truth[1], case.truth[2] - case.truth[1] ** 2] == pytest.approx([0.802, 1.37], 4e-3)
    run = nonrev.estimate(case.target(), seed=1, **QUIET)
    check_means(run, case.truth)
    assert run.scheme == "rescaled" and run.stderr[1] < 0.015


def test_two_funnels_beside_a_correlated_pair():
    def potential(x):
        first = x[0] ** 2 / 4 + 3 * x[0] + np.sum((x[2:5] - 1) ** 2) * np.exp(-2 * x[0]) / 2
        second = x[1] ** 2 / 8 - 2 * x[1] + x[5:9] @ x[5:9] * np.exp(x[1]) / 2
        return first + second + x[9] ** 2 / 2 + 5000 * (x[10] - x[9]) ** 2

    target = Target(11, potential, None, lambda x: [*x[:2], *x[:2] ** 2, x[10]], x0=np.ones(11))
    run = nonrev.sample(target, scheme="rescaled", steps=30_000, seed=1, **QUIET)
    check_means(run, [0, 0, 2, 4, 0])
    assert run.ess.min() > 1500 and "x[0], x[1] set the step" in repr(run)


@pytest.mark.parametrize(("dim", "angle"), [(2, 0.8), (5, 0.3)])
def test_a_funnel_that_the_step_cannot_follow_is_warned_of(dim, angle):
    target = hard_targets.neals_funnel(dim=dim, angle=angle).target()
    for seed in range(2):
        with pytest.warns(SamplingWarning) as caught:
            nonrev.estimate(target, ess=400, max_gradients=1e6, seed=seed, **QUIET)
        assert any("funnel's neck" in str(one.message) for one in caught)


# A chain may stall at the narrow end, and the run then rightly says so.
@pytest.mark.filterwarnings("ignore:Chains stalled:nonrev.SamplingWarning")
def test_the_narrow_end_of_a_ridge_is_not_taken_for_a_neck():
    """No draws are kept, so half of the points that the check sees are those of stalls."""
    by_hand = {"scheme": "underdamped", "dt": 0.05, "friction": 0.2, "progress": False}
    run = nonrev.sample(hard_targets.cubic_ridge().target(), steps=300_000, seed=1, **by_hand)
    assert "At its lowest" not in " ".join(run.notes)


@pytest.mark.parametrize(("make", "most"), [("readme_ridge", 2e6), ("turned_ridge", 1.3e6)])
def test_a_ridge_costs_little_more_than_a_chain_tuned_by_hand(make, most):
    case = getattr(hard_targets, make)()
    target = case.target()
    runs = [nonrev.estimate(target, control_variates=False, seed=k, **QUIET) for k in range(3)]
    for run in runs:
        check_means(run, case.truth)
    assert np.median([all_gradients(run) for run in runs]) < most


def test_a_run_begins_again_if_the_warm_up_missed_the_stiff_tail(monkeypatch):
    monkeypatch.setattr(underdamped, "_FEW_REJECTIONS", np.inf)
    (target, truth), plain = known_targets.steep_ridge(), {"control_variates": False, "seed": 1}
    run = nonrev.estimate(target, seed=1)
    check_means(run, truth)
    assert not run.control_variates.any()
    with pytest.warns(SamplingWarning) as caught:
        first = nonrev.sample(target, scheme="underdamped", steps=30_000, thin=10, **plain)
    assert run.dt < 0.6 * first.dt
    assert any(word in str(caught[0].message) for word in ("too sharply", "stalled"))


def test_a_small_job_is_cheap():
    run = nonrev.estimate(Target(3, lambda x: x @ x / 2, x0=np.ones(3)), ess=400, seed=1)
    assert all_gradients(run) < 13_000 and run.plain.ess.min() >= 1000
