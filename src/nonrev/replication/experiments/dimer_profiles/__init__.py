"""The dimer's free energy at the two densities for which its authors have shown it elsewhere."""

FIGURES = {"supplement/dimer_free_energy": ("runs/dimer_profiles",)}
