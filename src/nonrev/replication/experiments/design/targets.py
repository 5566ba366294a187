"""The paper's three examples, a normal, and four lopsided targets, since symmetry hides a bias."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev import targets
from nonrev.checks import Array
from nonrev.models.target import Target
from nonrev.targets.base import BaseTarget


def _tilted_well(u: Any) -> Any:
    """Return W(u), a double well whose left side is the deeper."""
    return 4 * (u**2 - 1) ** 2 + 0.4 * u


def _normal() -> Target:
    """Return the standard normal in the plane, with an observable that no constant J helps."""

    def potential(x: Array) -> Any:
        return x @ x / 2

    return Target(2, potential, observables={"|x|^2": lambda x: x @ x}, x0=[1, 0])


def _hook() -> Target:
    """Return a ridge along x₂ = log(1 + exp(2x₁)), which is flat at first and then rises."""

    def potential(x: Array) -> Any:
        return (x[0] - 1) ** 2 / 8 + 2 * (x[1] - np.logaddexp(0, 2 * x[0])) ** 2

    return Target(2, potential, observables={"x2": lambda x: x[1]}, x0=[1, 2])


def _bent_well() -> Target:
    """Return the tilted double well, laid along the parabola x₂ = x₁²/2."""

    def potential(x: Array) -> Any:
        return _tilted_well(x[0]) + 6 * (x[1] - 0.5 * x[0] ** 2) ** 2

    return Target(2, potential, observables={"x1": lambda x: x[0]}, x0=[1, 0.5])


def _ring_of_wells() -> Target:
    """Return eight tilted double wells on a ring, each tied to its neighbours by a spring."""

    def potential(x: Array) -> Any:
        return np.sum(0.75 * (x**2 - 1) ** 2 + 0.05 * x + 2.5 * (x - np.roll(x, 1)) ** 2)

    return Target(8, potential, observables={"mean": np.mean}, x0=np.ones(8))


def _well_on_a_chain() -> Target:
    """Return the tilted double well in x₁, with nine coordinates that each follow the last."""

    def potential(x: Array) -> Any:
        return _tilted_well(x[0]) + 8 * np.sum((x[1:] - 0.3 * x[:-1]) ** 2)

    return Target(10, potential, observables={"x1": lambda x: x[0]}, x0=np.eye(10)[0])


_MAKERS: dict[str, Callable[[], BaseTarget]] = {
    "warped": targets.warped_gaussian,
    "periodic": targets.periodic,
    "dimer": targets.dimer,
    "normal": _normal,
    "hook": _hook,
    "well": _bent_well,
    "ring": _ring_of_wells,
    "chain": _well_on_a_chain,
}


def target_of(name: str) -> BaseTarget:
    """Return the target that has this name in the config and in the table."""
    return _MAKERS[name]()
