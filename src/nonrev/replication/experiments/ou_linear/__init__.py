"""σ² against α for three linear observables l·x of a standard Gaussian in three dimensions.

This replicates Figure 2(a), in Section 4.2. The curves are exact, and the points are simulated
with the splitting scheme unless the config names another. The dynamics on a Gaussian is an
Ornstein–Uhlenbeck process, hence the name. Panel (b) shows the experiment `ou_quadratic`.
"""

TITLE = "Gaussian, linear"
TABLES = ("ou_linear", "ou_linear_step_bias")
FIGURES = {"fig2_gaussian": ("ou_linear", "ou_quadratic", "exact/ou_linear", "exact/ou_quadratic")}
