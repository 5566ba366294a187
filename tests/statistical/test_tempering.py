"""`temper`, and the scouts that send `estimate` to it. The truths come from quadrature."""

import math
import pickle

import barrier_targets as known
import hard_targets
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import special

import nonrev
from nonrev import SamplingWarning, Target
from nonrev.diagnostics import ladders
from nonrev.diagnostics.evidence import Evidence
from nonrev.tempering import swaps

MUELLER_BROWN, MIXTURE = known.mueller_brown(), known.mixture()


def check(run, case):
    assert (abs(run.mean - case.truth) < 4 * run.stderr).all(), run
    assert abs(run.log_normaliser - case.log_normaliser) < 4.5 * run.log_normaliser_se, run


def double_well(height, tilt):
    def potential(x, height, tilt):
        return height * ((x[0] ** 2 - 1) ** 2 + 2 * x[1] ** 2) + tilt * x[0]

    target = Target(2, potential, args=(height, tilt), x0=[1, 0])
    return known.on_a_grid(target, *2 * [np.r_[-3:3:0.02]])


@pytest.fixture(scope="module")
def run():
    return nonrev.temper(MUELLER_BROWN.target, ess=1000, seed=1)


@pytest.mark.parametrize("make", known.BARRIERS, ids=lambda make: make.__name__)
def test_the_means_and_log_z_come_out_right_from_a_minor_well(make):
    case = make()
    run = nonrev.temper(case.target, ess=1000, seed=1)
    check(run, case)
    assert run.ess.min() >= 1000 and run.log_normaliser_se < 0.2 and run.round_trips >= 80


def test_a_wall_and_a_given_reach():
    """Most of the reference lies outside the support, which no β can mend."""
    target = Target(3, lambda x: np.where(x.min() > 0, x.sum(), np.inf), x0=[0.1, 0.1, 0.1])
    run = nonrev.temper(target, reach=3, chains=6, ess=1000, seed=1)
    # From so few ladders, the error of log Z has the long tails of Student's t.
    assert (abs(run.mean - 1) < 4 * run.stderr).all() and abs(run.log_normaliser) < 0.15
    assert "reach" not in run.chosen and "reach=(3, 3, 3)" in str(run)


def test_a_potential_in_plain_python():
    def potential(x):
        try:
            return 8 * (x[0] ** 2 - 1) ** 2 + x[0] + math.cosh(x[1])
        except OverflowError:
            return math.inf

    def gradient(x):
        return [32 * x[0] * (x[0] ** 2 - 1) + 1, np.sinh(x[1])]

    target = Target(2, potential, gradient, x0=[1, 0])
    with pytest.warns(SamplingWarning):
        run = nonrev.temper(target, chains=8, max_gradients=5e4, seed=1)
    assert target.way == "python" and "max_gradients" in run.notes[-1]
    check(run, known.on_a_grid(target, np.r_[-2:2:0.05], np.r_[-5:5:0.25]))


@pytest.mark.parametrize("case", [MIXTURE, double_well(8, 1), double_well(11, 0)])
def test_estimate_finds_the_other_well_and_tempers(case):
    run = nonrev.estimate(case.target, ess=1000, seed=1)
    assert run.scheme == "tempering" and "scheme" in run.chosen
    check(run, case)


def test_with_too_few_chains_for_ladders_estimate_says_what_to_call():
    with pytest.warns(SamplingWarning):
        run = nonrev.estimate(MUELLER_BROWN.target, chains=4, ess=1000, seed=1)
    assert "(-0.5" in run.notes[0] and "nonrev.temper" in run.notes[0]


@pytest.mark.parametrize(
    "potential",
    [lambda x: np.sum(np.exp(x) - 3 * x), lambda x: 20 * (np.sqrt(x @ x) - 2) ** 2],
    ids=["one well", "a ring of minima"],
)
def test_scouts_leave_a_target_without_barriers_alone(potential):
    run = nonrev.estimate(Target(2, potential, x0=[2, 0]), ess=1000, seed=1)
    assert run.scheme == "underdamped" and run.log_normaliser is run.round_trips is None


def test_a_ladder_that_cannot_mix_warns():
    """The hot rungs all but never find a well that is so much narrower than the other."""
    with pytest.warns(SamplingWarning):
        run = nonrev.temper(known.mixture(8, 0.01).target, max_gradients=3e6, seed=1)
    assert "The ladders did not mix" in run.notes[0]


