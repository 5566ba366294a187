"""The stages of the search, driven by made-up errors whose minima are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_trials import CHAINS, MALA, REFERENCE, settings_of, trial_of

from nonrev.budget import Budget
from nonrev.engine.deadline import OutOfTimeError, seconds_left
from nonrev.sweeping.baseline import tune_baseline
from nonrev.sweeping.confirm import confirm_finalists
from nonrev.sweeping.objective import score
from nonrev.sweeping.race import race
from nonrev.sweeping.scan import scan_alpha
from nonrev.sweeping.search import Search
from nonrev.sweeping.timetable import Timetable, keep_time
from nonrev.sweeping.trial import Contender

pytestmark = pytest.mark.pinned


def search_on(error, efforts=None):
    """`error(choice)` gives a trial's variance, or NaN for a blow-up. It may give its bias too."""

    def measure(settings, effort, to_beat=np.inf):
        if efforts is not None:
            efforts.append((settings.choice.alpha, effort))
        variance, bias, *_ = np.append(error(settings.choice), 0)
        # So many chains leave no doubt about a bias, but only once screening is over.
        chains = 10**4 if effort.checked else 1
        return trial_of(
            settings, 1e-6 * variance, 1e-3 * bias * effort.checked, chain_factor=chains
        )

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
    assert objective([0], 1e-5, variance=[5, 0.01]) == pytest.approx(1e-5)
    assert objective([0, 1], np.nan) == np.inf


@given(st.floats(-2.5, 2.5))
def test_the_step_search_finds_a_minimum_from_either_side(decades):
    best = 0.01 * 10**decades
    tuned = search_on(lambda choice: valley(choice.dt, best)).screen(settings_of()).settings
    assert valley(tuned.choice.dt, best) < 1.05 * valley(best, best)


@given(st.floats(-2, 2))
def test_a_biased_scheme_keeps_a_margin_from_a_blow_up(decades):
    limit = 0.01 * 10**decades
    search = search_on(lambda choice: 1 / choice.dt if choice.dt < limit else np.nan)
    (trial,) = race(search, [search.screen(settings_of())])
    assert trial.stable and len(trial.settings.starts) == 1
    assert 0.5 * limit < trial.settings.choice.dt < 0.81 * limit


def test_a_scheme_that_always_blows_up_is_reported_as_unstable():
    trials = list(scan_alpha(search_on(lambda _: np.nan), settings_of()))
    assert trials and not any(trial.stable for trial in trials)


@pytest.mark.parametrize("best_alpha", [0.125, 1, 64])
def test_the_scan_finds_the_best_alpha_with_its_own_step(best_alpha):
    def error(choice):
        return valley(choice.alpha, best_alpha) * valley(choice.dt, 0.1 / choice.alpha)

    search = search_on(error)
    best = search.best(scan_alpha(search, settings_of())).settings.choice
    assert best.alpha == best_alpha
    assert best.dt == pytest.approx(0.1 / best_alpha, rel=0.25)


def test_the_scan_crosses_a_plateau_and_keeps_a_step_that_was_given():
    search = search_on(lambda choice: {32: 1, 64: 30, 128: 90}.get(choice.alpha, 10))
    trials = list(scan_alpha(replace(search, keeps_step=True), settings_of(dt=0.0123)))
    assert search.best(trials).settings.choice.alpha == 32
    assert {trial.settings.choice.dt for trial in trials} == {0.0123}


def test_without_a_skew_drift_the_scan_varies_the_friction():
    search = search_on(lambda c: valley(c.options["friction"], 4) * valley(c.dt, 0.1))
    trials = scan_alpha(search, settings_of("underdamped", alpha=0.0, friction=0.5))
    assert search.best(trials).settings.choice.options == {"friction": 4}


