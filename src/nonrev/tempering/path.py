"""The path of densities from a wide reference to the target.

Rungs move in z, where x = centre + factor·z and the reference is standard normal. An angle is so
wide there that it wraps to a uniform one, and it has no part in U₀.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.block import Block, Operations, make_operations
from nonrev.engine.lanes import Lanes, inline, splat, where
from nonrev.engine.model import Model
from nonrev.engine.rows import Rows, after
from nonrev.tempering.rows import BETA, LEVEL, PROPOSED_TILT
from nonrev.warm_up.whitening import Whitening

# A normal of this many periods, wrapped, differs from a uniform by 10⁻³⁴.
_PERIODS = 2.0
WEIGHTS = 3
"""Where `block.constants` holds a weight for each coordinate in U₀, after those of the move."""


class Path(NamedTuple):
    centre: Array
    factor: Array
    """A full matrix, or a vector for a diagonal one."""
    is_open: Array
    """1 for a coordinate that is no angle, and 0 for one that is."""
    widths: Array
    """Of one mode of the target, along each axis of z."""
    reach: Array
    log_normaliser: float
    """Of the reference."""

    def to_x(self, z: Array) -> Array:
        # Unlike a matrix product, this rounds each point alike however many there are.
        moved = z * self.factor if self.factor.ndim == 1 else np.einsum("ij,...j", self.factor, z)
        return self.centre + moved

    def to_z(self, x: Array) -> Array:
        if self.factor.ndim == 1:
            return (x - self.centre) / self.factor
        return (x - self.centre) / self.reach @ (self.factor / self.reach[:, None])


def path_for(whitening: Whitening, centre: Array, reach: Array) -> Path:
    """`whitening` fits one mode. z is turned to its axes, so that each rung is diagonal."""
    periods = whitening.target.space.periods
    is_open = np.isinf(periods)
    reach = np.where(is_open, reach, _PERIODS * periods)
    factor, widths = reach, whitening.scales / reach
    if whitening.factor is not None and whitening.factor.ndim == 2:
        turn, shape = np.eye(len(reach)), (whitening.factor / reach[:, None])[is_open]
        if is_open.any():
            turn[np.ix_(is_open, is_open)], widths[is_open], _ = np.linalg.svd(shape, False)
        factor = reach[:, None] * turn
    volumes = np.where(is_open, math.sqrt(2 * math.pi) * reach, periods)
    return Path(centre, factor, is_open.astype(float), widths, reach, float(np.log(volumes).sum()))


@inline
def rung_rows(block: Block) -> Rows:
    return after(block.state, -LEVEL)


@lru_cache(maxsize=64)
def tempered(model: Model) -> Operations:
    """The model's operations, for the density of each lane's own rung."""
    plain = make_operations(model, 0)
    size, plain_both = plain.size, plain.both

    @inline
    def both(block: Block, z: Rows, out: Rows) -> Lanes:
        rows, energy, reference = rung_rows(block), plain_both(block, z, out), splat(0.0)
        beta = rows[BETA]
        # At β = 0 the target has no say, even where it is infinite.
        has_target = beta > 0.0
        for k in range(size(block)):
            pull = block.constants[WEIGHTS + k] * z[k]
            reference += 0.5 * pull * z[k]
            out[k] = where(has_target, beta * out[k], 0.0) + (1.0 - beta) * pull
        rows[PROPOSED_TILT] = where(energy < math.inf, energy - reference, math.inf)
        return where(has_target, beta * energy, 0.0) + (1.0 - beta) * reference

    tempered_both: Any = both
    return plain._replace(both=tempered_both)
