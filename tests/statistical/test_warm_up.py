"""`sample` with nothing tuned by hand."""

import numpy as np
import posteriors
import pytest
from marks import may_be_biased
from scipy import sparse, stats

import nonrev
from nonrev import SamplingWarning, Target, exact, targets
from nonrev.budget import Budget
from nonrev.warm_up.settings import request
from nonrev.warm_up.state import run_warm_up

QUIET = {"progress": False}


def check_means(run, truth, largest_error):
    assert not run.blown_up.any()
    assert (abs(run.mean - truth) < 4 * run.stderr).all(), (run.mean - truth) / run.stderr
    assert (run.stderr < largest_error * np.sqrt(run.variance)).all()


@pytest.fixture(scope="module")
def skewed():
    """The logarithms of gamma variables, rotated and stretched over eight decades, far from 0."""
    shapes, centre = np.array([1.5, 2.0, 4.0, 8.0, 3.0]), np.array([1.0, -30.0, 0.0, 5e3, 1e-3])
    rotation = stats.ortho_group.rvs(5, random_state=1)
    whiten = rotation / np.array([1e-1, 1e1, 1e-4, 1e4, 1e-2])

    def potential(x):
        y = whiten @ (x - centre)
        return np.sum(np.exp(y) - shapes * y)

    def gradient(x):
        return (np.exp(whiten @ (x - centre)) - shapes) @ whiten

    return Target(5, potential, gradient, lambda x: np.exp(whiten @ (x - centre))), shapes


def test_a_badly_scaled_target_from_a_poor_start(skewed):
    target, means = skewed
    run = nonrev.sample(target, x0=np.zeros(5), steps=10_000, seed=1, **QUIET)
    check_means(run, means, 0.01)
    assert run.scheme == "splitting" and run.alpha > 0
    assert run.chosen == ("scheme", "J", "alpha", "dt", "preconditioner")
    assert all(word in repr(run) for word in ("stderr", "ess", "r_hat", "acceptance", "blow-ups 0"))


def test_intervals_cover_known_means(skewed):
    target, means = skewed
    runs = [nonrev.sample(target, x0=np.zeros(5), steps=1000, seed=k, **QUIET) for k in range(20)]
    covered = np.array([abs(run.mean - means) < 1.96 * run.stderr for run in runs])
    assert stats.binomtest(covered.sum(), covered.size, 0.95).pvalue > 1e-3


@pytest.mark.parametrize("name", ["eight_schools", "kidiq"])
def test_real_posteriors(external_data, name):
    target = posteriors.load(external_data / "posteriordb", name)
    run = nonrev.sample(target, steps=10_000, seed=1, **QUIET)
    assert (
        posteriors.largest_miss(external_data / "posteriordb", name, run.summary()["mean"]) < 0.05
    )


def test_no_chain_is_left_in_a_trap_of_no_mass():
    trap = np.array([30.0, 0.0])

    def wells(x):
        return x @ x / 2, (x - trap) @ (x - trap) / 2 + 20

    def gradient(x):
        main, trapped = wells(x)
        return x if main < trapped else x - trap

    target = Target(2, lambda x: min(wells(x)), gradient)
    run = nonrev.sample(target, x0=[trap] + 15 * [[0, 0]], steps=5000, seed=1, **QUIET)
    check_means(run, [0, 0], 0.01)


def test_an_improper_target_is_named_in_the_summary():
    slope = Target(2, lambda x: x[0] ** 2 / 2 + x[1], lambda x: np.array([x[0], 1.0]))
    with pytest.warns(SamplingWarning):
        run = nonrev.sample(slope, x0=[0, 0], steps=1000, seed=1, **QUIET)
    assert "warning: The warm-up did not settle" in repr(run)


def test_a_hard_boundary_makes_alpha_retreat():
    def potential(x):
        return x @ x / 2 if x[0] > 0 else np.inf

    target = Target(2, potential, lambda x: x)
    with pytest.warns(SamplingWarning, match="began again"):
        run = nonrev.sample(target, x0=[1, 1], steps=20_000, seed=1, **QUIET)
    check_means(run, [np.sqrt(2 / np.pi), 0], 0.02)


def test_many_dimensions_get_a_diagonal_preconditioner():
    scales = np.geomspace(0.01, 100, 202)
    target = Target(202, lambda x: np.sum((x / scales) ** 2) / 2, lambda x: x / scales**2)
    run = nonrev.sample(target, x0=np.ones(202), steps=2000, seed=1, **QUIET)
    np.testing.assert_allclose(run.preconditioner, np.diag(scales**2), rtol=1e-3)
    assert stats.kstest(run.mean / run.stderr, "norm").pvalue > 1e-3
    assert (run.variance / scales**2).mean() == pytest.approx(1, abs=0.01)


def test_a_torus_gets_no_preconditioner():
    run = nonrev.sample(targets.periodic(), steps=20_000, seed=1)
    assert run.preconditioner is None
    check_means(run, exact.mean(run.target), 0.01)


