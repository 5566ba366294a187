"""Find the coordinates whose width another coordinate sets.

Where a coordinate is narrow its gradient is large: the mean square of the one is the inverse square
of the other. So the squared gradients at the draws show how the width changes.
"""

import numpy as np

from nonrev.checks import Array
from nonrev.schemes.adaptation import Scales

# In the parent's standard deviations: how fast the log curvature grows, and where that begins.
_SLOPES = np.geomspace(0.25, 8, 71)
_KNEES = np.append(np.linspace(-2.5, 2.5, 11), -30)
# In log likelihood a draw, for all children of a parent and for each. A curvature that varies by
# a factor of e either way gains about 0.25.
_LEAST_GAIN, _LEAST_GAIN_EACH = 0.5, 0.06
# Of a parent with U, and with the size of a child's gradient.
_PARENTS_CORRELATION, _CHILDS_CORRELATION = 0.25, 0.15
_MOST_CANDIDATES, _MOST_PARENTS = 256, 16


def _standard(columns: Array) -> Array:
    return np.nan_to_num((columns - columns.mean(axis=0)) / columns.std(axis=0))


def _best_parents(places: Array, sizes: Array, energies: Array) -> tuple[Array, Array]:
    """For each column of `sizes`, the other coordinate that it follows best, and how closely.

    That strength has the sign of the direction in which the neck lies.

    A neck is narrow, so its density is high. The far end of a ridge is stiff too, but there U is
    high, and a step that shrank would only hold the chain there.
    """
    tilts = _standard(energies) @ places / len(places)
    candidates = np.argsort(-abs(tilts))[:_MOST_CANDIDATES]
    neck = -np.sign(tilts[candidates]) * (abs(tilts[candidates]) > _PARENTS_CORRELATION)
    correlations = (places[:, candidates] * neck).T @ sizes / len(places)
    correlations[np.arange(len(candidates)), candidates] = 0
    best = correlations.argmax(axis=0)
    return candidates[best], correlations.max(axis=0) * neck[best]


def _fit_curves(depth: Array, squares: Array) -> tuple[Array, Array, Array, Array]:
    """The likeliest level·(1 + exp(slope·(depth − knee))) for each column, and what it gains."""
    slopes, knees = (grid.ravel() for grid in np.meshgrid(_SLOPES, _KNEES))
    log_shapes = np.logaddexp(0, slopes[:, None] * (depth - knees[:, None]))
    levels = np.exp(-log_shapes) @ squares / len(depth)
    gains = (np.log(squares.mean(axis=0) / levels) - log_shapes.mean(axis=1)[:, None]) / 2
    best, columns = gains.argmax(axis=0), np.arange(squares.shape[1])
    return levels[best, columns], slopes[best], knees[best], gains[best, columns]


@np.errstate(all="ignore")
def fit(points: Array, slopes: Array, energies: Array) -> Scales | None:
    """Each child gets the width at which it is as stiff as the stiffest parent."""
    squares, places = slopes**2, _standard(points)
    sizes = _standard(np.log(squares + 1e-3 * np.median(squares, axis=0)))
    parents, strengths = _best_parents(places, sizes, energies)
    is_free, is_child = abs(strengths) > _CHILDS_CORRELATION, np.zeros(len(parents), bool)
    support, families = np.bincount(parents, is_free * strengths**2, len(parents)), []
    for parent in np.argsort(-support)[:_MOST_PARENTS]:
        children = np.flatnonzero(is_free & (parents == parent))
        if is_child[parent] or not len(children):
            continue
        sign, u = np.sign(strengths[children[0]]), points[:, parent]
        level, slope, knee, gain = _fit_curves(sign * places[:, parent], squares[:, children])
        if gain.sum() > _LEAST_GAIN and np.median(gain) > _LEAST_GAIN_EACH:
            is_child[children], is_free[parent], rate = True, False, sign * slope / u.std()
            offset = np.log(level) - slope * knee - rate * u.mean()
            families.append((children, np.full(len(children), parent), level, offset, rate))
    if not families:
        return None
    found = Scales(*map(np.concatenate, zip(*families, strict=True)))
    stiffness = squares[:, found.parent].mean(axis=0).max()
    return found._replace(floor=found.floor / stiffness, offset=found.offset - np.log(stiffness))
