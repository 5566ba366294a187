"""Figure 3: a target on the torus. The paper's α can be read in two ways, and we run both."""

from nonrev.replication.catalogue import against_alpha

TABLES = ("periodic", "periodic_step_bias")
FIGURES = {
    "fig3_periodic": ("periodic", "periodic_step_bias", "exact/periodic"),
    "supplement/step_bias": ("periodic", "periodic_step_bias", "warped", "warped_step_bias"),
}
CURVES = against_alpha("periodic", "observable", "reading", x="paper_alpha")
