"""Points from the bulk, at which the target is evaluated once however many ask."""

import math
from dataclasses import dataclass
from functools import cached_property

from nonrev.checks import Array
from nonrev.warm_up.pilot import PilotChains

MOST_DRAWS = 2048
"""More add nothing to a fit or a check."""
MOST_OBSERVABLES = 64
"""The warm-up looks at so many, evenly spread."""


def thinned(points: Array, most: float = MOST_DRAWS) -> Array:
    return points[:: math.ceil(len(points) / most) or 1]


@dataclass
class Draws:
    points: Array
    """In x, as are the slopes."""
    chains: PilotChains

    @cached_property
    def _evaluated(self) -> tuple[Array, Array, Array]:
        target = self.chains.whitening.target
        self.chains.budget.spend(len(self.points) * target.model.gradient_cost)
        energies, slopes, values = target.evaluate(self.points)
        return energies, slopes, values[:, :: -(-values.shape[1] // MOST_OBSERVABLES)].copy()

    @property
    def energies(self) -> Array:
        return self._evaluated[0]

    @property
    def slopes(self) -> Array:
        return self._evaluated[1]

    @property
    def values(self) -> Array:
        return self._evaluated[2]
