"""A run is right, or says that it may not be; and its advice fits the cause."""

import tracemalloc

import calibration
import hard_targets
import known_targets
import numpy as np
import posteriors
import pytest
from marks import may_be_too_short
from scipy import stats

import nonrev
from nonrev import SamplingWarning, Target
from nonrev.diagnostics import stationarity, surroundings
from nonrev.diagnostics.evidence import Evidence

BOX = np.array([1e-18, 1e18]) / 3


def sample(target, **settings):
    return nonrev.sample(target, **{"steps": 5000, "seed": 1, "progress": False} | settings)


def warnings_of(target, **settings):
    """The notes of a run that must give a warning. The test says which."""
    with pytest.warns(SamplingWarning) as caught:
        run = sample(target, **settings)
    given = [str(warning.message) for warning in caught if warning.category is SamplingWarning]
    assert given == list(run.notes)
    return run.notes


def is_rare(x):
    return x[0] > 3.3


def check_means(run, truth):
    assert not run.notes
    assert (abs(run.mean - truth) < 4 * run.stderr).all(), (run.mean - truth) / run.stderr
    assert (run.ess > 500).all()


@pytest.mark.parametrize("name", ["sample", "control variates", "small estimate"])
def test_a_quick_calibration(name):
    method = calibration.METHODS[name]
    benign = [calibration.measure(*make(), method, 4) for make in known_targets.BENIGN]
    hard = [calibration.measure(*make(), method, 1) for make in known_targets.HARD]
    assert not any(one.silently_wrong for one in benign + hard)
    assert np.mean([one.warned for one in benign]) < 0.05
    intervals = 4 * 3 * len(benign)
    covered = round(intervals * np.mean([one.coverage for one in benign]))
    assert stats.binomtest(covered, intervals, 0.95, alternative="less").pvalue > 1e-3


def test_the_calibration_catches_a_biased_sampler_unless_it_warns(monkeypatch):
    def coarse_euler(target, **rest):
        return nonrev.sample(target, scheme="euler", dt=0.3, steps=5000, burn_in=100, **rest)

    case = known_targets.mild_bend()
    checked = calibration.measure(*case, coarse_euler, 3)
    assert (checked.warned, checked.silently_wrong) == (1, 0)
    monkeypatch.setattr(stationarity, "_tolerance", lambda evidence: np.inf)
    assert calibration.measure(*case, coarse_euler, 3).silently_wrong == 1


@pytest.mark.parametrize("scheme", ["splitting", "metropolis", "underdamped"])
@pytest.mark.parametrize("in_the_narrow_mode", [1, 8, 15])
def test_separate_modes_are_named(scheme, in_the_narrow_mode):
    starts = in_the_narrow_mode * [[-5, 0]] + (16 - in_the_narrow_mode) * [[5, 0]]
    notes = warnings_of(known_targets.separate_modes()[0], x0=starts, scheme=scheme, steps=1000)
    assert any("starts found separate modes" in note for note in notes)
    assert not any("extend" in note for note in notes)


def test_the_neck_of_centred_eight_schools_is_found(external_data):
    data = posteriors.read(external_data / "posteriordb", "eight_schools", "data")
    target = hard_targets.centred_schools(data).target()
    # One run in ten may give no warning, so they are expected of all together.
    with pytest.warns(SamplingWarning):
        notes = [" ".join(sample(target, steps=20_000, seed=seed).notes) for seed in range(10)]
    assert sum("stalled" in one and "non-centred" in one for one in notes) >= 9


def test_a_stall_is_placed():
    """By a scheme without bias, as a skew flow can throw chains out of the mouth to stall there."""
    funnel = known_targets.funnel()[0]
    notes = [warnings_of(funnel, scheme="underdamped", steps=20_000, seed=k)[0] for k in range(8)]
    assert all("funnel's neck" in one and "Reparametrise" in one for one in notes)
    # Over nine runs in ten name a place where the coordinate that makes the neck is low.
    assert sum("x = (-" in one for one in notes) >= 6


@pytest.mark.parametrize(("make", "freedom"), [("cauchy", 1), ("student_3", 3), ("student_6", 6)])
def test_heavy_tails_are_measured(make, freedom):
    (note, *_) = warnings_of(getattr(known_targets, make)()[0], steps=1000)
    assert "heavy tails" in note and f"with {freedom} degrees" in note


