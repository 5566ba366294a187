"""The paper's targets. Each carries the paper's J, start and observable."""

from nonrev.targets.gaussian_family import gaussian
from nonrev.targets.periodic_wells import periodic
from nonrev.targets.solvated_dimer import dimer
from nonrev.targets.warped import warped_gaussian

__all__ = ["dimer", "gaussian", "periodic", "warped_gaussian"]
