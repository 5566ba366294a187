"""Look for a region, too rare for the run, in which a function is far from its usual values.

Where the cloud meets such a region, a search finds its nearest point. The potential there tells
roughly how likely the region is.
"""

from collections.abc import Callable, Iterator

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.surroundings import WIDTH, Seen, cloud

_NEIGHBOURS, _ROUNDS = 128, 3
# The ray never quite meets the nearest point, so the rise of U may be a quarter too high.
_DOUBT = 0.8


def outliers(
    run: Evidence, deviations: Callable[[Seen], Array], least: Array
) -> Iterator[tuple[int, float, float]]:
    """A column, its size and its probability, for the few that most exceed `least`.

    `deviations` has a column for each function, and no size below `least` would matter.
    """
    if (around := cloud(run)) is None:
        return
    (look, places, seen), random = around, np.random.default_rng(1)

    def sizes(seen: Seen) -> Array:
        return np.where(np.isfinite(seen.rises)[:, None], np.nan_to_num(abs(deviations(seen))), 0)

    excess = np.nan_to_num((met := sizes(seen)).max(axis=0) / least)
    for column in np.argsort(-excess)[: min(_ROUNDS, (excess > 1).sum())]:
        level, found = max(least[column], met[:, column].max() / 3), None
        members = places[met[:, column] > level]
        edge, direction = members[0], members.mean(axis=0) / WIDTH**2
        # The way in is from the neighbours of an edge that lie outside, to those that lie inside.
        for _ in range(_ROUNDS):
            offsets = random.standard_normal((_NEIGHBOURS, len(edge)))
            if not (is_inside := sizes(look(edge + offsets))[:, column] > level).any():
                break
            direction = direction + (is_inside - is_inside.mean()) @ offsets / np.sqrt(_NEIGHBOURS)
            ray = np.linspace(0, 9, 32)[:, None] * direction / np.linalg.norm(direction)
            along = sizes(on_ray := look(ray))[:, column]
            if along[first := (along > level).argmax()] > level:
                edge, rise = ray[first], max(on_ray.rises[first] - np.nanmin(on_ray.rises), 1)
                # The tail of a normal distribution, beyond the point at which U has risen so far.
                found = along[first], (np.exp(-rise) / np.sqrt(4 * np.pi * rise)) ** _DOUBT
        if found:
            yield column, *found
