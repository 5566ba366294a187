"""A density that goes on for ever: U is periodic, or ignores a direction.

Molecules and angles are like that. Averages are still right if the observables share the symmetry.
"""

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding, need, probe
from nonrev.diagnostics.wording import some
from nonrev.warm_up.flat import flat_directions
from nonrev.warm_up.preconditioning import LARGEST_DENSE_DIM

_MOST_AXES = 3
# In standard deviations of the draws, on both sides. A second mode could lie in one stretch only.
_STRETCHES = [sign * np.linspace(near, 2 * near, 48) for near in (5, 10) for sign in (1, -1)]
_LOW = 1.0
"""U is back down if it is within this of where the ray began."""
_DRIFT = 8
"""In standard deviations of an observable. Along a ray, one that drifts goes twice as far."""


def _rays(run: Evidence, points: Array) -> Array:
    """In x, each as long as the draws spread along it: the flat directions, and the widest axes."""
    whitening, dim = run.sampler.settings.whitening, points.shape[1]
    z, spread = whitening.to_z(points), points.std(axis=0)
    rays = [spread[k] * np.eye(1, dim, k)[0] for k in np.argsort(-z.std(axis=0))[:_MOST_AXES]]
    if dim <= LARGEST_DENSE_DIM:
        jitter = np.random.default_rng(0).standard_normal((dim + 16, dim))
        near = np.resize(z, jitter.shape) + 1e-3 * z.std(axis=0) * jitter
        slopes = whitening.gradient(whitening.to_x(near))
        for flat in flat_directions(whitening, near, np.nan_to_num(slopes)).T:
            rays.append(whitening.to_x(z[0] + (z @ flat).std() * flat) - points[0])
    # An angle that the user has named as one is known to repeat.
    rays = [ray * np.isinf(whitening.target.space.periods) for ray in rays]
    return np.array([ray for ray in rays if ray.any()]).reshape(-1, dim)


@probe
def drifting(run: Evidence) -> NDArray[np.bool_] | None:
    """None if the density falls off. Otherwise, which observables grow where it does not."""
    target, points = run.sampler.target, run.sampler.ends
    if len(points) < 2:
        return None
    energies, _, observed = target.evaluate(points)
    base, found = np.argmin(np.nan_to_num(energies, nan=np.inf)), None
    for ray in _rays(run, points):
        for radii in _STRETCHES:
            heights, _, values = target.evaluate(points[base] + radii[:, None] * ray)
            if not (is_low := np.isfinite(heights) & (heights < energies[base] + _LOW)).any():
                break
        else:
            moved = abs(values[is_low] - observed[base]).max(axis=0)
            grows = moved > _DRIFT * np.sqrt(run.statistics.variance)
            found = grows if found is None else found | grows
    return found


def drifting_observables(run: Evidence) -> Finding | None:
    # One that drifts never looks as if it had converged, so a sound run needs no probe.
    if not run.statistics.too_short.any():
        return None
    need(not run.is_brief, "the run is brief")
    if (grows := drifting(run)) is None or not grows.any():
        return None
    names = some([run.sampler.target.observable_names[k] for k in np.flatnonzero(grows)])
    return Cause(
        f"The potential is periodic, or does not change along some direction, and {names} can "
        "drift there without end, so there is no such mean. Observe what shares the symmetry, "
        "such as a distance or the cosine of an angle, give Target a period, or add a prior."
    )
