"""Bennett's estimator, on rungs that can be drawn exactly."""

import numpy as np

from nonrev.tempering.normaliser import Bridges


def test_the_error_of_log_z_is_honest_between_normal_rungs():
    """With U₀ = x²/2 and U = 8x², every rung can be drawn exactly, and Z/Z₀ is 1/4."""
    random, betas, z = np.random.default_rng(1), np.array([0, 0.1, 0.4, 1]), []
    for _ in range(400):
        tilts = 7.5 * random.standard_normal((30, 8, 4)) ** 2 / (1 + 15 * betas)
        (bridges := Bridges.guessed_from(betas, tilts)).add(betas, tilts)
        value, stderr = bridges.log_ratio()
        z.append((value + np.log(4)) / stderr)
    # Student's t with 7 degrees of freedom, scaled to a variance of 1, has a fourth moment of 5.
    assert abs(np.mean(z)) < 4 / 20 and abs(np.var(z) - 1) < 4 * 2 / 20
