"""Quantiles of a chain that turns, and so is not reversible."""

import numpy as np
import pytest
from scipy import signal, stats

from nonrev.statistics.quantiles import deviation_error, quantile


def turning(random, pole):
    """The real part of a complex AR(1) process. Its draws are standard normal."""
    noise = random.standard_normal((16, 1200, 2)) @ [1, 1j] * np.sqrt(1 - abs(pole) ** 2)
    return signal.lfilter([1], [1, -pole], noise)[:, 200:].real


@pytest.mark.parametrize("pole", [0, 0.9, 0.95 * np.exp(0.5j)])
def test_errors_are_honest(pole):
    random, z = np.random.default_rng(1), []
    for _ in range(150):
        series = turning(random, pole)
        found = [quantile(series, p, "auto") for p in (0.05, 0.5)]
        errors = [one.stderr for one in found] + [deviation_error(series, "auto")]
        misses = [found[0].value - stats.norm.ppf(0.05), found[1].value, series.std() - 1]
        z.append(np.divide(misses, errors))
    assert np.std(z, axis=0) == pytest.approx(1, abs=4 / np.sqrt(300))
    if pole == 0:
        assert found[0].ess == pytest.approx(16_000, rel=0.25)
    else:
        assert 1000 < found[0].ess < 12_000


def test_a_quantile_beyond_the_draws_has_no_bound():
    assert quantile(turning(np.random.default_rng(1), 0), 1e-6, "auto").stderr == np.inf


@pytest.mark.parametrize(
    ("law", "probability"),
    [
        (stats.bernoulli(0.05), 0.95),
        (stats.bernoulli(0.95), 0.05),
        (stats.bernoulli(0.056), 0.95),
        (stats.bernoulli(0.5), 0.5),
        (stats.poisson(3), 0.65),
    ],
)
def test_a_discrete_quantile_that_is_down_to_chance_has_an_error(law, probability):
    runs = law.rvs((100, 8, 250), random_state=1).astype(float)
    values, errors, _ = np.transpose([quantile(run, probability, "auto") for run in runs])
    assert np.ptp(values) == 1
    assert (errors > 0).all() and (abs(values - law.ppf(probability)) <= 4 * errors).all()


@pytest.mark.parametrize(("probability", "value"), [(0.05, 0), (0.5, 0), (0.95, 1)])
def test_a_discrete_quantile_that_is_certain_has_none(probability, value):
    events = stats.bernoulli(0.3).rvs((8, 250), random_state=1).astype(float)
    assert quantile(events, probability, "auto")[:2] == (value, 0)
