"""The stages of the search, driven by made-up errors whose minima are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_trials import CHAINS, MALA, REFERENCE, settings_of, trial_of

from nonrev.sweeping.baseline import tune_baseline
from nonrev.sweeping.confirm import confirm_finalists
from nonrev.sweeping.objective import score
from nonrev.sweeping.scan import scan_alpha
from nonrev.sweeping.search import Search
from nonrev.sweeping.trial import Contender

pytestmark = pytest.mark.pinned


def search_on(error):
    """`error(choice, chain_factor)` gives a trial's mean square error, or NaN for a blow-up."""

    def measure(settings, chain_factor=1, checked=False):
        mse = 1e-6 * error(settings.choice, chain_factor)
        return trial_of(settings, mse, chain_factor=chain_factor)

    return Search(measure, lambda trial: score(trial, REFERENCE, MALA, [0, 1]))


def valley(value, best):
    """As variance plus squared bias in a first-order scheme. It is least at `best`."""
    return 2 * best / value + (value / best) ** 2


def test_the_objective_is_the_formula_in_its_docstring():
    def objective(watched, *error, **more):
        return score(trial_of(settings_of(), *error, **more), REFERENCE, MALA, watched).objective

    assert objective([0, 1], [1e-5, 4e-5]) == pytest.approx(4e-5)
    assert objective([0], [1e-5, 4e-5]) == pytest.approx(1e-5)
    assert objective([0], 16e-6, bias=[0.01, 0]) == pytest.approx(16e-6 + 0.01**2 - 1e-6)
    assert objective([0], [1e-5, 2e-3]) == pytest.approx(1e-5 * 2**3)
    assert objective([0], 1e-5, variance=[1 / 3.9, 1]) == pytest.approx(1e-5 * 3**3)
    assert objective([0], 1e-5, variance=[5, 0.01]) == pytest.approx(1e-5)
    assert objective([0, 1], np.nan) == np.inf


@given(st.floats(-2.5, 2.5))
def test_the_step_search_finds_a_minimum_from_either_side(decades):
    best = 0.01 * 10**decades
    tuned = search_on(lambda choice, _: valley(choice.dt, best)).tune_step(settings_of())
    assert valley(tuned.choice.dt, best) < 1.05 * valley(best, best)


@given(st.floats(-2, 2))
def test_a_biased_scheme_keeps_a_margin_from_a_blow_up(decades):
    limit = 0.01 * 10**decades
    search = search_on(lambda choice, _: 1 / choice.dt if choice.dt < limit else np.nan)
    trial = search.tune_and_measure(settings_of())
    assert trial.stable and len(trial.settings.starts) == 1
    assert 0.55 * limit < trial.settings.choice.dt < 0.81 * limit


def test_a_scheme_that_always_blows_up_is_reported_as_unstable():
    trials = scan_alpha(search_on(lambda *_: np.nan), settings_of())
    assert trials and not any(trial.stable for trial in trials)


@pytest.mark.parametrize("best_alpha", [0.125, 1, 64])
def test_the_scan_finds_the_best_alpha_with_its_own_step(best_alpha):
    def error(choice, _):
        return valley(choice.alpha, best_alpha) * valley(choice.dt, 0.1 / choice.alpha)

    search = search_on(error)
    best = search.best(scan_alpha(search, settings_of())).settings.choice
    assert best.alpha == best_alpha
    assert best.dt == pytest.approx(0.1 / best_alpha, rel=0.25)


def test_the_scan_crosses_a_plateau_and_keeps_a_step_that_was_given():
    search = search_on(lambda choice, _: {32: 1, 64: 30, 128: 90}.get(choice.alpha, 10))
    trials = scan_alpha(replace(search, keeps_step=True), settings_of(dt=0.0123))
    assert search.best(trials).settings.choice.alpha == 32
    assert {trial.settings.choice.dt for trial in trials} == {0.0123}


def test_without_a_skew_drift_the_scan_varies_the_friction():
    search = search_on(lambda c, _: valley(c.options["friction"], 4) * valley(c.dt, 0.1))
    trials = scan_alpha(search, settings_of("underdamped", alpha=0.0, friction=0.5))
    assert search.best(trials).settings.choice.options == {"friction": 4}


def test_the_baseline_retreats_from_a_stall_that_only_many_chains_meet():
    def measure(settings, chain_factor=1, checked=False):
        stalls = chain_factor > 1 and settings.choice.dt > 0.06
        mse = 1e-6 * valley(settings.choice.dt, 0.1) * (10 if stalls else 1)
        trial = trial_of(settings, mse, chain_factor=chain_factor)
        trial.statistics.asymptotic_variance_se *= 10 if stalls else 1
        return trial

    search = replace(search_on(None), measure=measure)
    baseline = tune_baseline(search, [settings_of("metropolis", alpha=0.0)])
    assert 0.03 < baseline.settings.choice.dt < 0.06 and baseline.sizes.chains == 16 * CHAINS


def test_a_lucky_leader_falls_back_and_its_successor_is_confirmed_too():
    true_errors = {1: 5, 2: 3, 3: 9}
    search = search_on(lambda choice, _: true_errors[choice.alpha])
    field = [
        Contender(name, trial_of(settings_of(alpha=alpha), 1e-6 * first_seen))
        for name, alpha, first_seen in [("lucky", 1, 1), ("best", 2, 3), ("poor", 3, 9)]
    ]

    def leader(contenders):
        return [min(contenders, key=lambda contender: search.objective(contender.trial))]

    confirmed = confirm_finalists(search, field, leader)
    assert leader(confirmed)[0].name == "best"
    assert [trial.is_final for _, trial in confirmed] == [True, True, False]
