"""A quadratic observable of a standard Gaussian. `ou_linear` draws it, as Figure 2(b)."""

TITLE = "Gaussian, quadratic"
TABLES = ("ou_quadratic", "ou_quadratic_step_bias")
