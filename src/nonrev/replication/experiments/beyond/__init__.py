"""Our answers to the paper's five open problems. They are no part of the ledger."""

from nonrev.replication.catalogue import Curves, against_step

TITLE = "beyond the paper"
TABLES = ("beyond", "beyond_cost", "beyond_step_bias", "beyond_control")
FIGURES = {
    "beyond/lifted_chain": ("beyond", "exact/beyond"),
    "beyond/schemes_at_equal_cost": ("beyond_cost",),
    "beyond/multistep_bias": ("beyond_step_bias", "beyond_control"),
    "beyond/control_variates": ("beyond_control",),
    "beyond/best_diffusion": ("exact/beyond",),
}
CURVES = (
    Curves("beyond", "alpha", "asymptotic_variance", ("scheme",)),
    *against_step("beyond_cost", "scheme", "alpha", "friction"),
)
