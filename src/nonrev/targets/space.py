"""The state space of a target: ℝᵈ, a torus, or a product of the two."""

from dataclasses import dataclass

import numpy as np

from nonrev.checks import Array


@dataclass(frozen=True, eq=False)
class Space:
    """The geometry of the coordinates, some of which may be angles."""

    dim: int
    period: float | Array | None = None
    """The side of the torus, or None in ℝᵈ. If the sides differ, one for each coordinate."""
    is_built_in_torus: bool = False
    """The paper's tori are alike in every direction, and the warm-up fits no shape to them."""

    @property
    def periods(self) -> Array:
        """The period of each coordinate, with inf where it is no angle."""
        return np.full(self.dim, np.inf if self.period is None else self.period)

    def wrap(self, x: Array) -> Array:
        """Return x with every angle between 0 and its period."""
        if self.period is None:
            return x
        with np.errstate(invalid="ignore"):
            return np.where(np.isfinite(self.period), x % self.period, x)

    def nearest_image(self, anchors: Array, x: Array) -> Array:
        """Return x, moved by whole periods to lie as near to the anchors as it can."""
        if self.period is None:
            return x
        sides = np.where(np.isfinite(self.period), self.period, 0)
        return x - sides * np.round((x - anchors) / self.period)

    def gather(self, points: Array) -> Array:
        """Move points into the period around their circular mean, so that they have a spread.

        Nothing looks at the spread on a built-in torus, so there they stay as they are.
        """
        if self.period is None or self.is_built_in_torus or not points.size:
            return points
        turns = np.nan_to_num(points.reshape(-1, self.dim) / self.period)
        resultant = np.exp(2j * np.pi * turns).sum(axis=0)
        mean_turn = np.angle(resultant) / (2 * np.pi) % 1
        sides = np.where(np.isfinite(self.period), self.period, 0)
        return self.nearest_image(mean_turn * sides, points)
