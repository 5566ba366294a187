"""Look for other wells with hot walkers."""

import numpy as np

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.walkers import Walkers, evaluate

# At T times the temperature, a scout goes √T times as far as a chain.
_COOLEST, _HOTTEST = 6.0, 600.0
# Plain Python may call a solver that does not come back from a point so far out.
_HOTTEST_IN_PYTHON = 40.0
# In standard deviations. Chains get so far by themselves.
_NEAREST = 5.0


def scout(pilot: PilotChains, groups: list[Array], dt: float, steps: int) -> tuple[Array, Array]:
    """In x: where hot scouts went, and the few places among those that most suggest another well.

    `groups` holds draws from each known mode, and `dt` is MALA's step.
    """
    whitening, random, homes = (
        pilot.whitening,
        pilot.random,
        [pilot.whitening.to_z(one) for one in groups],
    )
    hottest = _HOTTEST_IN_PYTHON if getattr(whitening.target, "way", None) == "python" else _HOTTEST
    starts = np.array([random.choice(homes[k % len(homes)]) for k in range(LANES)])
    walkers, heat = Walkers(pilot, starts, dt), np.geomspace(_COOLEST, hottest, LANES)
    seen = [walkers.step(heat, 2 * dt) for _ in range(steps)]
    # A narrower well shows only near itself. Hot scouts stray in all directions at once, and pass
    # it by, so points are also thrown out along the axes, and at random in every direction.
    dim, middle = whitening.target.dim, groups[0].mean(axis=0)
    axes = np.eye(dim)[random.permutation(dim)[:steps]] * groups[0].std(axis=0)
    radii = np.geomspace(_NEAREST, np.sqrt(hottest), 5)
    along = whitening.to_z(middle + np.multiply.outer([*radii, *-radii], axes).reshape(-1, dim))
    around = random.standard_normal((8 * steps, dim))
    lengths = random.uniform(radii[0], radii[-2], len(around))
    around *= (lengths / np.linalg.norm(around, axis=1))[:, None]
    thrown = np.vstack([along, homes[0].mean(axis=0) + homes[0].std(axis=0) * around])
    seen.append((thrown, *evaluate(pilot, thrown)))
    hot, energies, slopes = map(np.concatenate, zip(*seen, strict=True))
    hot, energies, slopes = (one[np.isfinite(energies)] for one in (hot, energies, slopes))
    # Another well shows by a slope that does not point away from a known mode, or by a low U.
    outwards = np.array([hot - draws.mean(axis=0) for draws in homes])
    distances = np.linalg.norm(outwards, axis=2)
    cosines = ((slopes * outwards).sum(axis=2) / distances).max(axis=0) / np.linalg.norm(
        slopes, axis=1
    )
    heights = (energies - whitening.target.potential(groups[0]).min()) / distances.min(axis=0) ** 2
    best = np.unique([np.argsort(one)[: 4 + steps // 8] for one in (cosines, heights)])
    return whitening.to_x(np.concatenate([walkers.z, hot])), whitening.to_x(
        np.vstack([walkers.z, hot[best]])
    )
