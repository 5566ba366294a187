"""Bennett's estimator, on rungs that can be drawn exactly."""

import numpy as np
import pytest

from nonrev.tempering.normaliser import Bridges


def test_the_error_of_log_z_is_honest_between_normal_rungs():
    """With U₀ = x²/2 and U = 8x², every rung can be drawn exactly, and Z/Z₀ is 1/4."""
    random, betas, z = np.random.default_rng(1), np.array([0, 0.1, 0.4, 1]), []
    for _ in range(400):
        tilts = 7.5 * random.standard_normal((30, 8, 4)) ** 2 / (1 + 15 * betas)
        (bridges := Bridges.solved_from(betas, tilts)).add(betas, tilts)
        value, stderr = bridges.log_ratio()
        z.append((value + np.log(4)) / stderr)
    # Student's t with 7 degrees of freedom, scaled to a variance of 1, has a fourth moment of 5.
    assert abs(np.mean(z)) < 4 / 20 and abs(np.var(z) - 1) < 4 * 2 / 20


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("outside", [0, 0.7])
def test_the_ratios_are_those_of_pymbar(outside):
    """Also if most of the reference lies beyond a wall, which defeats any guess from medians."""
    pymbar = pytest.importorskip("pymbar")
    random, betas = np.random.default_rng(1), np.array([0, 0.1, 0.4, 1])
    tilts = 7.5 * random.standard_normal((200, 8, 4)) ** 2 / (1 + 15 * betas)
    tilts[..., 0][random.random((200, 8)) < outside] = 1e30
    theirs = [
        pymbar.other_estimators.bar(
            gap * tilts[..., k].ravel(),
            -gap * tilts[..., k + 1].ravel(),
            method="bisection",
            DeltaF=1.0,
            relative_tolerance=1e-9,
        )
        for k, gap in enumerate(np.diff(betas))
    ]
    for tuning, tolerance in ((200, 1e-6), (64, 2e-3)):
        with np.errstate(over="ignore"):
            (bridges := Bridges.solved_from(betas, tilts[:tuning])).add(betas, tilts)
        assert bridges.log_ratio()[0] == pytest.approx(
            -sum(one["Delta_f"] for one in theirs), abs=tolerance
        )
