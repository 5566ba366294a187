"""Measure how far the target is from a Gaussian, and its observables from linear functions.

Points and gradients are in the whitened coordinates z, with a draw in each row.
"""

import numpy as np

from nonrev.checks import Array
from nonrev.schemes.adaptation import Scales
from nonrev.warm_up.whitening import Whitening

ITERATIONS = 3
"""Of the power method. Each costs one gradient at each draw, and a rough eigenvalue is enough."""

# The step of the finite difference of gradients. It is small beside the target's width of about 1.
_DIFFERENCE_STEP = 1e-3
# Added to a norm, so that a vector of zeros can be divided by it.
_TINY = 1e-300
# Curvatures above this quantile are cut back to it, so that a few draws cannot decide the result.
_CAP_QUANTILE = 0.99
# A curvature that grows like the square of a normal coordinate gains so many times more by five
# standard deviations than it has in its upper quarter.
_TAIL_OVER_QUARTER = 12
# With fewer draws for each coordinate, a linear fit would mostly fit noise.
_DRAWS_PER_COORDINATE = 4
# Halfway between a linear observable and one with no linear part, for when no fit can be made.
_UNKNOWN_NONLINEARITY = 0.5


def frequencies(
    whitening: Whitening,
    z: Array,
    gradients: Array,
    scales: Scales | None,
    random: np.random.Generator,
) -> Array:
    """Return ω at each draw, the square root of the largest curvature of U.

    Leapfrog is unstable where its step size exceeds 2/ω. With `scales`, each coordinate is measured
    in its width at that draw.
    """
    vectors = _iterate_hessian(whitening, z, gradients, scales, random)
    return np.sqrt(np.linalg.norm(vectors, axis=1))


def tail_curvature(
    whitening: Whitening, z: Array, gradients: Array, random: np.random.Generator
) -> Array:
    """Return a matrix R such that, far out, the Hessian exceeds its mean by about RᵀR.

    The Hessian at a draw is replaced by λvvᵀ, for its largest eigenvalue λ and eigenvector v. The
    mean of that over the stiffest quarter of the draws exceeds its mean over all of them, and the
    positive part of this excess is extrapolated.
    """
    vectors = _iterate_hessian(whitening, z, gradients, None, random)
    curvatures = np.linalg.norm(vectors, axis=1) + _TINY
    upper_quartile, cap = np.quantile(curvatures, [0.75, _CAP_QUANTILE])

    # Each row is √λ·v.
    roots = vectors * (np.sqrt(np.minimum(curvatures, cap)) / curvatures)[:, None]
    stiff_roots = roots[curvatures >= upper_quartile]
    excess = stiff_roots.T @ stiff_roots / len(stiff_roots) - roots.T @ roots / len(roots)
    values, directions = np.linalg.eigh(excess)
    return (directions * np.sqrt(_TAIL_OVER_QUARTER * values.clip(0))).T


def nonlinearity(observables: Array, gradients: Array) -> float:
    """Return the largest share of an observable's variance that no linear fit to ∇U explains.

    That is 1 − R², adjusted for the degrees of freedom of the fit. Observables that are constant,
    or not always finite, are left out.
    """
    count, dim = gradients.shape
    finite = observables[:, np.isfinite(observables).all(axis=0)]
    centred = (finite - finite.mean(axis=0))[:, np.ptp(finite, axis=0) > 0]
    has_few_draws = count < _DRAWS_PER_COORDINATE * dim
    if has_few_draws or not centred.size or not np.isfinite(gradients).all():
        return _UNKNOWN_NONLINEARITY

    responses = centred / abs(centred).max(axis=0)
    predictors = gradients - gradients.mean(axis=0)
    residuals = responses - predictors @ np.linalg.lstsq(predictors, responses)[0]
    unexplained = float((residuals.var(axis=0) / responses.var(axis=0)).max())
    return min(1.0, unexplained * count / (count - dim))


def _iterate_hessian(
    whitening: Whitening,
    z: Array,
    gradients: Array,
    scales: Scales | None,
    random: np.random.Generator,
) -> Array:
    """Return λv at each draw, the Hessian's largest eigenvalue times its unit eigenvector.

    This is the power method, with Hv ≈ (∇U(z + εv) − ∇U(z))/ε. All draws start from one vector, a
    random combination of the gradients. So for a Gaussian they agree, however far from converged.
    """
    widths = 1.0 if scales is None else scales.widths(z)
    start = random.standard_normal(len(gradients)) @ (widths * gradients)
    vectors = np.ones_like(z) * start
    for _ in range(ITERATIONS):
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + _TINY
        nudged = whitening.to_x(z + _DIFFERENCE_STEP * widths * vectors)
        products = widths * (whitening.gradient(nudged) - gradients) / _DIFFERENCE_STEP
        # A nudge across a wall gives no gradient, and counts as no curvature.
        vectors = np.nan_to_num(products, posinf=0, neginf=0)
    return vectors
