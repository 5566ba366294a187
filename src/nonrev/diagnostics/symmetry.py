"""A density that does not fall off, since U is periodic or flat in some direction.

Molecules and angles are like that. Averages are still right if the observables share the symmetry.
"""

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding, need, probe
from nonrev.diagnostics.wording import list_observables
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.flat import flat_directions
from nonrev.warm_up.preconditioning import LARGEST_DENSE_DIM
from nonrev.warm_up.whitening import Whitening

# Chains spread along an axis of symmetry, so only the widest few are tried.
_MOST_AXES = 3
# In standard deviations of the draws, on both sides. A second mode could lie in one stretch only.
_STRETCHES = [
    np.linspace(5, 10, 48),
    -np.linspace(5, 10, 48),
    np.linspace(10, 20, 48),
    -np.linspace(10, 20, 48),
]
# U is back down if it is within this of where the ray began.
_LARGEST_RISE = 1.0
# In standard deviations of an observable. Along a ray, one that drifts goes twice as far.
_SMALLEST_DRIFT = 8


def _flat_rays(whitening: Whitening, points: Array) -> list[Array]:
    """Return, in x, the directions in which U is flat, each as long as the points spread in it."""
    z = whitening.to_z(points)
    dim = points.shape[1]
    # Jittered copies make more points than dimensions, however few the chains are.
    jitter = np.random.default_rng(0).standard_normal((dim + 16, dim))
    nearby = np.resize(z, jitter.shape) + 1e-3 * z.std(axis=0) * jitter
    gradients = np.nan_to_num(whitening.gradient(whitening.to_x(nearby)))
    rays = []
    for direction in flat_directions(whitening, nearby, gradients).T:
        spread = (z @ direction).std()
        rays.append(whitening.to_x(z[0] + spread * direction) - points[0])
    return rays


def _candidate_rays(whitening: Whitening, points: Array) -> list[Array]:
    """Return, in x, the widest axes and the flat directions, each one standard deviation long."""
    dim = points.shape[1]
    spread = points.std(axis=0)
    widest_axes = np.argsort(-whitening.to_z(points).std(axis=0))[:_MOST_AXES]
    rays = [spread[k] * np.eye(1, dim, k)[0] for k in widest_axes]
    if dim <= LARGEST_DENSE_DIM:
        rays += _flat_rays(whitening, points)
    # An angle that the user has named as one is known to repeat.
    is_unbounded = np.isinf(whitening.target.space.periods)
    rays = [ray * is_unbounded for ray in rays]
    return [ray for ray in rays if ray.any()]


def _distant_low_values(
    target: BaseTarget, origin: Array, ray: Array, energy: float
) -> Array | None:
    """Return the observables at the points of the last stretch at which U is back near `energy`.

    The result is None unless U comes back down in every stretch of the ray.
    """
    for radii in _STRETCHES:
        energies, _, values = target.evaluate(origin + radii[:, None] * ray)
        is_low = np.isfinite(energies) & (energies < energy + _LARGEST_RISE)
        if not is_low.any():
            return None
    return values[is_low]


@probe
def find_drift(evidence: Evidence) -> NDArray[np.bool_] | None:
    """Return None if the density falls off, and otherwise which observables drift.

    Rays go out from the lowest of the chains' ends. The density does not fall off along a ray if
    U comes back to within 1 of its first value, on both sides, both at 5 to 10 standard deviations
    and at 10 to 20. An observable drifts if it has moved there by over 8 of its own.
    """
    sampler = evidence.sampler
    ends = sampler.ends
    if len(ends) < 2:
        return None
    energies, _, values = sampler.target.evaluate(ends)
    lowest = np.argmin(np.nan_to_num(energies, nan=np.inf))
    drifts_by_ray = []
    for ray in _candidate_rays(sampler.settings.whitening, ends):
        distant_values = _distant_low_values(sampler.target, ends[lowest], ray, energies[lowest])
        if distant_values is not None:
            changes = abs(distant_values - values[lowest]).max(axis=0)
            drifts_by_ray.append(changes > _SMALLEST_DRIFT * np.sqrt(evidence.statistics.variance))
    if not drifts_by_ray:
        return None
    return np.logical_or.reduce(drifts_by_ray)


def drifting_observables(evidence: Evidence) -> Finding | None:
    """Report observables that have no mean, by the test of `find_drift`."""
    # An observable that drifts never looks as if it had converged, so other runs need no probe.
    if not evidence.statistics.too_short.any():
        return None
    need(not evidence.is_brief, "the run is brief")
    drifts = find_drift(evidence)
    if drifts is None or not drifts.any():
        return None
    names = list_observables(evidence.sampler.target, drifts)
    return Cause(
        f"The potential is periodic, or does not change along some direction, and {names} can "
        "drift there without end, so there is no such mean. Observe what shares the symmetry, "
        "such as a distance or the cosine of an angle, give Target a period, or add a prior."
    )
