"""`sweep`: its net gains against exact errors, its search, and its advice."""

import warnings

import numpy as np
import pytest

import nonrev
from nonrev import SamplingWarning, exact, targets

QUIET = {"seed": 1, "progress": False}


def normal(variances, observable):
    """Targets of a user share their kernels, where each built-in Gaussian would compile its own."""
    precisions = 1 / np.array(variances)
    return nonrev.Target(2, lambda x: precisions @ x**2 / 2, None, observable, x0=[0, 0])


OVAL = normal([4, 1], lambda x: x[0] ** 2)


def sweep(*arguments, **options):
    """A search goes past the best settings. It must warn of just the rows that it distrusts."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        table, figure = nonrev.sweep(*arguments, **options, **QUIET)
    given = [str(warning.message) for warning in caught if warning.category is SamplingWarning]
    distrusted = {
        f"{row.scheme} at alpha={row.alpha:.3g}" for row in table[~table.trusted].itertuples()
    }
    assert {message.partition(":")[0] for message in given} == distrusted
    return table, figure


def within_errors(value, error, truth):
    """A ratio's error is relative, so it is the logarithm that is near normal."""
    return abs(np.log(value / truth)) < 4 * error / value


def test_a_row_is_not_trusted_before_its_potential_has_mixed():
    """The flow mixes x at once. Euler's steps raise U by 1/(1 − dt·α²/2), but only in a time 1."""
    given = {"schemes": "euler", "dt": 1e-5, "preconditioner": False, "J": [[0, 1], [-1, 0]]}
    circle = nonrev.Target(2, lambda x: x @ x / 2, None, lambda x: x[0], x0=[1, 1])
    table, _ = sweep(circle, [250], gradients=100_000, **given)
    assert table.trusted.tolist() == [True, False]
    assert "The potential mixed too slowly" in table.warnings[1]


def test_given_settings_are_kept_and_their_bias_and_blow_ups_are_counted():
    given = {"schemes": "multistep", "gradients": 100_000, "dt": 0.35, "preconditioner": False}
    table, figure = sweep(OVAL, [3, 1000], **given)
    mala, biased, lost = table.itertuples()
    assert table.alpha.tolist() == [0, 3, 1000] and (table["dt"][1:] == 0.35).all()
    assert (table.gradient_evaluations[:2] == 100_000).all()
    same = targets.gaussian(covariance=np.diag([4, 1]), quadratic=np.diag([1, 0]))
    bias = exact.multistep_bias(same, 3, dt=0.35)[0]
    assert abs(biased.bias - bias) < 4 * biased.bias_se < abs(bias) / 2
    assert within_errors(biased.mse, biased.mse_se, bias**2 + 16 * biased.stderr**2)
    assert (
        biased.net_gain == pytest.approx(mala.mse / biased.mse)
        and biased.net_gain < biased.gain / 4
    )
    assert table.trusted.tolist() == [True, False, False] and "is biased" in biased.warnings
    assert "16 of 16 chains blew up" in lost.warnings
    assert lost.blown_up == 16 and np.isnan([lost.gain, lost.net_gain]).all()
    assert "No run with a skew drift can be trusted" in table.attrs["advice"]
    labels = {text.get_text() for text in figure.legends[0].get_texts()}
    assert labels == {"MALA", OVAL.observable_names[0], "not trusted", "blow-up"}


# Among so many more chains than the search had, one may blow up.
@pytest.mark.filterwarnings(r"ignore:\d of 512 chains blew up|These settings were advised")
def test_the_search_finds_the_reports_gain_and_its_settings_repeat_it():
    warped, schemes = targets.warped_gaussian(), ["multistep", "underdamped"]
    table, figure = sweep(warped, schemes=schemes, gradients=100_000)
    best = table.loc[table.attrs["best"]]
    assert table.attrs["gradient_evaluations"] < 40 * 16 * 100_000 and not table.attrs["cut_short"]
    # The report's MALA has the error 124 at this cost, and its multistep scheme gains 43.
    assert best.scheme == "multistep" and best.mse < 124 / (43 / 2)
    again = nonrev.sample(warped, steps=best.steps, chains=512, seed=2, **best.settings)
    squares = (again.chain_means[~again.blown_up, 0] - 69.25) ** 2
    error = np.hypot(best.mse_se, squares.std() / np.sqrt(len(squares)))
    assert within_errors(best.mse, error, squares.mean())
    assert table.scheme.tolist().count("underdamped") == 1
    assert "|x|^2" in figure.axes[0].get_title() and "underdamped" in table.attrs["advice"]


def test_a_rival_that_was_warned_of_is_still_named():
    given = {"gradients": 10_000, "dt": 0.35, "preconditioner": False}
    narrow = normal([4, 1e-3], lambda x: x[0] ** 2)
    table, _ = sweep(narrow, schemes="underdamped", **given)
    assert not table.trusted[1] and "underdamped run gave a warning" in table.attrs["advice"]


def test_without_an_exact_mean_an_unbiased_run_shows_the_bias():
    """Euler's scheme has the variance 1/(1 − dt/2) in each coordinate of a standard normal."""
    target = nonrev.Target(3, lambda x: x @ x / 2, None, {"$r^2": lambda x: x @ x}, x0=[0, 0, 0])
    table, figure = sweep(target, [0], schemes="euler", dt=0.1, gradients=20_000)
    assert abs(table.bias[1] - (3 / 0.95 - 3)) < 4 * table.bias_se[1] < 0.08
    assert not table.trusted[1] and "No skew drift was tried" in table.attrs["advice"]
    figure.canvas.draw()


