"""Each scheme's steps, stationary law, order of accuracy and cost."""

import inspect

import numpy as np
import pytest
from marks import may_be_biased, may_be_too_short
from scipy import sparse

import nonrev
from nonrev import exact, targets
from nonrev.schemes import SCHEMES

COVARIANCE = np.array([[2.0, 0.6], [0.6, 0.5]])
FORMS = [[[1, 0], [0, 0]], [[0, 0.5], [0.5, 0]], [[0, 0], [0, 1]]]
TILTED = targets.gaussian(covariance=COVARIANCE, linear=np.eye(2), quadratic=FORMS)


def check_stationary_law(target, **settings):
    run = nonrev.sample(target, steps=100_000, burn_in=2000, chains=32, seed=1, **settings)
    z = (run.mean - exact.mean(target)) / run.stderr
    assert abs(z).max() < 4, z


@pytest.mark.parametrize(
    ("target", "scheme", "alpha", "dt"),
    [
        (TILTED, "metropolis", 0, 0.4),
        (TILTED, "metropolis", 2, 0.2),
        (TILTED, "splitting", 1, 0.3),
        (targets.warped_gaussian(), "splitting", 2, 0.1),
        (targets.periodic(), "metropolis", 1, 2e-3),
        (targets.periodic(), "splitting", 1, 1e-3),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_stationary_law(target, scheme, alpha, dt):
    check_stationary_law(target, scheme=scheme, alpha=alpha, dt=dt)


LOG_GAMMA = nonrev.Target(
    2, lambda x: np.sum(np.exp(x) - 3 * x) + x[0] * x[1] / 20 + x @ x / 20, x0=[1, 1]
)
# It shares its kernels with that one, where a built-in Gaussian would compile its own.
PLANE = nonrev.Target(2, lambda x: x @ x / 2, observables=lambda x: [x @ x / 2, x[0]], x0=[0, 0])


def settings_of(scheme, alpha, dt):
    """For any scheme, so that a new one meets these tests without being listed."""
    known = SCHEMES[scheme]
    options = {name: option.guess(1.0) for name, option in known.options.items()}
    return {"scheme": scheme, "alpha": alpha * known.takes_skew, "dt": dt} | options


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_keeps_pi_at_a_fine_step(scheme):
    dt = 1e-3 if SCHEMES[scheme].order in (1, 2) else 0.05
    check_stationary_law(TILTED, **settings_of(scheme, 1, dt))


@pytest.mark.parametrize("scheme", [name for name, one in SCHEMES.items() if one.order is None])
@pytest.mark.parametrize(
    ("target", "dt", "euler_blows_up"),
    [(TILTED, 0.2, False), (LOG_GAMMA, 0.2, True), (targets.periodic(), 2e-3, False)],
)
@may_be_biased
def test_an_exact_scheme_is_exact_where_eulers_is_plainly_wrong(scheme, target, dt, euler_blows_up):
    # A chain with momentum has no skew drift, and its step is the square root of the others'.
    step = dt if SCHEMES[scheme].takes_skew else np.sqrt(2 * dt)
    check_stationary_law(target, **settings_of(scheme, 1, step))
    if euler_blows_up:
        failure = pytest.raises(nonrev.SamplingWarning, match="chains blew up")
    else:
        failure = pytest.raises(AssertionError)
    with failure:
        check_stationary_law(target, **settings_of("euler", 1, dt))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_tunes_itself(scheme):
    run = nonrev.sample(LOG_GAMMA, scheme=scheme, steps=4000, seed=1)
    assert (abs(run.mean - exact.mean(LOG_GAMMA)) < 4 * run.stderr).all() and run.ess.min() > 500


@may_be_too_short
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_counts_its_gradients(scheme):
    run = nonrev.sample(TILTED, steps=1001, burn_in=10, seed=1, **settings_of(scheme, 1, 0.01))
    assert run.gradient_evaluations == SCHEMES[scheme].gradients * 1011


def test_the_multistep_chain_has_its_exact_bias():
    given = {"alpha": 4, "dt": 0.08}
    run = nonrev.sample(TILTED, scheme="multistep", steps=400_000, burn_in=500, seed=1, **given)
    seen, expected = run.mean - exact.mean(TILTED), exact.multistep_bias(TILTED, **given)
    assert (abs(seen - expected) < 4 * run.stderr).all() and (abs(seen) > 8 * run.stderr).any()


@pytest.mark.parametrize("alpha", [0, 3, 25])
@may_be_biased
def test_the_multistep_chain_has_its_exact_stability_limit(alpha):
    limit = exact.multistep_stability_limit(TILTED, alpha)
    settings = {"scheme": "multistep", "alpha": alpha, "steps": 5000, "seed": 1}
    assert not nonrev.sample(TILTED, dt=0.97 * limit, **settings).blown_up.any()
    with pytest.warns(nonrev.SamplingWarning, match="chains blew up"):
        assert nonrev.sample(TILTED, dt=1.03 * limit, **settings).blown_up.all()


def test_the_multistep_schemes_order_on_a_gaussian():
    step_sizes = [1e-3, 2e-3, 4e-3]
    biases = [abs(exact.multistep_bias(TILTED, 1, dt=dt)).max() for dt in step_sizes]
    assert slope(step_sizes, biases) == pytest.approx(SCHEMES["multistep"].order, abs=0.05)
    assert abs(exact.multistep_bias(TILTED, 0, dt=0.3)).max() < 1e-12


def test_lifting_keeps_the_gain_that_a_plain_test_destroys():
    given = {"alpha": 3, "dt": 2e-3, "steps": 10**6, "seed": 1}
    lifted, plain = (nonrev.sample(PLANE, scheme=s, **given) for s in ("lifted", "metropolis"))
    diffusion = exact.asymptotic_variance(targets.gaussian(linear=[1, 0]), 3)
    assert 0.8 * diffusion < lifted.asymptotic_variance[1] < 2 * diffusion
    assert plain.asymptotic_variance[1] > 5 * diffusion


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"scheme": "euler", "friction": 1}, "friction belongs to scheme=.*'underdamped'"),
        ({"scheme": "underdamped", "friction": 0}, "friction must be positive"),
        ({"scheme": "underdamped", "alpha": 2}, "has no skew drift"),
    ],
)
def test_a_setting_of_another_scheme_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        nonrev.sample(TILTED, steps=10, **given)


