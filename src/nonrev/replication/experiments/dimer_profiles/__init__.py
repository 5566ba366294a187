"""The dimer's free energy along its reaction coordinate ξ, from MALA, at two solvent densities.

The paper has no such figure. Lectures by its second author and his colleagues show this free
energy, so the heights of their barriers test the box and the width w that the experiment `dimer`
infers for Section 5.4.
"""

from nonrev.replication.catalogue import Curves

FIGURES = {"supplement/dimer_free_energy": ("runs/dimer_profiles",)}
CURVES = (Curves("runs/dimer_profiles", x="xi", y="mean", panels=("box",)),)
