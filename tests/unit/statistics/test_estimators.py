"""The estimators on AR(1) processes, whose σ² is (1 + ρ)/(1 − ρ), and on chains from Stan."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from nonrev.statistics import estimators


def ar1(rho, chains, steps, seed):
    noise = np.random.default_rng(seed).standard_normal((chains, steps))
    noise[:, 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], noise)


def batched(series):
    edges = np.arange(65) * series.shape[1] // 64
    lengths = np.diff(edges).astype(float)
    return np.add.reduceat(series, edges[:-1], axis=1) / lengths, lengths, series.var()


def estimate(series, method="auto"):
    return estimators.asymptotic_variance(*batched(series), method)


@pytest.mark.parametrize("rho", [-0.5, 0.0, 0.9])
@pytest.mark.parametrize(("method", "chains"), [("ensemble", 40), ("batch_means", 1), ("auto", 10)])
def test_unbiased_with_an_honest_error(rho, method, chains):
    found = [estimate(ar1(rho, chains, 150_001 // chains, seed), method) for seed in range(100)]
    values, errors = np.array([one[:2] for one in found]).T
    assert abs(values.mean() - (1 + rho) / (1 - rho)) < 4 * stats.sem(values)
    assert 0.75 < errors.mean() / values.std() < 1.4
    assert not any(one.too_short for one in found)


def test_the_edge_correction_removes_a_bias_that_plain_batches_have():
    series = ar1(0.9, 1000, 64 * 100, seed=1)
    averages, lengths, _ = batched(series)
    found = estimate(series)
    assert abs(found.value - 19) < 4 * found.stderr < 19 - lengths[0] * averages.var()


@pytest.mark.parametrize("method", estimators.METHODS)
def test_a_short_run_is_flagged(method):
    assert estimate(ar1(0.99, 50, 1000, seed=1), method).too_short


def test_a_slow_mode_of_small_weight_is_not_missed():
    found = estimate(ar1(0, 64, 20_000, seed=1) + 0.05 * ar1(0.998, 64, 20_000, seed=2))
    assert abs(found.value - (1 + 0.0025 * 999)) < 4 * found.stderr < 2


def test_r_hat_sees_chains_that_disagree():
    series = ar1(0.5, 4, 2000, seed=1)
    assert estimators.split_r_hat(*batched(series)) < 1.01
    series[0] += 1
    assert estimators.split_r_hat(*batched(series)) > 1.08


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.integers(0, 1000))
def test_estimates_follow_a_change_of_units(shift, scale, seed):
    series = ar1(0.5, 6, 3000, seed)
    assert estimate(shift + scale * series).value == pytest.approx(
        scale**2 * estimate(series).value
    )


def test_standard_errors_agree_with_the_posterior_package(external_data):
    folder = external_data / "stan-chains"
    chains = [pd.read_csv(folder / f"blocker.{k}.csv", comment="#").iloc[:, 4:] for k in (1, 2)]
    reference = pd.read_csv(folder / "reference_posterior.csv", index_col=0)
    ratios = []
    for name, expected in zip(chains[0], reference.mcse_mean, strict=True):
        series = np.array([chain[name] for chain in chains])
        ratios.append(np.sqrt(estimate(series).value / series.size) / expected)
    print(f"{len(ratios)} ratios: {np.percentile(ratios, [0, 50, 100]).round(2)}")
    # Each ratio has a sampling error of about 10%, from two chains of 1000 draws.
    assert abs(np.median(ratios) - 1) < 0.1
    assert min(ratios) > 0.65 and max(ratios) < 1.5


@pytest.mark.parametrize("chains", [1, 16, 200])
def test_skewness_counts_the_events_that_carry_an_average(chains):
    assert estimators.skewness(*batched(ar1(0.9, chains, 64_000 // chains, seed=1))[:2]) < 0.12
    events = np.zeros((chains, 640))
    events.flat[:: events.size // 4] = -7
    assert estimators.skewness(*batched(events)[:2]) == pytest.approx(4**-0.5, rel=0.1)
