"""Figures 7 and 8: Euler's scheme against MALA, when both spend the same gradients.

The right-hand panels show the experiment `splitting`.
"""

from nonrev.replication.catalogue import against_step

TITLE = "cost of Euler's scheme"
TABLES = ("cost",)
FIGURES = {
    "fig7_cost_warped": ("cost", "splitting"),
    "fig8_cost_gaussian": ("cost", "splitting", "exact/cost"),
}
CURVES = against_step("cost", "target", "scheme", "alpha")