def test_a_misspelt_argument_is_no_option():
    with pytest.raises(TypeError, match="unexpected keyword argument 'burnin'"):
        nonrev.sample(TILTED, steps=10, burnin=None)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_option_hides_no_other_name(scheme):
    taken = {*inspect.signature(nonrev.sample).parameters, *dir(nonrev.Run)} - {"friction"}
    assert not SCHEMES[scheme].options.keys() & (taken | nonrev.Run.__dataclass_fields__.keys())


@pytest.mark.parametrize(("scheme", "alpha", "dt"), [("euler", 1, 0.03), ("splitting", 4, 0.3)])
def test_the_check_catches_a_biased_sampler(scheme, alpha, dt):
    with pytest.raises(AssertionError):
        check_stationary_law(TILTED, scheme=scheme, alpha=alpha, dt=dt)


@may_be_too_short
@pytest.mark.parametrize("matrix", ["J1", "J2"])
@may_be_biased
def test_euler_on_the_dimer_equals_a_numpy_loop_over_all_pairs(matrix):
    """The run is long enough for many new neighbour lists, in a box where pairs often touch."""
    box, alpha, dt, sizes = 5.5, 1.0, 1e-4, {"steps": 400, "chains": 3, "thin": 1, "seed": 4}
    dimer = targets.dimer(box, J=matrix)
    # One Euler step of size 1 on a standard Gaussian lands on √2 times its noise.
    kicks = nonrev.sample(targets.gaussian(32), scheme="euler", dt=1, **sizes).draws * np.sqrt(dt)
    run = nonrev.sample(dimer, scheme="euler", alpha=alpha, dt=dt, **sizes)

    x, touches = np.tile(dimer.x0, (3, 1)), 0
    for kick in kicks.transpose(1, 0, 2):
        q = x.reshape(3, 16, 2)
        apart = (q[:, :, None] - q[:, None] + box / 2) % box - box / 2
        r = np.linalg.norm(apart, axis=-1) + 9 * np.eye(16)
        slope = np.where(r < 2 ** (1 / 6), 24 * r**-7 - 48 * r**-13, 0)
        stretch = (r[:, 0, 1] - 2 ** (1 / 6) - 0.5) / 0.5
        slope[:, 0, 1] = slope[:, 1, 0] = -8 * stretch * (1 - stretch**2)
        touches += np.count_nonzero(slope) // 2 - 3
        gradient = ((slope / r)[..., None] * apart).sum(axis=2).reshape(3, 32)
        x = x - dt * gradient @ (np.eye(32) + alpha * dimer.J).T + kick
    assert touches > 1000
    np.testing.assert_allclose(run.final_positions, x % box, atol=1e-9)


