"""The paper's targets. Each carries the paper's J, start and observable."""

from nonrev.targets.normal import gaussian
from nonrev.targets.ridge import warped_gaussian
from nonrev.targets.solvated_dimer import dimer
from nonrev.targets.torus import periodic

__all__ = ["dimer", "gaussian", "periodic", "warped_gaussian"]
