"""Our answers to the paper's five open problems. They are no part of the ledger."""

TITLE = "beyond the paper"
TABLES = ("beyond", "beyond_cost", "beyond_step_bias", "beyond_control")
FIGURES = {
    "beyond/lifted_chain": ("beyond", "exact/beyond"),
    "beyond/schemes_at_equal_cost": ("beyond_cost",),
    "beyond/multistep_bias": ("beyond_step_bias", "beyond_control"),
    "beyond/control_variates": ("beyond_control",),
    "beyond/best_diffusion": ("exact/beyond",),
}
