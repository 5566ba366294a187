"""Figure 6: two bonded particles in a solvent, in a periodic box."""

from nonrev.replication.catalogue import against_alpha

TABLES = ("dimer", "dimer_boxes", "dimer_reference")
FIGURES = {
    "fig6_dimer": ("dimer", "dimer_reference"),
    "supplement/dimer_boxes": ("dimer", "dimer_boxes"),
}
CURVES = against_alpha("dimer", "J")
