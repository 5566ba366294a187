"""σ² and the mean of the dimer's reaction coordinate ξ against α, for the matrices J₁ and J₂.

This replicates Figure 6, in Section 5.4, with Euler's scheme. The target is `nonrev.targets.dimer`:
two bonded particles in a solvent, in a periodic box. No solver reaches its dimension, so a run of
MALA gives the reference mean. The paper does not give the box, so other boxes are run too.
"""

from nonrev.replication.catalogue import against_alpha

TABLES = ("dimer", "dimer_boxes", "dimer_reference")
FIGURES = {
    "fig6_dimer": ("dimer", "dimer_reference"),
    "supplement/dimer_boxes": ("dimer", "dimer_boxes"),
}
CURVES = against_alpha("dimer", "J")
