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
@pytest.mark.filterwarnings(r"ignore:\d of 512 chains blew up")
def test_the_search_finds_the_reports_gain_and_its_settings_repeat_it():
    warped, schemes = targets.warped_gaussian(), ["multistep", "underdamped"]
    table, figure = sweep(warped, schemes=schemes, gradients=100_000)
    best = table.loc[table.net_gain[table.trusted].idxmax()]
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
    assert not table.trusted[1] and "underdamped run was warned of" in table.attrs["advice"]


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
    best = table.loc[table.net_gain[table.trusted].idxmax()]
    # The true variance is 4, and a trusted row has at least about half of that.
    assert nonrev.sample(target, steps=2000, **best.settings, **QUIET).variance[0] > 1


@pytest.mark.parametrize(("dt", "is_warned"), [(0.17, False), (0.004, True)])
def test_known_wells_are_warned_of_only_if_the_chains_do_not_pass_between_them(dt, is_warned):
    """Long steps jump this barrier, and short ones cannot climb it."""

    def potential(x):
        return 11 * (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + x[1] ** 2 / 2

    wells = nonrev.Target(2, potential, None, lambda x: x[0], x0=8 * [[1, 0], [-1, 0]])
    given = {"schemes": "metropolis", "gradients": 10_000, "preconditioner": False}
    table, _ = sweep(wells, [0], dt=dt, **given)
    assert ("separate modes" in table.warnings[1]) == is_warned