def test_a_density_without_an_integral_has_no_log_z():
    with pytest.raises(ValueError, match="does not change along some direction"):
        nonrev.temper(Target(3, lambda x: np.sum(np.diff(x) ** 2), x0=[0, 0, 0]), seed=1)
    undeclared = Target(2, lambda x: np.cos(x).sum(), None, np.cos, x0=[3, 3])
    with pytest.warns(SamplingWarning):
        run = nonrev.temper(undeclared, ess=100, max_gradients=1e6, seed=1)
    assert "log_normaliser means nothing" in run.notes[0]


# Unlike `temper`, `extend` does not wait until rare events have been seen often enough.
@pytest.mark.filterwarnings("ignore:A few rare events")
def test_swaps_in_turn_make_more_round_trips_than_random_ones(run, monkeypatch):
    in_turn, random = run.extend(2000).round_trips, np.random.default_rng(0)
    monkeypatch.setattr(swaps, "parities", lambda _first, count: random.integers(2, size=count))
    assert in_turn > 1.5 * run.extend(2000).round_trips


@pytest.mark.filterwarnings("ignore:A few rare events")
def test_a_tempered_run_extends_saves_plots_and_exports(run):
    before = run.log_normaliser, run.round_trips
    whole, parts = run.extend(300), pickle.loads(pickle.dumps(run)).extend(101).extend(199)
    assert (whole.draws == parts.draws).all() and whole.log_normaliser == parts.log_normaliser
    assert whole.mean == pytest.approx(parts.mean, rel=1e-12)
    assert (run.log_normaliser, run.round_trips) == before and whole.round_trips > run.round_trips
    assert whole.draws.mean(axis=(0, 1)) == pytest.approx(whole.mean, rel=1e-12)
    assert run.to_arviz().posterior["x"].shape == run.draws.shape
    plt.close(run.plot())


def test_threads_do_not_change_the_result(run):
    other = nonrev.temper(MUELLER_BROWN.target, ess=1000, seed=1, threads=2)
    assert (other.draws == run.draws).all() and other.log_normaliser == run.log_normaliser


