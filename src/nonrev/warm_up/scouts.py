"""Points that roam outside any estimate, so each can change its own step. All are in z."""

from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.warm_up.pilot import PilotChains

# At T times the temperature, a scout goes √T times as far as a chain.
_COOLEST, _HOTTEST = 6.0, 600.0
# Plain Python may call a solver that does not come back from a point so far out.
_HOTTEST_IN_PYTHON = 40.0
# In standard deviations. Chains get so far by themselves.
_NEAREST = 5.0
_LONGEST_DESCENT, _MEMORY = 100, 4
# At the bottom of a well, the slope has fallen to this share of its size in the bulk.
_LEVEL = 1e-3


def _evaluate(pilot: PilotChains, z: Array) -> tuple[Array, Array]:
    """U and ∇U. An error in the user's code, so far out, is only a wall."""
    whitening = pilot.whitening
    pilot.budget.spend(len(z) * whitening.target.model.gradient_cost)
    energies, slopes, _ = whitening.target.evaluate(whitening.to_x(z))
    is_sound = np.isfinite(energies) & np.isfinite(slopes).all(axis=1)
    return np.where(is_sound, energies, np.inf), whitening.slopes_to_z(slopes)


class Walkers:
    """MALA on exp(−U/T), with a step that follows each walker's own luck."""

    def __init__(self, pilot: PilotChains, z: Array, dt: float) -> None:
        self.pilot, self.z, self.steps = pilot, z.copy(), np.full(len(z), dt)
        self.energies, self.slopes = _evaluate(pilot, z)

    @property
    def is_at_rest(self) -> Any:
        return np.linalg.norm(self.slopes, axis=1) < 10 * _LEVEL

    def keep(self, these: Any) -> None:
        for name in ("z", "steps", "energies", "slopes"):
            setattr(self, name, getattr(self, name)[these])

    def step(self, heat: Any = 1.0, longest: float = np.inf) -> tuple[Array, Array, Array]:
        """Gives the proposals, and U and ∇U there."""
        z, h, random = self.z, self.steps[:, None], self.pilot.random
        noise = np.sqrt(2 * self.steps * heat)[:, None] * random.standard_normal(z.shape)
        energies, slopes = _evaluate(self.pilot, there := z - h * self.slopes + noise)
        back = z - there + h * slopes
        fall = self.energies - energies + ((noise**2 - back**2) / (4 * h)).sum(axis=1)
        accept = heat * np.log(random.random(len(z))) < fall
        for old, new in ((z, there), (self.energies, energies), (self.slopes, slopes)):
            old[accept] = new[accept]
        self.steps = np.minimum(self.steps * np.where(accept, 1.6, 0.35), longest)
        return there, energies, slopes


def _direction(slopes: Array, moves: Array, bends: Array) -> Array:
    """L-BFGS, for many points at once. Axis 1 of the others runs from the newest step back."""

    def dot(first: Array, second: Array) -> Array:
        return (first * second).sum(axis=-1, keepdims=True)

    # A slot that is still empty holds zeros, and gets no weight.
    weights, rest, shares = np.nan_to_num(1 / dot(moves, bends), posinf=0), slopes.copy(), []
    for k in range(_MEMORY):
        shares.append(weights[:, k] * dot(moves[:, k], rest))
        rest -= shares[k] * bends[:, k]
    cautious = 0.1 / np.maximum(np.sqrt(dot(slopes, slopes)), 1)
    fitted = 1 / (weights[:, 0] * dot(bends[:, 0], bends[:, 0]))
    rest *= np.where(weights[:, 0] > 0, fitted, cautious)
    for k in reversed(range(_MEMORY)):
        rest += (shares[k] - weights[:, k] * dot(bends[:, k], rest)) * moves[:, k]
    return -rest


def descended(pilot: PilotChains, z: Array, level: float) -> Array:
    """The distinct places to which these points roll down.

    One that never comes to rest, as in a funnel's neck, stops where it first got below `level`.
    SciPy would take one point at a time, and leave all lanes but one idle.
    """
    (energies, slopes), z, stops = _evaluate(pilot, z), z.copy(), z.copy()
    moves, bends = np.zeros((2, len(z), _MEMORY, z.shape[1]))
    going, lengths, last = np.isfinite(energies), np.ones(len(z)), np.ones(len(z))
    for _ in range(_LONGEST_DESCENT):
        if not len(k := np.flatnonzero(going := going & (np.linalg.norm(slopes, axis=1) > _LEVEL))):
            break
        move = lengths[k, None] * _direction(slopes[k], moves[k], bends[k])
        # A leap could land in another well than the one that this point is in.
        size = np.linalg.norm(move, axis=1)
        move *= np.minimum(1, 8 * last[k] / size)[:, None]
        new_energies, new_slopes = _evaluate(pilot, z[k] + move)
        bend, is_lower = new_slopes - slopes[k], new_energies < energies[k]
        curves = is_lower & ((move * bend).sum(axis=1) > 0)
        lengths[k] = np.where(curves, 1, lengths[k] * np.where(is_lower, 3, 0.2))
        for history, newest in ((moves, move), (bends, bend)):
            history[k[curves]] = np.hstack([newest[curves, None], history[k[curves], :-1]])
        # On a kink or a wall the slope stays, and it is the step that dies away.
        going[k] = size > _LEVEL / 100
        k, kept = k[is_lower], (move[is_lower], new_energies[is_lower], new_slopes[is_lower])
        stops[k] = np.where(energies[k, None] > level, z[k] + kept[0], stops[k])
        z[k], energies[k], slopes[k] = z[k] + kept[0], kept[1], kept[2]
        last[k] = np.maximum(np.linalg.norm(kept[0], axis=1), 1)
    at_rest = np.linalg.norm(slopes, axis=1) < 1
    ends = np.where((at_rest & ~going)[:, None], z, stops)[np.isfinite(energies)]
    return ends[np.unique((ends - ends[:1]).round(1), axis=0, return_index=True)[1]]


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
    seen.append((thrown, *_evaluate(pilot, thrown)))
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
