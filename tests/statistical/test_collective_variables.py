"""Control variates from collective variables: their gain, their error bars, and their limits."""

import pickle

import known_targets
import molecules
import numpy as np
import pytest
from scipy import stats

import nonrev
from nonrev import SamplingWarning, Target, targets

LATTICE = molecules.ring_lattice(5, height=0.8, tilt=0.15, coupling=2.0)
CHAIN = {"scheme": "underdamped", "dt": 0.2, "friction": 1.0, "preconditioner": np.ones(5)}
CONTROLLED = CHAIN | {"steps": 12_000, "control_variates": True}


def spent(run):
    return run.warmup_gradient_evaluations + run.chains * run.gradient_evaluations


def check_means(run, truth):
    assert (abs(run.mean - truth) < 4 * run.stderr).all(), (run.mean - truth) / run.stderr


def test_sample_takes_no_variable_unasked():
    """On a ridge whose stiffness the warm-up missed, they gave means 70 standard errors off."""
    run = nonrev.sample(LATTICE.target, seed=1, **CONTROLLED)
    assert run._sampler.simulation.collective is None


def test_a_slow_observable_is_corrected_and_its_error_bars_hold():
    named = CONTROLLED | {"collective_variables": lambda x: x @ x}
    runs = [nonrev.sample(LATTICE.target, seed=seed, **named) for seed in range(16)]
    assert min(run.ess[0] / run.plain.ess[0] for run in runs) > 8
    z = np.concatenate([(run.mean - LATTICE.mean) / run.stderr for run in runs])
    assert 1e-4 < stats.chi2.cdf(z @ z, len(z)) < 1 - 1e-4
    assert abs(z.mean()) < 4 / len(z) ** 0.5


@pytest.mark.filterwarnings("ignore::nonrev.SamplingWarning")
def test_a_fit_that_missed_the_end_of_a_ridge_widens_its_error_bar():
    """Without Hotelling's test, a third of these runs are over 4 standard errors off."""
    target, truth = known_targets.steep_ridge()
    settings = {"scheme": "underdamped", "steps": 5000, "control_variates": True}
    named = {"collective_variables": lambda x: x[0]}
    spoiled = 0
    for seed in range(20):
        run = nonrev.sample(target, seed=seed, **settings, **named)
        is_off = abs(run.mean - truth) > 4 * run.stderr
        was_off = abs(run.plain.mean - truth) > 4 * run.plain.stderr
        spoiled += (is_off & ~was_off).any()
    assert spoiled <= 1


def test_variables_leave_the_path_and_go_on_after_a_pickle():
    named = {"collective_variables": lambda x: x @ np.roll(x, 1), "seed": 1}
    first = nonrev.sample(LATTICE.target, **CONTROLLED | named)
    plain = nonrev.sample(LATTICE.target, **CHAIN, steps=24_000, seed=1)
    longer = pickle.loads(pickle.dumps(first)).extend(12_000)
    np.testing.assert_allclose(longer.plain.mean, plain.mean, rtol=1e-9)
    assert longer.mean == first.extend(12_000).mean
    assert "with functions of f, collective_variables" in repr(longer)
    check_means(longer, LATTICE.mean)


def test_a_free_molecule_needs_a_fraction_of_the_gradients():
    polymer = molecules.polymer([0, 3, 0], dim=2)
    run = nonrev.estimate(polymer.target, ess=10**5, seed=1)
    check_means(run, polymer.mean)
    assert run.ess[0] > 10**5 and spent(run) < run.chains * run.steps / run.plain.ess[0] * 10**4


def test_the_dimer_gains_unaided_and_is_tuned_for_its_barrier():
    """Tuned MALA takes about 125 gradients for a sample, and the best underdamped chain 48."""
    run = nonrev.estimate(targets.dimer(), ess=10**5, seed=1)
    assert spent(run) < 125 * 10**5 / 10
    assert run.chains * run.steps / run.plain.ess[0] < 1.5 * 48
    assert abs(run.mean - run.plain.mean) < 4 * run.plain.stderr


def test_a_named_variable_serves_an_observable_that_is_not_smooth():
    system = molecules.ring_lattice(5, height=0.8, tilt=0.15, coupling=2.0, observes_sign=True)
    target = Target(5, system.target._potential.function, None, lambda x: np.mean(x > 0))
    start = {"x0": np.ones(5), "ess": 30_000, "seed": 1}
    run = nonrev.estimate(target, collective_variables={"mean": np.mean}, **start)
    check_means(run, system.mean[1])
    assert run.ess[0] > 3 * run.plain.ess[0]
    assert "f was left out: it is not smooth" in repr(run)


