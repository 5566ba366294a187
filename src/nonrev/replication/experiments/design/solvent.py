"""Collective variables of the dimer's solvent."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev.checks import Array

_SQUARED_WIDTHS = (0.6, 1.5)
_SMALL_BOX = 10
"""In a smaller one, the Gaussians would still be felt where the nearest image changes."""


def solvent_counts(box: float) -> Callable[[Array], Any]:
    """Return four smooth counts of the solvent next to the dimer's two atoms.

    For each of two widths they are a sum of Gaussians about each atom, and the same with each term
    weighted by how far it lies beyond that atom, along the bond. Solvent at the ends stops the bond
    from stretching, and solvent at the waist stops it from closing.
    """

    def counts(x: Array) -> Any:
        positions = x.reshape(-1, 2)
        bond = positions[1] - positions[0]
        bond = bond - box * np.round(bond / box)
        length = np.sqrt(bond @ bond)
        offsets = positions[2:] - (positions[0] + bond / 2)
        offsets = offsets - box * np.round(offsets / box)
        along = offsets[:, 0] * (bond[0] / length) + offsets[:, 1] * (bond[1] / length)
        squared_across = offsets[:, 0] ** 2 + offsets[:, 1] ** 2 - along**2

        beyond_first = -along - length / 2
        beyond_second = along - length / 2
        values = {}
        for k, squared_width in enumerate(_SQUARED_WIDTHS):
            near_first = np.exp(-(beyond_first**2 + squared_across) / squared_width)
            near_second = np.exp(-(beyond_second**2 + squared_across) / squared_width)
            if box < _SMALL_BOX:
                cut_off = np.maximum(1 - (squared_across + along**2) * (2 / box) ** 2, 0) ** 3
                near_first = cut_off * near_first
                near_second = cut_off * near_second
            values[f"count{k}"] = np.sum(near_first + near_second)
            values[f"beyond{k}"] = np.sum(beyond_first * near_first + beyond_second * near_second)
        return values

    return counts
