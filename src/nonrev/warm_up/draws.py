"""Draws from the bulk, at which the target is evaluated once, however many stages ask."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from nonrev.checks import Array
from nonrev.warm_up.pilot import PilotChains

MOST_DRAWS = 2048
"""More add nothing to a fit or a check."""
MOST_OBSERVABLES = 64
"""The warm-up looks at no more than these, which bounds its cost if there are very many."""
# The limit of `has_two_clusters` for one column, and its fall for each e-fold of their number. The
# draws are few and correlated, so among many columns one soon looks flat by chance.
_BIMODAL = 1.9
_FALL_WITH_COLUMNS = 0.12
_LONG_TAIL_SKEWNESS = 1.0


def thinned(points: Array, most: float = MOST_DRAWS) -> Array:
    """Return evenly spaced rows of `points`, no more than `most` rounded up."""
    stride = max(1, math.ceil(len(points) / most))
    return points[::stride]


def thin_observables(values: Array) -> Array:
    """Return at most `MOST_OBSERVABLES` observables, evenly spaced along the last axis."""
    stride = math.ceil(values.shape[-1] / MOST_OBSERVABLES)
    return values[..., ::stride]


def _skewness_and_spread(values: Array) -> tuple[Array, Array]:
    """Return each column's skewness, and its kurtosis less the square of that.

    The second is 3 for a normal density, 1.8 for a flat one, and 1 for two points of any weights
    (Pearson, 1916).
    """
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    skewness = (standard**3).mean(axis=0)
    return skewness, (standard**4).mean(axis=0) - skewness**2


def has_two_clusters(values: Array) -> bool:
    """Return whether some column is bimodal. An indicator always is, and does not count."""
    _, spread = _skewness_and_spread(values)
    is_at_an_end = (values == values.min(axis=0)) | (values == values.max(axis=0))
    limit = _BIMODAL - _FALL_WITH_COLUMNS * math.log(max(1, values.shape[1]))
    return bool(((spread < limit) & (is_at_an_end.mean(axis=0) < 1 / 2)).any())


def has_long_tail(values: Array) -> bool:
    """Return whether some column is strongly skewed, other than by two unequal clusters."""
    skewness, spread = _skewness_and_spread(values)
    return bool(((abs(skewness) > _LONG_TAIL_SKEWNESS) & (spread > _BIMODAL)).any())


class _Evaluation(NamedTuple):
    energies: Array
    gradients: Array
    observables: Array


@dataclass
class Draws:
    """Points in x, with U, ∇U and some observables, which are evaluated when first needed."""

    points: Array
    chains: PilotChains
    """They give the target, and the budget that pays for the evaluation."""

    @cached_property
    def _evaluation(self) -> _Evaluation:
        self.chains.charge(len(self.points))
        energies, gradients, observables = self.chains.whitening.target.evaluate(self.points)
        return _Evaluation(
            energies=energies,
            gradients=gradients,
            observables=thin_observables(observables).copy(),
        )

    @property
    def energies(self) -> Array:
        return self._evaluation.energies

    @property
    def gradients(self) -> Array:
        """With respect to x."""
        return self._evaluation.gradients

    @property
    def observables(self) -> Array:
        return self._evaluation.observables