def test_the_baseline_retreats_from_a_stall_that_only_many_chains_meet():
    def measure(settings, effort, to_beat=np.inf):
        stalls = effort.checked and settings.choice.dt > 0.06
        mse = 1e-6 * valley(settings.choice.dt, 0.1) * (10 if stalls else 1)
        trial = trial_of(settings, mse, chain_factor=effort.chain_factor)
        trial.statistics.asymptotic_variance_se *= 10 if stalls else 1
        return trial

    search = replace(search_on(None), measure=measure)
    with keep_time("test", False, None, 1) as timetable:
        baseline = tune_baseline(search, timetable, 1, [settings_of("metropolis", alpha=0.0)])
    assert 0.03 < baseline.settings.choice.dt < 0.06 and baseline.sizes.chains == 2 * CHAINS


def test_a_lucky_leader_falls_back_and_its_successor_is_confirmed_too():
    true_errors = {1: 5, 2: 3, 3: 9}
    search = search_on(lambda choice: true_errors[choice.alpha])
    field = [
        Contender(name, trial_of(settings_of(alpha=alpha), 1e-6 * first_seen))
        for name, alpha, first_seen in [("lucky", 1, 1), ("best", 2, 3), ("poor", 3, 9)]
    ]

    def leader(contenders):
        return [min(contenders, key=lambda contender: search.objective(contender.trial))]

    confirmed = confirm_finalists(search, field, leader)
    assert leader(confirmed)[0].name == "best"
    assert [trial.is_final for _, trial in confirmed] == [True, True, False]


def test_a_short_trials_lower_bound_ignores_a_bias_that_may_be_noise():
    noisy, biased = (trial_of(settings_of(), 16e-6, bias=bias) for bias in (2e-3, 12.5e-3))
    assert score(noisy, REFERENCE, MALA, [0]).lower_bound == pytest.approx(16e-6)
    assert score(biased, REFERENCE, MALA, [0]).lower_bound == pytest.approx(16e-6 + 1e-4)


@pytest.mark.parametrize("best", [0.003, 0.01, 0.03])
def test_the_race_lowers_the_step_to_where_the_bias_is_worth_the_variance(best):
    """The scheme is of second order, so 4/r + r⁴ is least at r = dt/best = 1."""

    def error(choice):
        ratio = choice.dt / best
        return (4 / ratio, ratio**2) if ratio < 4 else (np.nan, 0)

    search = search_on(error)
    (trial,) = race(search, [search.screen(settings_of())])
    assert trial.settings.choice.dt == pytest.approx(best, rel=0.15)


def test_the_race_spends_nothing_on_a_candidate_that_cannot_win():
    efforts = []
    search = search_on(lambda choice: {1: 9, 2: 1, 4: 5}[choice.alpha], efforts)
    search = replace(search, keeps_step=True)
    screened = [search.screen(settings_of(alpha=alpha)) for alpha in (1, 2, 4)]
    assert len(list(race(search, screened))) == 1
    assert [alpha for alpha, effort in efforts if effort.checked] == [2]
    assert len(list(race(search, screened, keep_losers=True))) == 3


def test_a_stage_keeps_what_it_had_when_time_ran_out():
    def results():
        yield from (1, 2)
        assert seconds_left() == 0
        raise OutOfTimeError

    with keep_time("test", False, 1e-9, 1) as timetable:
        assert timetable.collect(0.5, results()) == [1, 2] and timetable.was_cut_short
    with keep_time("test", False, None, 1) as timetable:
        assert timetable.collect(0.5, [1, 2]) == [1, 2] and not timetable.was_cut_short


def test_the_display_moves_through_each_stages_share():
    shown = []
    timetable = Timetable(Budget(), shown.append, expected_gradients=100)
    for share in (0.25, 0.75):
        with timetable.stage(share):
            timetable.budget.spend(10)
            timetable.budget.spend(1000)
    assert shown == sorted(shown)
    assert shown == pytest.approx([0.1, 0.25, 0.35, 1], abs=0.01)
