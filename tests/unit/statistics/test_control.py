"""Hotelling's test tells a missed region from noise."""

import numpy as np
import pytest
from scipy import signal

from nonrev.statistics.control import _excess_imbalance


def covariates(random, correlation):
    noise = random.standard_normal((1024, 30))
    return signal.lfilter([1], [1, -correlation], noise, axis=0)


@pytest.mark.parametrize("correlation", [0, 0.4])
def test_noise_seldom_shows_an_imbalance(correlation):
    """With this correlation, the plain χ² quantile would be passed nine times in ten."""
    random = np.random.default_rng(1)
    alarms = [_excess_imbalance(covariates(random, correlation)) > 0 for _ in range(200)]
    assert np.mean(alarms) < 0.12


def test_a_combination_that_is_constant_but_not_zero_shows():
    random = np.random.default_rng(2)
    rows = covariates(random, 0)
    # Each column alone stays within a few standard errors of zero.
    rows[:, 0] = rows[:, 1] + 0.03 + 0.01 * random.standard_normal(len(rows))
    assert _excess_imbalance(rows) == pytest.approx(len(rows) * 3**2, rel=0.25)
