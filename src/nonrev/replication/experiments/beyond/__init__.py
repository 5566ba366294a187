"""Answers to the five open problems of Section 7. They go beyond the paper, and have no claims.

1. Hypoelliptic diffusions: the underdamped chain's error at equal cost, on the warped Gaussian.
2. Control variates: their gain in variance for MALA, on the three targets of Section 5.
3. The best reversible diffusion: the exact σ² under the best constant preconditioner.
4. Nonreversible Metropolis–Hastings: Figure 5 again, with the lifted chain.
5. Schemes for the skew drift: the multistep scheme's error at equal cost, and its step bias on the
   periodic target and the dimer.
"""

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
    Curves("beyond", x="alpha", y="asymptotic_variance", panels=("scheme",)),
    *against_step("beyond_cost", "scheme", "alpha", "friction"),
)
