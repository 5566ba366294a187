"""Find jumps and kinks of functions, from their values along short segments.

Over pieces of length h, the fourth difference of a smooth function falls as h⁴. At a kink it falls
only as h, and at a jump not at all. So the piece with the largest one is cut up again and again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array

_PIECES = 16
"""Of a segment."""
_SHRINKAGE = 4 / _PIECES
"""Of a segment, from one level to the next, as a fourth difference spans four pieces."""
_LEVELS = 7
"""The last pieces are 10⁻⁵ of a segment. Shorter ones would show rounding errors."""
_FOLLOWED = 8
"""The segments of each function that are cut up further."""


class Roughness(NamedTuple):
    """The largest that were found, for each function, in units of its typical change."""

    jump: Array
    kink: Array
    """The change of slope, times the length of a segment."""


def _fourth_differences(function: Callable[[Array], Array], starts: Array, spans: Array) -> Array:
    """Return their sizes as (segments, places, functions)."""
    nodes = starts[:, None] + np.linspace(0, 1, _PIECES + 1)[:, None] * spans[:, None]
    values = function(nodes.reshape(-1, nodes.shape[-1])).reshape(*nodes.shape[:2], -1)
    return np.nan_to_num(abs(np.diff(values, 4, axis=1)))


def measure_roughness(function: Callable[[Array], Array], starts: Array, ends: Array) -> Roughness:
    """Search the segments between these points. `function` returns (points, functions)."""
    spans = ends - starts
    typical_changes = np.sqrt(np.nanmean((function(ends) - function(starts)) ** 2, axis=0))
    count = len(typical_changes)
    differences = _fourth_differences(function, starts, spans)

    worst_segments = np.argsort(-differences.max(axis=1), axis=0)[:_FOLLOWED].ravel()
    followed_functions = np.resize(np.arange(count), len(worst_segments))
    starts = starts[worst_segments]
    spans = spans[worst_segments]
    differences = differences[worst_segments]
    segments = np.arange(len(starts))
    sizes = []
    for _ in range(_LEVELS - 1):
        places = differences[segments, :, followed_functions].argmax(axis=1)
        starts = starts + places[:, None] / _PIECES * spans
        spans = _SHRINKAGE * spans
        differences = _fourth_differences(function, starts, spans)
        sizes.append(differences.max(axis=1) / typical_changes)

    # What a jump leaves is the same at every level, so the rest of an earlier level is the kink.
    earlier_piece = _SHRINKAGE ** (_LEVELS - 3) / _PIECES
    kinks = (sizes[-3] - sizes[-1]) / earlier_piece
    jumps = np.where(sizes[-1] > sizes[-3] / 2, sizes[-1], 0)
    return Roughness(jump=jumps.max(axis=0), kink=kinks.max(axis=0))
