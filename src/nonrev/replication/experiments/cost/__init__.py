"""The mean squared error of Euler's scheme and of MALA against the step size, at equal cost.

This replicates Figures 7(a) and 8(a), in Section 6. Figure 7 is for |x|² on the warped Gaussian,
and Figure 8 for a linear observable of a standard Gaussian. Every chain spends the same number of
gradients. The right-hand panels show the experiment `splitting`.
"""

from nonrev.replication.catalogue import against_step

TITLE = "cost of Euler's scheme"
TABLES = ("cost",)
FIGURES = {
    "fig7_cost_warped": ("cost", "splitting"),
    "fig8_cost_gaussian": ("cost", "splitting", "exact/cost"),
}
CURVES = against_step("cost", "target", "scheme", "alpha")
