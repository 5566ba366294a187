"""Figure 5: σ² against α on the warped Gaussian, with and without an accept test."""

TABLES = ("warped", "warped_step_bias")
FIGURES = {"fig5_warped": ("warped", "warped_step_bias", "exact/warped")}
