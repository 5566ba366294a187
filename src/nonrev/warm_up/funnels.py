"""Find funnels: coordinates, the *children*, whose width is set by another one, their *parent*.

Where a coordinate is narrow its gradient is large: the mean square of the gradient is the inverse
square of the width. So the squared gradients at the draws show how the width changes. For a child
whose parent is at u, they are fitted by

    E[(∂U)² | u] = level·(1 + exp(slope·(depth − knee))),

where the depth is u in standard deviations from its mean, with the sign that grows into the neck.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.schemes.adaptation import Scales

# The slopes that are tried, 5% apart.
_SLOPES = np.geomspace(0.25, 8, 71)
# The knees that are tried. The last lies so far out that the curve is a pure exponential.
_KNEES = np.append(np.linspace(-2.5, 2.5, 11), -30)

# What a fit must gain over a constant, in log likelihood for each draw. For comparison, a curvature
# that varies by a factor of e either way gains about 0.25. This is for all children of a parent,
_LEAST_TOTAL_GAIN = 0.5
# and this for the median child.
_LEAST_MEDIAN_GAIN = 0.06

# These two screen the coordinates before any fit. A parent must correlate so much with U,
_LEAST_PARENT_CORRELATION = 0.25
# and so much with the logarithm of a child's squared gradient.
_LEAST_CHILD_CORRELATION = 0.15
# These two bound the cost in many dimensions: the parents that are screened, and that are fitted.
_MOST_CANDIDATES = 256
_MOST_PARENTS = 16
# This share of the median is added to a squared gradient, whose logarithm may otherwise be −∞.
_LOG_FLOOR = 1e-3


class _Curves(NamedTuple):
    """The fits for the children of one parent. Each field has an entry for each child."""

    level: Array
    slope: Array
    knee: Array
    gain: Array
    """In log likelihood for each draw, over a constant."""


@np.errstate(all="ignore")
def fit(points: Array, gradients: Array, energies: Array) -> Scales | None:
    """Return the widths of all children as functions of their parents, or None if there are none.

    Each child gets the width at which it is as stiff as the stiffest parent. No parent is a child.
    """
    dim = points.shape[1]
    squares = gradients**2
    standard_points = _standardise(points)
    log_squares = np.log(squares + _LOG_FLOOR * np.median(squares, axis=0))
    parents, correlations = _screen_parents(standard_points, _standardise(log_squares), energies)

    may_be_child = abs(correlations) > _LEAST_CHILD_CORRELATION
    is_child = np.zeros(dim, bool)
    # The parents that explain most are fitted first.
    explained = np.bincount(parents, weights=may_be_child * correlations**2, minlength=dim)
    families = []
    for parent in np.argsort(-explained)[:_MOST_PARENTS]:
        children = np.flatnonzero(may_be_child & (parents == parent))
        if is_child[parent] or not len(children):
            continue
        neck_sign = np.sign(correlations[children[0]])
        curves = _fit_curves(neck_sign * standard_points[:, parent], squares[:, children])
        if curves.gain.sum() > _LEAST_TOTAL_GAIN and np.median(curves.gain) > _LEAST_MEDIAN_GAIN:
            is_child[children] = True
            may_be_child[parent] = False
            families.append(_as_scales(curves, children, parent, points[:, parent], neck_sign))
    if not families:
        return None

    scales = Scales._make(np.concatenate(field) for field in zip(*families, strict=True))
    stiffness = squares[:, scales.parent].mean(axis=0).max()
    return scales._replace(floor=scales.floor / stiffness, offset=scales.offset - np.log(stiffness))


def _screen_parents(points: Array, log_squares: Array, energies: Array) -> tuple[Array, Array]:
    """Return the likeliest parent of each coordinate, and its correlation with `log_squares`.

    `points` and `log_squares` are standardised. The correlation has the sign of the direction in
    which the neck lies, and U must fall in that direction: a neck is narrow, so its density is
    high. The far end of a ridge is stiff too, but there U is high, and a step size that shrank
    would only hold the chain there.
    """
    with_energy = _standardise(energies) @ points / len(points)
    candidates = np.argsort(-abs(with_energy))[:_MOST_CANDIDATES]
    has_neck = abs(with_energy[candidates]) > _LEAST_PARENT_CORRELATION
    neck_signs = -np.sign(with_energy[candidates]) * has_neck

    depths = points[:, candidates] * neck_signs
    correlations = depths.T @ log_squares / len(points)
    # No coordinate is its own parent.
    correlations[np.arange(len(candidates)), candidates] = 0
    best = correlations.argmax(axis=0)
    return candidates[best], correlations.max(axis=0) * neck_signs[best]


def _fit_curves(depth: Array, squares: Array) -> _Curves:
    """Fit the curve to each column of squared gradients, by maximum likelihood.

    A gradient is taken to be normal, with the curve as its variance. The slope and the knee come
    from a grid. For each pair of them, the best level is the mean of square/shape.
    """
    slopes, knees = (grid.ravel() for grid in np.meshgrid(_SLOPES, _KNEES))
    log_shapes = np.logaddexp(0, slopes[:, None] * (depth - knees[:, None]))
    levels = np.exp(-log_shapes) @ squares / len(depth)
    gains = (np.log(squares.mean(axis=0) / levels) - log_shapes.mean(axis=1)[:, None]) / 2

    best = gains.argmax(axis=0)
    columns = np.arange(squares.shape[1])
    return _Curves(
        level=levels[best, columns], slope=slopes[best], knee=knees[best], gain=gains[best, columns]
    )


def _as_scales(
    curves: _Curves, children: NDArray[np.int64], parent: int, u: Array, neck_sign: float
) -> Scales:
    """Write the curves as floor + exp(offset + slope·u), from the draws `u` of the parent."""
    slope = neck_sign * curves.slope / u.std()
    return Scales(
        child=children,
        parent=np.full(len(children), parent),
        floor=curves.level,
        offset=np.log(curves.level) - curves.slope * curves.knee - slope * u.mean(),
        slope=slope,
    )


def _standardise(columns: Array) -> Array:
    return np.nan_to_num((columns - columns.mean(axis=0)) / columns.std(axis=0))
