"""A few of the targets that nobody chose. `benchmarks/random_calibration.py` runs hundreds."""

import numpy as np
import pandas as pd
import pytest
from barrier_targets import on_a_grid
from molecules import random_system
from random_calibration import large_outcome, outcome
from random_targets import random_target

import nonrev


@pytest.mark.pinned
@pytest.mark.parametrize("seed", [21, 39, 63, 75])
def test_the_generator_agrees_with_quadrature(seed):
    """These have wells, an angle and a turn, in at most two dimensions."""
    known = random_target(seed)
    low, middle, high = known.quantiles.T
    axes = [
        np.arange(300) * np.pi / 150
        if np.isfinite(period)
        else m + 2.5 * width * np.linspace(-1, 1, 900)
        for m, width, period in zip(middle, high - low, known.target.space.periods, strict=True)
    ]
    _, mean, log_normaliser = on_a_grid(known.target, *axes)
    assert log_normaliser == pytest.approx(known.log_normaliser, abs=2e-3)
    assert (abs(mean - known.mean) < 3e-3 * (high - low)).all()


def test_runs_are_right_or_warn():
    table = pd.DataFrame([outcome(nonrev.estimate, seed) for seed in range(16)])
    assert table.kind.nunique() == 3 and table["silently wrong"].sum() <= 1
    assert table.query("kind == 'benign'")[["warned", "tempered"]].any(axis=1).sum() <= 1
    # The coverage of 16 runs has a standard error of about 0.025.
    assert (table.query("not warned")[["means", "quantiles"]].mean() > 0.83).all()


def test_molecules_and_lattices_are_right_with_collective_variables():
    table = pd.DataFrame([large_outcome(random_system, seed) for seed in range(6)])
    assert table.kind.nunique() == 2 and table["used variables"].sum() >= 3
    assert not table["silently wrong"].any()
