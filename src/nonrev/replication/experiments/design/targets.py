"""The paper's three examples, a normal, and four lopsided targets, since symmetry hides a bias."""

from typing import Any

import numpy as np

from nonrev import targets
from nonrev.checks import Array
from nonrev.models.target import Target
from nonrev.targets.base import BaseTarget


def _hook(x: Array) -> Any:
    return (x[0] - 1) ** 2 / 8 + 2 * (x[1] - np.logaddexp(0, 2 * x[0])) ** 2


def _tilted_well(u: Any) -> Any:
    return 4 * (u**2 - 1) ** 2 + 0.4 * u


def _bent_well(x: Array) -> Any:
    return _tilted_well(x[0]) + 6 * (x[1] - 0.5 * x[0] ** 2) ** 2


def _ring(x: Array) -> Any:
    return np.sum(0.75 * (x**2 - 1) ** 2 + 0.05 * x + 2.5 * (x - np.roll(x, 1)) ** 2)


def _chain(x: Array) -> Any:
    return _tilted_well(x[0]) + 8 * np.sum((x[1:] - 0.3 * x[:-1]) ** 2)


def target_of(name: str) -> BaseTarget:
    first = {"x1": lambda x: x[0]}
    makers: dict[str, Any] = {
        "warped": targets.warped_gaussian,
        "periodic": targets.periodic,
        "dimer": targets.dimer,
        "normal": lambda: Target(
            2, lambda x: x @ x / 2, None, {"|x|^2": lambda x: x @ x}, x0=[1, 0]
        ),
        "hook": lambda: Target(2, _hook, None, {"x2": lambda x: x[1]}, x0=[1, 2]),
        "well": lambda: Target(2, _bent_well, None, first, x0=[1, 0.5]),
        "ring": lambda: Target(8, _ring, None, {"mean": np.mean}, x0=np.ones(8)),
        "chain": lambda: Target(10, _chain, None, first, x0=np.eye(10)[0]),
    }
    return makers[name]()
