"""Figure 2: linear observables of a standard Gaussian. Its panel (b) shows `ou_quadratic`.

On a Gaussian the dynamics is an Ornstein-Uhlenbeck process, hence the name.
"""

TITLE = "Gaussian, linear"
TABLES = ("ou_linear", "ou_linear_step_bias")
FIGURES = {"fig2_gaussian": ("ou_linear", "ou_quadratic", "exact/ou_linear", "exact/ou_quadratic")}
