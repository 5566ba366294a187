"""The paper's three examples, a normal, and lopsided targets, since symmetry hides a bias."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nonrev import targets
from nonrev.checks import Array
from nonrev.designing.flow import DesignedFlow
from nonrev.models.target import Target
from nonrev.replication.experiments.design.solvent import solvent_counts
from nonrev.targets.base import BaseTarget

Function = Callable[[Array], Any]

_DENSE_BOX = 5.2


def _tilted_well(u: Any) -> Any:
    """Return W(u), a double well whose left side is the deeper."""
    return 4 * (u**2 - 1) ** 2 + 0.4 * u


def _warped(x: Array) -> Any:
    """The paper's warped Gaussian, in NumPy, so that its coordinates can be changed."""
    return x[0] ** 2 / 100 + (x[1] + 0.05 * x[0] ** 2 - 5) ** 2


def _normal(x: Array) -> Any:
    """The standard normal. No constant J helps its observable."""
    return x @ x / 2


def _hook(x: Array) -> Any:
    """A ridge along x₂ = log(1 + exp(2x₁)), which is flat at first and then rises."""
    return (x[0] - 1) ** 2 / 8 + 2 * (x[1] - np.logaddexp(0, 2 * x[0])) ** 2


def _bent_well(x: Array) -> Any:
    """The tilted double well, laid along the parabola x₂ = x₁²/2."""
    return _tilted_well(x[0]) + 6 * (x[1] - 0.5 * x[0] ** 2) ** 2


def _ring_of_wells(x: Array) -> Any:
    """Eight tilted double wells on a ring, each tied to its neighbours by a spring."""
    return np.sum(0.75 * (x**2 - 1) ** 2 + 0.05 * x + 2.5 * (x - np.roll(x, 1)) ** 2)


def _well_on_a_chain(x: Array) -> Any:
    """The tilted double well in x₁, with nine coordinates that each follow the last."""
    return _tilted_well(x[0]) + 8 * np.sum((x[1:] - 0.3 * x[:-1]) ** 2)


def _sickle(x: Array) -> Any:
    """A circular ridge, tilted so that one side holds most of the mass."""
    radius = np.sqrt(x @ x + 0.25)
    return 6 * (radius - 3) ** 2 - 1.2 * x[0] + 0.15 * x[1] + 0.1 * x[0] * x[1]


def _three_holes(x: Array) -> Any:
    """Two deep wells of unequal depth, with a shallow one beside the barrier between them."""
    a, b = x
    wells = 5 * np.exp(-((a - 1) ** 2) - b**2) + 5.4 * np.exp(-((a + 1) ** 2) - b**2)
    bumps = 3 * np.exp(-(a**2) - (b - 1 / 3) ** 2) - 3 * np.exp(-(a**2) - (b - 5 / 3) ** 2)
    return 1.67 * (bumps - wells + 0.2 * a**4 + 0.2 * (b - 1 / 3) ** 4)


def _well_with_followers(x: Array) -> Any:
    """A double well in x₁, and five log-gamma variables, each shifted by a function of x₁."""
    y = x[1:] - 0.4 * np.tanh(x[0]) * np.arange(1, 6) / 5
    return 3 * np.cosh(x[0]) - 9 * np.log(1 + x[0] ** 2) + 0.3 * x[0] + 4 * np.sum(np.exp(y) - y)


def _bent_ridge(x: Array) -> Any:
    """A parabolic ridge, with three coordinates that follow its height."""
    ridge = (x[0] - 1) ** 2 / 32 + 2 * (x[1] - 0.12 * x[0] ** 2) ** 2
    return ridge + np.sum((x[2:] - x[1] / 4) ** 2)


class _Written(NamedTuple):
    """A target in NumPy."""

    potential: Function
    observable_name: str
    observable: Function
    x0: Any
    variables: Function
    """The collective variables that a user who knows it would name."""


_WRITTEN = {
    "warped": _Written(_warped, "|x|^2", lambda x: x @ x, [0, 0], lambda x: x),
    "normal": _Written(_normal, "|x|^2", lambda x: x @ x, [1, 0], lambda x: x),
    "hook": _Written(_hook, "x2", lambda x: x[1], [1, 2], lambda x: x[0]),
    "well": _Written(_bent_well, "x1", lambda x: x[0], [1, 0.5], lambda x: x[1]),
    "ring": _Written(_ring_of_wells, "mean", np.mean, np.ones(8), lambda x: x @ x),
    "chain": _Written(_well_on_a_chain, "x1", lambda x: x[0], np.eye(10)[0], lambda x: x[1]),
    "sickle": _Written(_sickle, "x1", lambda x: x[0], [3, 0], lambda x: x[1]),
    "holes": _Written(_three_holes, "x1", lambda x: x[0], [-1, 0], lambda x: x[1]),
    "followers": _Written(
        _well_with_followers, "x1", lambda x: x[0], np.ones(6), lambda x: x[1:] @ np.arange(1, 6)
    ),
    "ridge": _Written(_bent_ridge, "x2", lambda x: x[1], np.zeros(5), lambda x: x[0]),
}
_BUILT_IN: dict[str, Callable[[], BaseTarget]] = {
    "warped": targets.warped_gaussian,
    "periodic": targets.periodic,
    "dimer": targets.dimer,
    "dense_dimer": lambda: targets.dimer(_DENSE_BOX),
}


def target_of(name: str) -> BaseTarget:
    """Return the target that has this name in the config and in the table."""
    if name in _BUILT_IN:
        return _BUILT_IN[name]()
    potential, observable_name, observable, x0, _ = _WRITTEN[name]
    return Target(len(x0), potential, observables={observable_name: observable}, x0=x0)


def variables_of(name: str) -> Function:
    """Return the collective variables that are named for this target."""
    if name in _WRITTEN:
        return _WRITTEN[name].variables
    if name == "periodic":
        return lambda x: [np.sin(2 * np.pi * x), np.cos(2 * np.pi * x)]
    return solvent_counts(target_of(name).settings["box"])


def straightened(name: str, flow: DesignedFlow) -> Target:
    """Return the target in the coordinates y in which this flow's parabola is a straight line.

    With the flow's u and v, x = y + bend·u(y)²·m, where a step m raises v by 1 and keeps u. This
    shear keeps volumes, so U needs no further term.
    """
    potential, observable_name, observable, x0, _ = _WRITTEN[name]
    along, across = flow.axes
    direction = flow.rotation @ along
    shear = flow.bend * direction / (across @ direction)

    def displacement(y: Array) -> Any:
        return (along @ y - flow.offset[0]) ** 2 * shear

    start = np.asarray(x0, float)
    return Target(
        len(start),
        lambda y: potential(y + displacement(y)),
        observables={observable_name: lambda y: observable(y + displacement(y))},
        x0=start - displacement(start),
    )