@pytest.mark.pinned
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reach": 0}, "reach must be a positive number"),
        ({"reach": [1, 2, 3]}, "or 2 of them"),
        ({"chains": 2}, "chains must be a whole number of at least 4"),
        ({"ess": -1}, "ess must be positive"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        nonrev.temper(MUELLER_BROWN.target, **options)


def two_normals(dim, width, apart=10.0, log_odds=1.1, constant=0.0):
    """Started in the first, which is standard. The observable is the coordinate that parts them."""
    shift = apart * np.eye(dim)[0]

    def potential(x):
        other = log_odds - dim * np.log(width) - np.sum((x - shift) ** 2) / (2 * width**2)
        return constant - np.logaddexp(-x @ x / 2, other)

    return Target(dim, potential, None, lambda x: x[0], x0=np.zeros(dim)), apart * special.expit(
        log_odds
    )


def funnel_beside_two_wells():
    def potential(x):
        funnel = x[0] ** 2 / 18 + x[1:5] @ x[1:5] * np.exp(-x[0]) / 2 + 2 * x[0]
        return funnel - np.logaddexp(-(x[5] ** 2) / 2, np.log(3) - (x[5] - 10) ** 2 / 2)

    return Target(6, potential, None, lambda x: x[5], x0=[0.5, 1, 1, 1, 1, 0]), 7.5


def peak_within_a_well(x0):
    def potential(x):
        return -np.logaddexp(np.log(0.1) - x @ x / 2, np.log(0.9e10) - 50 * x @ x)

    return Target(10, potential, None, lambda x: x @ x, x0=np.outer(x0, np.ones(10)))


def check_both_wells_are_weighed(run, truth):
    """The well of the start alone would give a mean of 0, which is 7.5 from the truth."""
    assert run.scheme == "tempering"
    assert abs(run.mean[0] - truth) < 4 * run.stderr[0] < 5


def test_a_huge_constant_in_the_potential_hides_no_well():
    target, truth = two_normals(2, 0.5, constant=1e11)
    run = nonrev.estimate(target, ess=1000, max_gradients=2e6, seed=1)
    check_both_wells_are_weighed(run, truth)


@pytest.mark.parametrize(
    "make", [lambda: two_normals(20, 0.7), funnel_beside_two_wells], ids=["narrower", "funnel"]
)
def test_a_hidden_well_is_weighed_even_in_a_run_that_is_cut_short(make):
    target, truth = make()
    with pytest.warns(SamplingWarning):
        run = nonrev.estimate(target, ess=1000, max_gradients=2e6, seed=1)
    assert "stopped at its limit, max_gradients" in run.notes[-1]
    check_both_wells_are_weighed(run, truth)


@pytest.mark.parametrize("x0", [[0, 1] * 8, [0], [1]], ids=["both", "narrow", "wide"])
def test_a_peak_that_ladders_cannot_weigh_gives_a_warning_from_any_start(x0):
    """The mean is then wrong, as the ladders seldom pass between the peak and the well."""
    with pytest.warns(SamplingWarning):
        run = nonrev.estimate(peak_within_a_well(x0), ess=1000, max_gradients=2e6, seed=1)
    assert run.scheme == "tempering" and "The ladders did not mix" in run.notes[0]


@pytest.mark.parametrize(
    "case", [known.cold_mueller_brown()[:2], two_normals(4, 1, 20, log_odds=35)]
)
def test_a_well_without_mass_costs_a_move_and_no_ladder(case):
    run = nonrev.estimate(case[0], ess=1000, seed=1)
    assert (abs(run.mean - case[1]) < 4 * run.stderr).all() and run.scheme == "underdamped"
    assert "move" in [one.action for one in run.history]


def test_a_product_of_bent_ridges_is_one_well():
    def potential(x):
        return np.sum((x[:18] - 1) ** 2 + (x[:18] ** 2 - x[18:]) ** 2 / 0.1) / 2

    run = nonrev.estimate(Target(36, potential, x0=np.zeros(36)), ess=1000, seed=1)
    assert (abs(run.mean - np.repeat([1, 2], 18)) < 4.5 * run.stderr).all()
    assert run.scheme == "underdamped" and sum(one.gradients for one in run.history) < 3e6


def boxed_normal(x, wall):
    return np.where(abs(x - 0.5).max() < 0.5, np.sum((x - 0.3) ** 2) / 0.08, wall)


@pytest.mark.parametrize(
    ("target", "truth"),
    [
        (Target(3, lambda x: np.sum(np.exp(2 * x) / 2 - x), x0=[0, 0, 0]), 1.5 * np.log(np.pi / 2)),
        (
            Target(3, boxed_normal, args=(1e30,), x0=[0.5] * 3),
            3 * np.log(0.2 * np.sqrt(2 * np.pi) * (special.ndtr(3.5) - special.ndtr(-1.5))),
        ),
    ],
    ids=["half-normals", "a finite wall"],
)
def test_log_z_where_most_of_the_reference_has_no_mass(target, truth):
    run = nonrev.temper(target, ess=1000, seed=1)
    assert abs(run.log_normaliser - truth) < 4.5 * run.log_normaliser_se < 1


def test_a_well_too_high_to_hold_mass_is_not_visited():
    """The scouts alone take about 2000 gradients, and a visit over 4000 more."""

    def potential(x):
        return -np.logaddexp(-x @ x / 2, -200 - ((x[0] - 22) ** 2 + x[1] ** 2) / 2)

    run = nonrev.estimate(Target(2, potential, x0=[0, 0]), seed=1)
    assert 0 < sum(one.gradients for one in run.history if one.action == "scout") < 4000


def test_ladders_are_told_of_a_funnels_neck():
    with pytest.warns(SamplingWarning) as caught:
        nonrev.temper(hard_targets.neals_funnel(dim=5).target(), ess=200, max_gradients=2e7, seed=1)
    assert any("funnel's neck" in str(one.message) for one in caught)


def test_ladders_from_the_two_ends_must_agree(run):
    """A first-order transition is imitated, by moving the means of those that began hot."""
    found = run._sampler.statistics()
    assert ladders.ends_disagree(Evidence(run._sampler, found)) is None
    found.chain_means[1::2] += 5 * found.chain_means.std(axis=0)
    assert "first-order" in ladders.ends_disagree(Evidence(run._sampler, found)).symptom


def test_too_many_ladders_are_refused_at_once():
    with pytest.raises(ValueError, match="Use fewer chains"):
        nonrev.temper(MIXTURE.target, chains=10**8)