COVARIANCE = np.array([[4.0, 1.0, 0.0], [1.0, 1.0, 0.2], [0.0, 0.2, 0.5]])
GAUSSIAN = targets.gaussian(covariance=COVARIANCE, linear=[1, 0, 1], quadratic=np.diag([1, 0, 3]))
MY_J = np.array([[0, 1, 0], [-1, 0, 2], [0, -2, 0.0]])


@pytest.mark.parametrize(
    "given",
    [
        {"alpha": 0.7},
        {"dt": 0.05},
        {"J": MY_J},
        {"J": sparse.csr_array(MY_J), "alpha": 1.0},
        {"scheme": "metropolis"},
        {"scheme": "metropolis", "alpha": 1.0},
        {"preconditioner": np.diag([4, 1, 0.5])},
    ],
    ids=lambda given: "-".join(given),
)
def test_what_is_given_is_respected(given):
    run = nonrev.sample(GAUSSIAN, steps=20_000, seed=2, **given)
    for name, value in given.items():
        assert name not in run.chosen
        assert getattr(run, name) == pytest.approx(
            value.toarray() if sparse.issparse(value) else value
        )
    assert (run.preconditioner is None) == ("dt" in given)
    check_means(run, exact.mean(GAUSSIAN), 0.03)


def test_the_reported_settings_repeat_the_chain():
    run = nonrev.sample(GAUSSIAN, steps=20_000, seed=2)
    np.testing.assert_allclose(run.preconditioner, COVARIANCE, atol=1e-6)
    settings = {
        name: getattr(run, name) for name in ("scheme", "J", "alpha", "dt", "preconditioner")
    }
    again = nonrev.sample(GAUSSIAN, steps=20_000, seed=3, **settings)
    assert again.chosen == () and again.warmup_gradient_evaluations == 0
    difference = again.asymptotic_variance - run.asymptotic_variance
    assert (abs(difference) < 4 * np.sqrt(2) * run.asymptotic_variance_se).all()
    assert (nonrev.sample(GAUSSIAN, steps=20_000, seed=2, threads=2).mean == run.mean).all()


@pytest.mark.parametrize(
    ("rule", "observable", "share"),
    [
        ("linear", {"linear": [1, 2, 0]}, 2 / 102),
        ("quadratic", {"quadratic": np.diag([1, 0, -1])}, 1 / 101),
    ],
)
def test_J_fitted_by_the_papers_rules(rule, observable, share):
    target = targets.gaussian(**observable)
    linear, quadratic = (target.settings[name].sum(axis=0) for name in ("linear", "quadratic"))
    # As a user's target, whose kernels are shared.
    mine = Target(3, lambda x: x @ x / 2, None, lambda x: linear @ x + x @ quadratic @ x)
    J = nonrev.sample(mine, x0=target.x0, J=rule, steps=5000, seed=1).J
    left = exact.asymptotic_variance(target, 10, J) / exact.asymptotic_variance(target)
    assert left[0] == pytest.approx(share, abs=0.03)


def test_J_fitted_for_the_fastest_rate():
    run = nonrev.sample(
        GAUSSIAN, J="rate_optimal", alpha=1, preconditioner=False, steps=20_000, seed=1
    )
    precision = np.linalg.inv(COVARIANCE)
    rates = np.linalg.eigvals((np.eye(3) + run.J) @ precision).real
    assert rates == pytest.approx(np.trace(precision) / 3, rel=0.25)


@may_be_biased
def test_check_bias_finds_a_bias_only_where_there_is_one():
    settings = {"alpha": 1, "dt": 0.1, "steps": 50_000, "seed": 1}
    z = {
        s: nonrev.sample(GAUSSIAN, scheme=s, **settings).check_bias().z
        for s in ("euler", "splitting")
    }
    assert z["euler"]["x.M1x"] > 4 > z["splitting"].abs().max()


def test_draws_go_to_arviz():
    pytest.importorskip("arviz")
    run = nonrev.sample(GAUSSIAN, scheme="metropolis", steps=4000, thin=1, seed=1)
    posterior = run.to_arviz().posterior
    assert posterior["x"].shape == (16, 4000, 3)
    assert float(posterior["l1.x"].mean()) == pytest.approx(run.mean[0])
    ranks = run.rank_diagnostics()
    assert ranks.r_hat.max() < 1.01
    assert ranks.mcse_mean["l1.x"] == pytest.approx(run.stderr[0], rel=0.2)
    with pytest.raises(ValueError, match="thin"):
        nonrev.sample(GAUSSIAN, steps=4000, seed=1).to_arviz()


@pytest.mark.pinned
def test_a_scheme_is_tuned_alike_whatever_was_tuned_before():
    target = targets.warped_gaussian()
    found = run_warm_up(target, np.zeros((1, 2)), request(target), 1, 1, Budget())
    names = "underdamped", "splitting", "underdamped"
    first, _, again = (found.tune(request(target, name), 10**5) for name in names)
    assert first.choice == again.choice and (first.starts == again.starts).all()