def branching(x):
    return x[0] if x[0] > 0 else 2 * x[0]


def test_each_unfit_variable_is_left_out_with_its_reason():
    reasons = {
        "kinked": (lambda x: abs(x[0] - 1), "it is not smooth, as it has kinks"),
        "broken": (lambda x: x[1] + (x[2] > 1) / 10, "it is not smooth, as it has jumps"),
        "fixed": (lambda x: 0 * x[0] + 3, "it hardly ever changes"),
        "again": (lambda x: 2 - x.sum(), "it repeats f"),
        "root": (lambda x: np.sqrt(x[0]), "it is not finite"),
        "branching": (branching, "it cannot be traced"),
    }
    variables = {name: function for name, (function, _) in reasons.items()}
    run = nonrev.sample(LATTICE.target, collective_variables=variables, seed=1, **CONTROLLED)
    for name, (_, reason) in reasons.items():
        assert f"{name} was left out: {reason}" in repr(run)
        assert f"{name} was left out: {reason}" in repr(run.history)
    check_means(run, LATTICE.mean)
    assert run.ess[0] > 5 * run.plain.ess[0]


def test_on_a_torus_a_variable_must_be_periodic():
    def potential(x):
        return 1.5 * np.cos(2 * x[0]) - 0.3 * np.cos(x[0]) + np.sum(x[1:] ** 2) / 2

    periods = [2 * np.pi, np.inf, np.inf]
    target = Target(3, potential, None, lambda x: np.sin(x[0]), x0=[1.5, 0, 0], period=periods)
    variables = {"angle": lambda x: x[0], "cosine": lambda x: np.cos(x[0]), "y": lambda x: x[1]}
    run = nonrev.estimate(target, collective_variables=variables, seed=1)
    assert "angle was left out: it is not periodic in x[0]" in repr(run)
    assert "y was left out: it is of no use" in repr(run)
    check_means(run, 0)
    assert run.ess[0] > 10 * run.plain.ess[0]


def test_a_run_stops_paying_for_variables_of_no_use():
    target = Target(3, lambda x: x @ x / 2, None, lambda x: x[0] > 1, x0=np.zeros(3))
    run = nonrev.estimate(target, ess=50_000, collective_variables=lambda x: x[2], seed=1)
    assert "of no use" in repr(run.history) and run._sampler.simulation.collective is None
    check_means(run, stats.norm.sf(1))


def test_an_easy_target_pays_nothing():
    target = Target(3, lambda x: x @ x / 2, x0=np.zeros(3))
    runs = [nonrev.estimate(target, control_variates=wanted, seed=1) for wanted in (True, False)]
    assert runs[0].warmup_gradient_evaluations == runs[1].warmup_gradient_evaluations
    assert runs[0]._sampler.simulation.collective is None


def test_a_run_too_short_for_a_fit_keeps_its_plain_estimate():
    short = CONTROLLED | {"steps": 700, "collective_variables": lambda x: x @ x, "seed": 1}
    with pytest.warns(SamplingWarning):
        run = nonrev.sample(LATTICE.target, **short)
    assert "too short to fit it" in repr(run) and "with functions of" not in repr(run)


def test_a_broken_identity_is_reported_if_no_variable_is_used():
    biased = {"scheme": "euler", "dt": 0.3, "steps": 20_000, "control_variates": True, "seed": 1}
    target = Target(2, lambda x: x @ x / 2, None, lambda x: np.sign(x[0]), x0=[0, 0])
    with pytest.warns(SamplingWarning) as caught:
        nonrev.sample(target, collective_variables=lambda x: x[1], **biased)
    assert any("do not average to zero" in str(warning.message) for warning in caught)


def test_a_wall_rules_them_out():
    def potential(x):
        return np.where(x[0] > 0, x @ x / 2, np.inf)

    target = Target(3, potential, None, lambda x: x[0], x0=np.ones(3))
    run = nonrev.estimate(target, collective_variables=lambda x: x[1], seed=1)
    assert "Collective variables were left out: the target has a boundary" in repr(run)
    check_means(run, np.sqrt(2 / np.pi))


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"collective_variables": lambda x: np.outer(x, x)}, ValueError, r"25 numbers.*at most 8"),
        ({"collective_variables": [np.mean, 3]}, TypeError, "collective_variables must be"),
        ({"collective_variables": lambda x: x[9]}, ValueError, "collective_variables fails"),
        ({"collective_variables": np.mean, "control_variates": False}, ValueError, "=True"),
    ],
)
def test_bad_variables_are_refused_before_any_run(given, error, message):
    with pytest.raises(error, match=message):
        nonrev.estimate(LATTICE.target, **given)
