"""σ² against α for a quadratic observable x·Mx of a standard Gaussian in four dimensions.

This replicates Figure 2(b), in Section 4.2, which `ou_linear` draws. The curve is exact, and the
points are simulated with the splitting scheme unless the config names another.
"""

TITLE = "Gaussian, quadratic"
TABLES = ("ou_quadratic", "ou_quadratic_step_bias")
