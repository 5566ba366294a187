"""σ² and the mean of f against α on the periodic target, with Euler's scheme.

This replicates Figure 3, in Section 5.1, where U = βV and V = sin(2πx₁) cos(2πx₂) on the torus.
The paper's α can be read in two ways, and both are run. The "printed" drift is −(βI + αJ)∇V, as in
Section 5. The "scaled" drift is −β(I + αJ)∇V, as in the introduction. The column `paper_alpha`
holds the α of these formulas, and `alpha` that of the sampler's drift −(I + αJ)∇U.
"""

from nonrev.replication.catalogue import against_alpha

TABLES = ("periodic", "periodic_step_bias")
FIGURES = {
    "fig3_periodic": ("periodic", "periodic_step_bias", "exact/periodic"),
    "supplement/step_bias": ("periodic", "periodic_step_bias", "warped", "warped_step_bias"),
}
CURVES = against_alpha("periodic", "observable", "reading", x="paper_alpha")
