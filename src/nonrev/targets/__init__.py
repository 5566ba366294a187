"""The paper's targets. Each carries the paper's J, start and observable."""

from nonrev.targets._dimer import dimer
from nonrev.targets._gaussian import gaussian
from nonrev.targets._periodic import periodic
from nonrev.targets._warped import warped_gaussian

__all__ = ["dimer", "gaussian", "periodic", "warped_gaussian"]
