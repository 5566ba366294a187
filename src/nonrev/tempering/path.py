"""The path of densities from a wide reference to the target.

Rungs move in coordinates z, where x = centre + factor·z and the reference is standard normal. An
angle is so wide there that it wraps to a uniform one, and it has no part in U₀.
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

# A normal whose standard deviation is so many periods, wrapped, differs from a uniform by 10⁻³⁴.
_ANGLE_REACH = 2.0

WEIGHTS = 3
"""Where `block.constants` holds `Path.is_open`, the weight of each coordinate in U₀.

The three constants of the underdamped chain come before it.
"""


class Path(NamedTuple):
    """The reference, and the map from z to x."""

    centre: Array
    factor: Array
    """A full matrix, or a vector for a diagonal one."""
    is_open: Array
    """1 for a coordinate that is no angle, and 0 for one that is."""
    widths: Array
    """The standard deviations of one mode of the target, along each axis of z."""
    reach: Array
    """The standard deviations of the reference, along each axis of x."""
    log_normaliser: float
    """log Z₀ = log ∫ exp(−U₀) dx."""

    def to_x(self, z: Array) -> Array:
        if self.factor.ndim == 1:
            return self.centre + z * self.factor
        # Unlike a matrix product, this rounds each point alike however many there are.
        return self.centre + np.einsum("ij,...j", self.factor, z)

    def to_z(self, x: Array) -> Array:
        if self.factor.ndim == 1:
            return (x - self.centre) / self.factor
        rotation = self.factor / self.reach[:, None]
        return (x - self.centre) / self.reach @ rotation


def make_path(whitening: Whitening, centre: Array, reach: Array) -> Path:
    """Return the path from the reference N(centre, diag(reach²)).

    `whitening` fits one mode. The axes of z are turned to those of that mode, so that every rung
    has a diagonal covariance, and a step size for each coordinate suits it.
    """
    periods = whitening.target.space.periods
    is_open = np.isinf(periods)
    reach = np.where(is_open, reach, _ANGLE_REACH * periods)

    factor = reach
    widths = whitening.scales / reach
    if whitening.factor is not None and whitening.factor.ndim == 2:
        rotation = np.eye(len(reach))
        if is_open.any():
            mode_factor = (whitening.factor / reach[:, None])[is_open]
            axes, deviations, _ = np.linalg.svd(mode_factor, full_matrices=False)
            rotation[np.ix_(is_open, is_open)] = axes
            widths[is_open] = deviations
        factor = reach[:, None] * rotation

    volumes = np.where(is_open, math.sqrt(2 * math.pi) * reach, periods)
    return Path(
        centre=centre,
        factor=factor,
        is_open=is_open.astype(float),
        widths=widths,
        reach=reach,
        log_normaliser=float(np.log(volumes).sum()),
    )


@inline
def rung_rows(block: Block) -> Rows:
    """Return all the rows of a block's rungs. The scheme's own state begins at their `LEVEL`."""
    return after(block.state, -LEVEL)


@lru_cache(maxsize=64)
def make_tempered_operations(model: Model) -> Operations:
    """Compile the model's operations for βU + (1 − β)U₀, with each lane's own β.

    Only `both` changes. It also leaves U − U₀ in the row `PROPOSED_TILT`.
    """
    plain = make_operations(model, 0)
    size = plain.size
    plain_both = plain.both

    @inline
    def both(block: Block, z: Rows, out: Rows) -> Lanes:
        rows = rung_rows(block)
        energy = plain_both(block, z, out)
        beta = rows[BETA]
        # At β = 0 the target has no say, even where it is infinite.
        has_target = beta > 0.0
        reference = splat(0.0)
        for k in range(size(block)):
            reference_gradient = block.constants[WEIGHTS + k] * z[k]
            reference += 0.5 * reference_gradient * z[k]
            out[k] = where(has_target, beta * out[k], 0.0) + (1.0 - beta) * reference_gradient
        rows[PROPOSED_TILT] = where(energy < math.inf, energy - reference, math.inf)
        return where(has_target, beta * energy, 0.0) + (1.0 - beta) * reference

    tempered_both: Any = both
    return plain._replace(both=tempered_both)