def test_the_probes_reach_as_far_when_all_chains_share_a_start():
    """All is given, so no warm-up spreads the starts."""
    target = Target(4, lambda x: x @ x / 2, x0=np.zeros(4))
    run = sample(target, scheme="metropolis", dt=0.5, chains=256, steps=200)
    rays = surroundings.probe_rays(Evidence(run._sampler, run._sampler.statistics()))
    assert np.allclose(abs(rays.points[0, :8]).max(axis=1) / surroundings.RADII[0], 1, atol=0.5)


@pytest.mark.parametrize(
    ("potential", "x0", "truth"),
    [
        (lambda x: 0.0 if abs(x[0]) < 1 else np.inf, [0], [1 / 3]),
        (lambda x: x[0] + x[1] ** 2 / 2 if x[0] > 0 else np.inf, [1, 0], [2, 1]),
        (lambda x: np.where(abs(x / [1e-9, 1e9]).max() < 1, 0, np.nan), [0, 0], BOX),
    ],
    ids=["uniform", "exponential", "box"],
)
def test_flat_directions_between_walls(potential, x0, truth):
    run = sample(Target(len(x0), potential, None, np.square), x0=x0, scheme="metropolis")
    check_means(run, truth)


@pytest.mark.parametrize(("centre", "scale"), [(2e30, 1e28), (3e-30, 1e-31), (0, 1e30), (0, 1e-30)])
def test_physical_units(centre, scale):
    centres, scales = np.array([1, centre]), np.array([1, scale])
    target = Target(2, lambda x: np.sum(((x - centres) / scales) ** 2) / 2)
    check_means(sample(target, x0=centres + 3 * scales), centres)


def test_a_log_density_gets_a_hint_about_its_sign():
    notes = " ".join(warnings_of(Target(2, lambda x: -x @ x / 2), x0=[1, 1], steps=100))
    assert "Check its sign" in notes and "Lower dt" not in notes


def test_the_warm_up_stops_when_it_has_learned_enough():
    random, rows = np.random.default_rng(0), 10_000
    design = random.standard_normal((rows, 5))
    y = design @ np.arange(5) + random.standard_normal(rows)
    run = sample(Target(5, lambda x: np.sum((y - design @ x) ** 2) / 2), x0=np.zeros(5), steps=200)
    assert run.warmup_gradient_evaluations < 10 * run.chains * run.gradient_evaluations
    assert (abs(run.mean - np.linalg.lstsq(design, y)[0]) < 4 * run.stderr).all()


@may_be_too_short
def test_the_warm_ups_memory_is_linear_in_the_dimension():
    peaks = []
    for dim in (210, 210, 840):
        scales = np.geomspace(0.1, 10, dim)
        target = Target(dim, lambda x, s: np.sum((x / s) ** 2) / 2, args=(scales,))
        tracemalloc.start()
        run = sample(target, x0=np.ones(dim), steps=100)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        np.testing.assert_allclose(np.diag(run.preconditioner), scales**2, rtol=1e-3)
    assert peaks[2] < 4.4 * peaks[1]


@pytest.mark.parametrize("scheme", ["euler", "multistep"])
def test_a_scheme_without_a_test_is_told_of_a_far_wall(scheme):
    target = Target(3, lambda x: np.where(x[0] > -2.5, x @ x / 2, np.inf), lambda x: x)
    assert "has a boundary" in " ".join(warnings_of(target, x0=[0, 0, 0], scheme=scheme))


@pytest.mark.parametrize(("dim", "edge"), [(2, -1), (3, -2.5), (60, -2)])
def test_a_region_with_mass_and_no_gradient_is_named(dim, edge):
    target = Target(dim, lambda x: x @ x / 2, lambda x: np.where(x[0] > edge, x, np.nan))
    (note, *_) = warnings_of(target, x0=np.ones(dim), scheme="metropolis", steps=500)
    assert "The gradient is not finite at x = (-" in note