def test_where_no_drift_pays_it_says_so():
    """No constant J changes σ² of |x|² on a round normal."""
    target = normal([1, 1], lambda x: x @ x)
    table, _ = sweep(target, [1, 3], gradients=12_000, preconditioner=False)
    assert table.attrs["advice"].startswith("No skew drift pays")


def test_chains_that_sink_to_the_mode_do_not_win_by_a_mean_that_is_right():
    """A Runge–Kutta step that turns by 2.4 radians also halves the distance from the mode."""
    target = normal([4, 1], lambda x: x[0])
    given = {"gradients": 12_000, "preconditioner": False}
    _, sunk = sweep(target, [400], dt=0.012, **given)[0].itertuples()
    assert sunk.net_gain > 100 and not sunk.trusted and "varied far less" in sunk.warnings
    table, _ = sweep(target, **given)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "These settings were advised")
        run = nonrev.sample(target, steps=2000, **table.settings[table.attrs["best"]], **QUIET)
    assert run.variance[0] == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize(("dt", "is_warned"), [(0.17, False), (0.004, True)])
def test_known_wells_are_warned_of_only_if_the_chains_do_not_pass_between_them(dt, is_warned):
    """Large steps jump this barrier, and small ones cannot climb it."""

    def potential(x):
        return 11 * (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + x[1] ** 2 / 2

    wells = nonrev.Target(2, potential, None, lambda x: x[0], x0=8 * [[1, 0], [-1, 0]])
    given = {"schemes": "metropolis", "gradients": 10_000, "preconditioner": False}
    table, _ = sweep(wells, [0], dt=dt, **given)
    assert ("separate modes" in table.warnings[1]) == is_warned


def test_a_step_that_melts_the_barrier_is_not_trusted():
    """By symmetry x keeps its mean. The mean of U does not, if a large step melts the barrier."""

    def potential(x):
        return 5 * (x[0] ** 2 - 1) ** 2 + 6 * x[1] ** 2

    wells = nonrev.Target(2, potential, None, lambda x: x[0], x0=[1, 0])
    table, _ = sweep(wells, schemes="multistep", gradients=100_000)
    rows = table[table.trusted & (table.scheme != "metropolis")]
    assert len(rows) > 0 and not table.attrs["advice"].startswith("A skew drift pays")
    energy = nonrev.Target(2, potential, None, potential, x0=[1, 0])
    for settings in rows.settings:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "These settings were advised")
            run = nonrev.sample(energy, steps=20_000, **settings, **QUIET)
        assert run.mean[0] == pytest.approx(exact.mean(energy)[0], abs=0.2)


def test_the_drift_is_set_against_its_own_scheme_at_alpha_zero():
    """On a normal target that scheme has no bias at α = 0, and gains over MALA by that alone."""
    target = nonrev.Target(30, lambda x: x @ x / 2, x0=np.zeros(30))
    table, _ = sweep(target, [1], schemes="multistep", gradients=2000)
    assert set(table.alpha[table.scheme == "multistep"]) == {1}
    advice = table.attrs["advice"]
    assert (
        advice.startswith("No skew drift pays") and "The scheme alone, multistep, alpha=0" in advice
    )


@pytest.fixture(scope="module")
def advised():
    table, _ = sweep(OVAL, [3], schemes="euler", gradients=20_000, preconditioner=False)
    return table.loc[1]


def test_a_long_run_on_advised_settings_is_told_their_bias(advised):
    with pytest.warns(SamplingWarning):
        run = nonrev.sample(OVAL, steps=20_000, chains=1024, **advised.settings, **QUIET)
    notes = " ".join(run.notes)
    assert "measured a bias of" in notes and "nonrev.estimate" in notes
    assert run.mean[0] - 4 > 6 * run.stderr[0]
    assert abs(run.mean[0] - 4 - advised.bias) < 4 * advised.bias_se
    one_chain = nonrev.sample(OVAL, steps=20_000, chains=1, **advised.settings, **QUIET)
    assert "which the search has measured" in repr(one_chain)


def test_the_measured_bias_is_dropped_with_the_step_and_estimate_needs_none(advised):
    smaller = advised.settings | {"dt": advised["dt"] / 8}
    assert "check_bias() measures it" in repr(nonrev.sample(OVAL, steps=50_000, **smaller, **QUIET))
    run = nonrev.estimate(OVAL, ess=20_000, **advised.settings, **QUIET)
    assert abs(run.mean[0] - 4) < 4 * run.stderr[0] and run.dt < advised["dt"]
    with pytest.raises(ValueError, match="measured_bias must be as sweep or design gave it"):
        nonrev.sample(OVAL, steps=100, measured_bias=0.1)


def test_a_bounded_flow_is_swept_and_its_settings_keep_it():
    def psi(u):
        return 1 / (1 + u)

    table, _ = sweep(OVAL, [2], schemes="euler", dt=0.02, gradients=20_000, psi=psi)
    assert table.settings[1]["psi"] is psi and table.settings[1]["J"].shape == (2, 2)


@pytest.mark.parametrize("max_seconds", [1e-6, 0.5])
def test_a_search_that_cannot_finish_gives_what_it_has(max_seconds):
    """It would take days."""
    table, figure = sweep(OVAL, schemes="multistep", gradients=10**12, max_seconds=max_seconds)
    assert table.attrs["cut_short"] and "cut short by max_seconds" in table.attrs["advice"]
    assert (table.gradient_evaluations < 10**9).all() and table.attrs["best"] in table.index
    figure.canvas.draw()


def test_too_many_gradients_are_said_to_be_too_many():
    with pytest.raises(ValueError, match="gradients is too large"):
        nonrev.sweep(OVAL, gradients=10**30)
