"""How far a target and its observables are from a normal distribution and its mean."""

import numpy as np

from nonrev.checks import Array
from nonrev.schemes.adaptation import Scales
from nonrev.warm_up.whitening import Whitening

ITERATIONS = 3
_NUDGE = 1e-3
# A curvature that grows like the square of a normal coordinate gains so many times more by five
# standard deviations than it has in its upper quarter.
_TAIL_OVER_QUARTER = 12
_DRAWS_PER_COORDINATE = 4


def _stiffest(
    whitening: Whitening,
    z: Array,
    slopes: Array,
    scales: Scales | None,
    random: np.random.Generator,
) -> Array:
    """At each draw, the Hessian's largest eigenvalue times its eigenvector, by power iteration.

    All start from one vector. So for a normal target they agree, however far from converged.
    """
    widths = 1.0 if scales is None else scales.widths(z)
    vectors = np.ones_like(z) * (random.standard_normal(len(slopes)) @ (widths * slopes))
    for _ in range(ITERATIONS):
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300
        nudged = whitening.gradient(whitening.to_x(z + _NUDGE * widths * vectors))
        # A nudge across a wall gives no gradient, and counts as no curvature.
        vectors = np.nan_to_num(widths * (nudged - slopes) / _NUDGE, posinf=0, neginf=0)
    return vectors


def frequencies(
    whitening: Whitening,
    z: Array,
    slopes: Array,
    scales: Scales | None,
    random: np.random.Generator,
) -> Array:
    """At each draw, the root of the largest curvature of U."""
    return np.sqrt(np.linalg.norm(_stiffest(whitening, z, slopes, scales, random), axis=1))


def added_in_the_tails(
    whitening: Whitening, z: Array, slopes: Array, random: np.random.Generator
) -> Array:
    """R such that, far out, the Hessian exceeds its mean by about RᵀR."""
    vectors = _stiffest(whitening, z, slopes, None, random)
    sizes = np.linalg.norm(vectors, axis=1) + 1e-300
    quartile, cap = np.quantile(sizes, [0.75, 0.99])
    roots = vectors * (np.sqrt(np.minimum(sizes, cap)) / sizes)[:, None]
    stiff = roots[sizes >= quartile]
    values, directions = np.linalg.eigh(stiff.T @ stiff / len(stiff) - roots.T @ roots / len(roots))
    return (directions * np.sqrt(_TAIL_OVER_QUARTER * values.clip(0))).T


def nonlinearity(values: Array, slopes: Array) -> float:
    """The largest share of a column's variance that is left after a linear fit to the gradients."""
    count, dim = slopes.shape
    values = values[:, np.isfinite(values).all(axis=0)]
    values = (values - values.mean(axis=0))[:, np.ptp(values, axis=0) > 0]
    if count < _DRAWS_PER_COORDINATE * dim or not values.size or not np.isfinite(slopes).all():
        return 0.5
    values, slopes = values / abs(values).max(axis=0), slopes - slopes.mean(axis=0)
    left = values - slopes @ np.linalg.lstsq(slopes, values)[0]
    return min(1.0, float((left.var(axis=0) / values.var(axis=0)).max()) * count / (count - dim))
