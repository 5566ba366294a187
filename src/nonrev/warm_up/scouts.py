"""Look for wells that the chains have not seen: heat some scouts, and let them roll back down.

Scouts enter no estimate, so each can change its own step as it goes. All points here are in z.
"""

from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.warm_up.pilot import PilotChains

# At T times the temperature, a scout goes √T times as far as a chain.
_COOLEST, _HOTTEST = 6.0, 600.0
# Plain Python may call a solver that does not come back from a point so far out.
_HOTTEST_IN_PYTHON = 40.0
_LONGEST_DESCENT, _MEMORY, _LONGEST_GROWTH = 100, 4, 8
# At the bottom of a well, the slope has fallen to this share of its size in the bulk.
_LEVEL, _SHORTEST_MOVE = 1e-3, 1e-5
# Where the step dies away on a steeper slope than this, it is in a neck, and at no bottom.
_STEEPEST_KINK = 30


class Scouting(NamedTuple):
    """In x."""

    hot: Array
    """Where the scouts went."""
    bottoms: Array
    """Where some of them came to rest when they rolled down."""


def _evaluate(pilot: PilotChains, z: Array) -> tuple[Array, Array]:
    """U and ∇U. An error in the user's code, so far out, is only a wall."""
    frame = pilot.frame
    pilot.budget.spend(len(z) * frame.target._model.gradient_cost)
    energies, slopes, _ = frame.target._evaluate(frame.to_x(z))
    is_sound = np.isfinite(energies) & np.isfinite(slopes).all(axis=1)
    return np.where(is_sound, energies, np.inf), frame.slopes_to_z(slopes)


def _heated(pilot: PilotChains, z: Array, dt: float, steps: int) -> tuple[Array, Array]:
    """MALA on exp(−U/T), with one T for each scout. Gives every sound proposal, and ∇U there."""
    in_python = getattr(pilot.frame.target, "way", None) == "python"
    heat = np.geomspace(_COOLEST, _HOTTEST_IN_PYTHON if in_python else _HOTTEST, len(z))
    (energies, slopes), h, seen = _evaluate(pilot, z), np.full((len(z), 1), dt), []
    for _ in range(steps):
        noise = np.sqrt(2 * h * heat[:, None]) * pilot.random.standard_normal(z.shape)
        there = z - h * slopes + noise
        new_energies, new_slopes = _evaluate(pilot, there)
        back = z - there + h * new_slopes
        fall = energies - new_energies + ((noise**2 - back**2) / (4 * h)).sum(axis=1)
        accept = heat * np.log(pilot.random.random(len(z))) < fall
        z[accept], energies[accept], slopes[accept] = (
            one[accept] for one in (there, new_energies, new_slopes)
        )
        h = np.minimum(np.where(accept[:, None], 1.4 * h, 0.5 * h), 2 * dt)
        seen.append(np.hstack([there, new_slopes])[np.isfinite(new_energies)])
    points, found = np.hsplit(np.concatenate(seen), 2)
    return np.concatenate([z, points]), np.concatenate([slopes, found])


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


def _descended(pilot: PilotChains, z: Array) -> Array:
    """The local minima of U at which these points come to rest.

    SciPy would take one point at a time, and leave all lanes but one idle. A point that is still
    falling at the end is in no well, but on a long ridge or in a funnel's neck.
    """
    energies, slopes = _evaluate(pilot, z)
    moves, bends = np.zeros((2, len(z), _MEMORY, z.shape[1]))
    going, lengths, last = np.isfinite(energies), np.ones(len(z)), np.ones(len(z))
    for _ in range(_LONGEST_DESCENT):
        if not len(k := np.flatnonzero(going := going & (np.linalg.norm(slopes, axis=1) > _LEVEL))):
            break
        move = lengths[k, None] * _direction(slopes[k], moves[k], bends[k])
        # A leap could land in another well than the one that this point is in.
        size = np.linalg.norm(move, axis=1)
        move *= np.minimum(1, _LONGEST_GROWTH * last[k] / size)[:, None]
        new_energies, new_slopes = _evaluate(pilot, z[k] + move)
        bend, is_lower = new_slopes - slopes[k], new_energies < energies[k]
        curves = is_lower & ((move * bend).sum(axis=1) > 0)
        lengths[k] = np.where(curves, 1, lengths[k] * np.where(is_lower, 3, 0.2))
        for history, newest in ((moves, move), (bends, bend)):
            history[k[curves]] = np.hstack([newest[curves, None], history[k[curves], :-1]])
        # On a kink or a wall the slope stays, and it is the step that dies away.
        going[k] = size > _SHORTEST_MOVE
        k, kept = k[is_lower], (move[is_lower], new_energies[is_lower], new_slopes[is_lower])
        z[k], energies[k], slopes[k] = z[k] + kept[0], kept[1], kept[2]
        last[k] = np.maximum(np.linalg.norm(kept[0], axis=1), 1)
    return z[np.isfinite(energies) & ~going & (np.linalg.norm(slopes, axis=1) < _STEEPEST_KINK)]


def send_scouts(pilot: PilotChains, groups: list[Array], dt: float, steps: int) -> Scouting:
    """`groups` holds draws from each known mode, and `dt` is MALA's step."""
    frame, homes = pilot.frame, [pilot.frame.to_z(draws) for draws in groups]
    starts = [homes[k % len(homes)] for k in range(LANES)]
    hot, slopes = _heated(pilot, np.array([pilot.random.choice(one) for one in starts]), dt, steps)
    # A slope that does not point away from a known mode suggests another. The scouts' own last
    # places, which come first, are followed in any case.
    outwards = [hot - draws.mean(axis=0) for draws in homes]
    cosines = [(slopes * one).sum(axis=1) / np.linalg.norm(one, axis=1) for one in outwards]
    order = np.argsort(np.max(cosines, axis=0) / np.linalg.norm(slopes, axis=1))
    followed = np.union1d(np.arange(LANES), order[: 4 + steps // 8])
    bottoms = _descended(pilot, np.concatenate([hot[followed], *(one[:2] for one in homes)]))
    return Scouting(frame.to_x(hot), frame.to_x(bottoms))