def test_a_short_run_names_a_rare_event_and_estimate_waits_for_enough_of_it():
    both = Target(3, lambda x: x @ x / 2, None, {"even": lambda x: x[0] > 0, "rare": is_rare})
    # About five events are due. A run may by chance meet none, or enough of them.
    short = {"x0": [0, 0, 0], "scheme": "metropolis", "steps": 1000}
    with pytest.warns(SamplingWarning):
        runs = [sample(both, seed=seed, **short) for seed in range(8)]
    notes = [" ".join(run.notes) for run in runs]
    assert sum("rare events carry the average of rare, so" in one for one in notes) >= 5
    assert not any("even," in one for one in notes)
    run = nonrev.estimate(both, x0=[0, 0, 0], seed=1)
    check_means(run, [0.5, stats.norm.sf(3.3)])
    assert run.plain.stderr[1] < 0.25 * run.mean[1]


@pytest.mark.parametrize(("rate", "warnings"), [(1, 0), (3, 10)])
# The test counts these warnings.
@pytest.mark.filterwarnings("ignore:A few rare events:nonrev.SamplingWarning")
def test_variance_beyond_the_runs_reach_is_named_whatever_the_run_met(rate, warnings):
    target = Target(3, lambda x: x @ x / 2, None, lambda x: np.exp(rate * x[1]), x0=[0, 0, 0])
    runs = [sample(target, scheme="metropolis", steps=1000, seed=seed) for seed in range(10)]
    assert sum(bool(run.notes) for run in runs) == warnings


def test_estimate_spends_little_on_modes_that_it_cannot_join():
    target = known_targets.separate_modes()[0]
    with pytest.warns(SamplingWarning):
        run = nonrev.estimate(target, x0=target.x0[:4], chains=4, seed=1, progress=False)
    assert "more steps would not help" in run.notes[-1]
    assert run.warmup_gradient_evaluations + run.chains * run.gradient_evaluations < 10**6


@may_be_too_short
def test_probes_stay_near_the_mass():
    asked = []

    def potential(x):
        asked.append(abs(x[0] - 1))
        return (x[0] - 1) ** 2 / 2e-4

    target = Target(1, potential, lambda x: (x - 1) / 1e-4, x0=[1])
    run = sample(target, scheme="metropolis", dt=5e-5, steps=300, control_variates=True)
    asked.clear()
    run.extend(1)
    # The longest ray is 30 times the distance of the furthest draw.
    assert 0.1 < max(asked) < 30 * 5 * 0.01


@may_be_too_short
def test_probes_end_on_a_plateau_far_above_the_mass():
    """As for a decay rate, whose model predicts nothing more once the rate is high."""
    asked, times = [], np.linspace(0, 4, 9)

    def potential(x):
        asked.append(x[0])
        return 200 * np.sum((np.exp(-np.exp(x[0]) * times) - np.exp(-times)) ** 2) + x[0] ** 2 / 2

    run = sample(Target(1, potential, x0=[0]), scheme="metropolis", dt=2e-3, steps=400)
    asked.clear()
    run.extend(1)
    assert 0.3 < max(asked) < 10


def test_a_log_density_with_a_wall_gets_a_hint_about_its_sign():
    target = Target(2, lambda x: -x @ x / 2 if abs(x).max() < 2 else -np.inf, x0=[1, 1])
    notes = " ".join(warnings_of(target, scheme="metropolis", steps=300))
    assert "Check its sign" in notes and "gradient" not in notes


@pytest.mark.parametrize(("centre", "scale"), [(1.7e9, 1e-5), (-3e-4, 1e-18)])
def test_rounding_is_named(centre, scale):
    def potential(x):
        return ((x[0] - centre) / scale) ** 2 / 2 + x[1] ** 2 / 2

    target = Target(2, potential, x0=[centre + 3 * scale, 1])
    with pytest.warns(SamplingWarning):
        run = nonrev.estimate(target, seed=1, progress=False)
    assert f"x[0] is near {centre:.6g}" in run.notes[0] and "Subtract" in run.notes[0]


@pytest.mark.parametrize("wall", [1e10, 1e30])
def test_a_huge_number_is_a_wall(wall):
    def ordered(x, wall):
        return np.where((x[0] > 0) & (x[0] < x[1]) & (x[1] < x[2]), np.sum(x), wall)

    run = nonrev.estimate(Target(3, ordered, args=(wall,), x0=[0.3, 0.8, 1.8]), ess=2000, seed=1)
    check_means(run, np.cumsum([1 / 3, 1 / 2, 1]))