def slope(step_sizes, errors):
    return np.polyfit(np.log(step_sizes), np.log(errors), 1)[0]


@may_be_biased
def test_eulers_bias_is_first_order_with_the_known_constant():
    step_sizes = np.array([0.01, 0.02, 0.04])
    sizes = {"steps": 500_000, "burn_in": 1000, "chains": 64, "seed": 2}
    runs = [nonrev.sample(PLANE, scheme="euler", alpha=2, dt=dt, **sizes) for dt in step_sizes]
    means, errors = np.transpose([(run.mean[0], run.stderr[0]) for run in runs])
    assert (abs(means - 1 / (1 - 2.5 * step_sizes)) < 4 * errors).all()
    assert slope(step_sizes, means - 1) == pytest.approx(1, abs=0.25)


@may_be_too_short
@pytest.mark.parametrize(("scheme", "alpha"), [("euler", 1), ("metropolis", 0), ("splitting", 1)])
@may_be_biased
def test_the_mean_path_converges_at_first_order(scheme, alpha):
    """From far out the noise is negligible, and the path is a spiral."""
    counts = np.array([20, 40, 80])
    spiral = 1e6 * np.exp(-1) * np.array([np.cos(alpha), np.sin(alpha)])
    settings = {"scheme": scheme, "alpha": alpha, "x0": [1e6, 0], "seed": 1}
    ends = [nonrev.sample(PLANE, dt=1 / n, steps=n, **settings).final_positions for n in counts]
    errors = [np.linalg.norm(end.mean(axis=0) - spiral) for end in ends]
    assert slope(1 / counts, errors) == pytest.approx(1, abs=0.05)


def test_the_flow_has_a_local_error_of_fifth_order():
    step_sizes, sizes = [1e-4, 2e-4, 4e-4], {"steps": 20_000, "burn_in": 1000, "seed": 1}
    runs = [nonrev.sample(targets.periodic(), alpha=0.3, dt=dt, **sizes) for dt in step_sizes]
    assert 4.8 < slope(step_sizes, [run.flow_error for run in runs]) < 6


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_a_full_J_beyond_four_dimensions(form):
    upper = np.triu(np.random.default_rng(0).standard_normal((6, 6)), 1)
    target, J = targets.gaussian(6), upper - upper.T
    sizes = {"dt": 0.01, "steps": 200_000, "chains": 32, "seed": 3}
    run = nonrev.sample(target, scheme="euler", alpha=1, J=form(J), **sizes)
    expected = exact.asymptotic_variance(target, 1, J)
    assert (abs(run.asymptotic_variance - expected) < 4 * run.asymptotic_variance_se).all()


@pytest.mark.parametrize(
    ("target", "alpha", "dt", "steps"),
    [
        # At the paper's b, rare excursions carry σ², and a run of this size cannot bound them.
        (targets.warped_gaussian(0.02), 0, 4e-3, 10**7),
        (targets.warped_gaussian(0.02), 5, 1e-3, 10**7),
        (targets.periodic(), 0, 2e-5, 10**6),
        (targets.periodic(), 2, 1e-5, 10**6),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_simulated_variances_match_the_poisson_equation(target, alpha, dt, steps):
    sizes = {"steps": steps, "burn_in": steps // 50, "chains": 64, "seed": 5, "progress": False}
    run = nonrev.sample(target, scheme="euler", alpha=alpha, dt=dt, **sizes)
    expected, error = exact.asymptotic_variance(target, alpha), run.asymptotic_variance_se
    assert (abs(run.asymptotic_variance - expected) < 4 * error).all()
    assert (error < 0.15 * expected).all()


@pytest.mark.parametrize(
    ("scheme", "alpha", "dt", "steps"),
    [("metropolis", 0, 2e-3, 10**6), ("euler", 2, 5e-5, 3 * 10**6)],
)
def test_the_dimers_mean(scheme, alpha, dt, steps):
    """0.6071 ± 0.0007 comes from a Metropolis sampler that uses no forces."""
    sizes = {"steps": steps, "burn_in": steps // 20, "seed": 1, "progress": False}
    run = nonrev.sample(targets.dimer(), scheme=scheme, alpha=alpha, dt=dt, **sizes)
    assert abs(run.mean[0] - 0.6071) < 4 * np.hypot(run.stderr[0], 0.0007) < 0.025
