"""Look for signs of other wells, with *scouts*: walkers at high temperatures."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.walkers import Probes, Walkers, probe

# The range of the scouts' temperatures. At temperature T, a scout goes √T times as far as a chain.
_LOWEST_TEMPERATURE = 6.0
_HIGHEST_TEMPERATURE = 600.0
# Plain Python may call a solver that does not come back from a point so far out.
_HIGHEST_TEMPERATURE_IN_PYTHON = 40.0

# Points are thrown at least so many standard deviations. Chains get so far by themselves.
_NEAREST_THROW = 5.0
# More points find narrower wells, and each costs a gradient. So many lie on each half of an axis,
_THROWS_PER_HALF_AXIS = 5
# and so many go in random directions for each step of the scouts.
_RANDOM_THROWS_PER_STEP = 8

# Each sign of a well picks so many candidates, and one more for every so many steps of the scouts.
# They are few, since each costs a descent and a walk.
_LEAST_CANDIDATES = 4
_STEPS_PER_CANDIDATE = 8


class Scouting(NamedTuple):
    """What the scouts found, in x."""

    points: Array
    """All the points that were tried, at which U is finite."""
    candidates: Array
    """The scouts' last positions, and the few points that most suggest another well."""


def scout(pilot: PilotChains, mode_draws: list[Array], dt: float, steps: int) -> Scouting:
    """Send scouts out from the known modes, and throw points out from the first.

    `mode_draws` holds draws in x from each known mode, and `dt` is MALA's step size.
    """
    whitening = pilot.whitening
    mode_z = [whitening.to_z(draws) for draws in mode_draws]
    is_python = getattr(whitening.target, "way", None) == "python"
    hottest = _HIGHEST_TEMPERATURE_IN_PYTHON if is_python else _HIGHEST_TEMPERATURE

    starts = np.array([pilot.random.choice(mode_z[k % len(mode_z)]) for k in range(LANES)])
    scouts = Walkers(pilot, starts, dt)
    temperatures = np.geomspace(_LOWEST_TEMPERATURE, hottest, LANES)
    batches = [scouts.step(temperatures, largest_dt=2 * dt) for _ in range(steps)]

    thrown = _throw_points(pilot, mode_draws[0], mode_z[0], np.sqrt(hottest), steps)
    batches.append(probe(pilot, thrown))
    probes = _join_finite(batches)

    lowest_energy = whitening.target.potential(mode_draws[0]).min()
    count = _LEAST_CANDIDATES + steps // _STEPS_PER_CANDIDATE
    promising = _find_promising(probes, mode_z, lowest_energy, count)
    return Scouting(
        points=whitening.to_x(np.concatenate([scouts.z, probes.z])),
        candidates=whitening.to_x(np.vstack([scouts.z, probes.z[promising]])),
    )


def _throw_points(pilot: PilotChains, x: Array, z: Array, furthest: float, steps: int) -> Array:
    """Return points in z around a mode, whose draws are given both as `x` and as `z`.

    A narrower well shows only near itself. Scouts stray in all directions at once, and pass it by.
    So these points lie along at most `steps` axes of x, and in random directions, out to `furthest`
    standard deviations.
    """
    random = pilot.random
    dim = x.shape[1]
    radii = np.geomspace(_NEAREST_THROW, furthest, _THROWS_PER_HALF_AXIS)

    axes = np.eye(dim)[random.permutation(dim)[:steps]] * x.std(axis=0)
    axis_offsets = np.multiply.outer([*radii, *-radii], axes).reshape(-1, dim)
    on_axes = pilot.whitening.to_z(x.mean(axis=0) + axis_offsets)

    offsets = random.standard_normal((_RANDOM_THROWS_PER_STEP * steps, dim))
    lengths = random.uniform(radii[0], radii[-2], len(offsets))
    offsets *= (lengths / np.linalg.norm(offsets, axis=1))[:, None]
    off_axes = z.mean(axis=0) + z.std(axis=0) * offsets
    return np.vstack([on_axes, off_axes])


def _join_finite(batches: list[Probes]) -> Probes:
    """Join the batches, and leave out the points at which U is not finite."""
    z, energies, gradients = map(np.concatenate, zip(*batches, strict=True))
    is_finite = np.isfinite(energies)
    return Probes(z=z[is_finite], energies=energies[is_finite], gradients=gradients[is_finite])


def _find_promising(
    probes: Probes, mode_z: list[Array], lowest_energy: float, count: int
) -> NDArray[np.int64]:
    """Return the indices of the `count` best probes by each of two signs of another well.

    One sign is a gradient that does not point away from any known mode. The other is a U that is
    low for the distance from the nearest mode.
    """
    # The axes are the mode, the probe and the coordinate.
    offsets = np.array([probes.z - draws.mean(axis=0) for draws in mode_z])
    distances = np.linalg.norm(offsets, axis=2)

    outward_slopes = (probes.gradients * offsets).sum(axis=2) / distances
    cosines = outward_slopes.max(axis=0) / np.linalg.norm(probes.gradients, axis=1)
    heights = (probes.energies - lowest_energy) / distances.min(axis=0) ** 2
    return np.union1d(np.argsort(cosines)[:count], np.argsort(heights)[:count])
