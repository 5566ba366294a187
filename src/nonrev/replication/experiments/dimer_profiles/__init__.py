"""The dimer's free energy at the two densities for which its authors have shown it elsewhere."""

from nonrev.replication.catalogue import Curves

FIGURES = {"supplement/dimer_free_energy": ("runs/dimer_profiles",)}
CURVES = (Curves("runs/dimer_profiles", "xi", "mean", ("box",)),)
