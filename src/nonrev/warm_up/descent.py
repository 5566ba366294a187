"""Take many points to the bottoms of their wells at once, by L-BFGS in the whitened coordinates.

SciPy would take one point at a time, and leave all lanes but one idle.
"""

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.walkers import probe

GRADIENT_TOLERANCE = 1e-3
"""At the bottom of a well, ‖∇U‖ has fallen to this share of its size in the bulk, about 1."""

# On a kink or a wall the gradient stays large, and it is the move that dies away to this.
_MOVE_TOLERANCE = GRADIENT_TOLERANCE / 100
# Each costs a gradient. A descent into a funnel's neck would never end by itself.
_MOST_ITERATIONS = 100
# The pairs of moves and changes of gradient that L-BFGS remembers.
_MEMORY = 4
# The longest first move, before any curvature is known.
_FIRST_MOVE = 0.1
# A move is at most so many times the last one, or than 1 if that was shorter. A leap could land in
# another well than the one that the point is in.
_LARGEST_GROWTH = 8
# In place of a line search, the next move is stretched if U fell but showed no positive curvature,
_STRETCH = 3
# and it is shrunk if U did not fall.
_SHRINK = 0.2


def descend(pilot: PilotChains, z: Array, stop_energy: float) -> Array:
    """Return the distinct places to which these points descend.

    A point that never comes to rest, as in a funnel's neck, ends where U first fell to
    `stop_energy`. A point at which U is not finite is dropped.
    """
    descent = _Descent(pilot, z, stop_energy)
    for _ in range(_MOST_ITERATIONS):
        descent.is_active &= np.linalg.norm(descent.gradients, axis=1) > GRADIENT_TOLERANCE
        if not descent.is_active.any():
            break
        descent.iterate()

    is_at_rest = ~descent.is_active & (np.linalg.norm(descent.gradients, axis=1) < 1)
    ends = np.where(is_at_rest[:, None], descent.z, descent.fallbacks)
    ends = ends[np.isfinite(descent.energies)]
    # Ends that agree to a tenth of the bulk's width count as one.
    _, distinct = np.unique((ends - ends[:1]).round(1), axis=0, return_index=True)
    return ends[distinct]


class _Descent:
    """The state of L-BFGS. The first axis of each array is the point."""

    def __init__(self, pilot: PilotChains, z: Array, stop_energy: float) -> None:
        count, dim = z.shape
        start = probe(pilot, z)
        self.pilot = pilot
        self.stop_energy = stop_energy
        self.z = z.copy()
        self.energies = start.energies
        self.gradients = start.gradients
        self.is_active = np.isfinite(start.energies)
        # These follow z until U has fallen to `stop_energy`.
        self.fallbacks = z.copy()
        # The second axis of these two runs from the newest iteration back.
        self.past_moves = np.zeros((count, _MEMORY, dim))
        self.past_changes = np.zeros((count, _MEMORY, dim))
        self.multipliers = np.ones(count)
        self.last_lengths = np.ones(count)

    def iterate(self) -> None:
        """Try one move for each active point, and take it if U falls."""
        active = np.flatnonzero(self.is_active)
        directions = _lbfgs_directions(
            self.gradients[active], self.past_moves[active], self.past_changes[active]
        )
        moves = self.multipliers[active, None] * directions
        lengths = np.linalg.norm(moves, axis=1)
        moves *= np.minimum(1, _LARGEST_GROWTH * self.last_lengths[active] / lengths)[:, None]
        self.is_active[active] = lengths > _MOVE_TOLERANCE

        trial = probe(self.pilot, self.z[active] + moves)
        changes = trial.gradients - self.gradients[active]
        is_lower = trial.energies < self.energies[active]
        is_convex = is_lower & ((moves * changes).sum(axis=1) > 0)
        rescaled = self.multipliers[active] * np.where(is_lower, _STRETCH, _SHRINK)
        self.multipliers[active] = np.where(is_convex, 1, rescaled)
        # Only pairs of positive curvature keep the inverse Hessian positive definite.
        _push(self.past_moves, active[is_convex], moves[is_convex])
        _push(self.past_changes, active[is_convex], changes[is_convex])

        moved = active[is_lower]
        was_high = self.energies[moved, None] > self.stop_energy
        self.fallbacks[moved] = np.where(was_high, trial.z[is_lower], self.fallbacks[moved])
        self.z[moved] = trial.z[is_lower]
        self.energies[moved] = trial.energies[is_lower]
        self.gradients[moved] = trial.gradients[is_lower]
        self.last_lengths[moved] = np.maximum(np.linalg.norm(moves[is_lower], axis=1), 1)


def _push(history: Array, points: NDArray[np.int64], newest: Array) -> None:
    """Put an entry in front of the history of these points, and drop their oldest."""
    history[points] = np.hstack([newest[:, None], history[points, :-1]])


def _lbfgs_directions(gradients: Array, s: Array, y: Array) -> Array:
    """Return −H∇U for each point, where H is the inverse Hessian that L-BFGS estimates.

    This is the two-loop recursion (Nocedal and Wright, Numerical Optimization, Algorithm 7.4), in
    its notation: `s` holds the past moves and `y` the changes of the gradient, the newest first.
    """

    def dot(first: Array, second: Array) -> Array:
        return (first * second).sum(axis=-1, keepdims=True)

    # A slot that is still empty holds zeros, and gets no weight.
    rho = np.nan_to_num(1 / dot(s, y), posinf=0)
    q = gradients.copy()
    alphas = []
    for k in range(_MEMORY):
        alphas.append(rho[:, k] * dot(s[:, k], q))
        q -= alphas[k] * y[:, k]

    # The first guess of H is a multiple of the identity: s·y/y·y, once there is a pair.
    cautious_scale = _FIRST_MOVE / np.maximum(np.sqrt(dot(gradients, gradients)), 1)
    fitted_scale = 1 / (rho[:, 0] * dot(y[:, 0], y[:, 0]))
    q *= np.where(rho[:, 0] > 0, fitted_scale, cautious_scale)

    for k in reversed(range(_MEMORY)):
        beta = rho[:, k] * dot(y[:, k], q)
        q += (alphas[k] - beta) * s[:, k]
    return -q
