"""Roll points down to the bottoms of their wells."""

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.walkers import LEVEL, evaluate

_LONGEST_DESCENT, _MEMORY = 100, 4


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
    (energies, slopes), z, stops = evaluate(pilot, z), z.copy(), z.copy()
    moves, bends = np.zeros((2, len(z), _MEMORY, z.shape[1]))
    going, lengths, last = np.isfinite(energies), np.ones(len(z)), np.ones(len(z))
    for _ in range(_LONGEST_DESCENT):
        if not len(k := np.flatnonzero(going := going & (np.linalg.norm(slopes, axis=1) > LEVEL))):
            break
        move = lengths[k, None] * _direction(slopes[k], moves[k], bends[k])
        # A leap could land in another well than the one that this point is in.
        size = np.linalg.norm(move, axis=1)
        move *= np.minimum(1, 8 * last[k] / size)[:, None]
        new_energies, new_slopes = evaluate(pilot, z[k] + move)
        bend, is_lower = new_slopes - slopes[k], new_energies < energies[k]
        curves = is_lower & ((move * bend).sum(axis=1) > 0)
        lengths[k] = np.where(curves, 1, lengths[k] * np.where(is_lower, 3, 0.2))
        for history, newest in ((moves, move), (bends, bend)):
            history[k[curves]] = np.hstack([newest[curves, None], history[k[curves], :-1]])
        # On a kink or a wall the slope stays, and it is the step that dies away.
        going[k] = size > LEVEL / 100
        k, kept = k[is_lower], (move[is_lower], new_energies[is_lower], new_slopes[is_lower])
        stops[k] = np.where(energies[k, None] > level, z[k] + kept[0], stops[k])
        z[k], energies[k], slopes[k] = z[k] + kept[0], kept[1], kept[2]
        last[k] = np.maximum(np.linalg.norm(kept[0], axis=1), 1)
    at_rest = np.linalg.norm(slopes, axis=1) < 1
    ends = np.where((at_rest & ~going)[:, None], z, stops)[np.isfinite(energies)]
    return ends[np.unique((ends - ends[:1]).round(1), axis=0, return_index=True)[1]]
