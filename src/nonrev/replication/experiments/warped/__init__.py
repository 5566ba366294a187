"""σ² and the mean of |x|² against α on the warped Gaussian, `nonrev.targets.warped_gaussian`.

This replicates Figure 5. One series uses Euler's scheme (Section 5.2), and the other adds a
Metropolis–Hastings step to the same proposal (Section 5.3). `runs.py` measures the bias of Euler's
scheme with a control variate, and shorter runs at other step sizes show how it scales.
"""

TABLES = ("warped", "warped_step_bias")
FIGURES = {"fig5_warped": ("warped", "runs/warped", "exact/warped")}
