"""log Z = log ∫ exp(−U) dx, as a product of the ratios between neighbouring rungs.

Each ratio is Bennett's (1976), which draws on both rungs. Its terms lie between 0 and 1, so no
single draw can carry it, as one can in the stepping stones that draw on the lower rung alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from nonrev.checks import Array
from nonrev.tempering.ladders import added


@dataclass
class Bridges:
    offsets: Array
    """A guess of −log(Zᵢ₊₁/Zᵢ) for each pair. Any would do, and a good one lowers the error."""
    sums: Array
    """(ladders, 2, pairs): of the terms from the lower rung, and from the upper."""

    @classmethod
    def guessed_from(cls, betas: Array, tilts: Array) -> "Bridges":
        finite = [one[np.isfinite(one)] for one in tilts.reshape(-1, len(betas)).T]
        middles = np.array([np.median(one) if len(one) else 0.0 for one in finite])
        offsets = np.diff(betas) * (middles[:-1] + middles[1:]) / 2
        return cls(offsets, np.zeros((tilts.shape[1], 2, len(offsets))))

    def add(self, betas: Array, tilts: Array) -> None:
        gaps, terms = np.diff(betas), np.empty((len(tilts), *self.sums.shape))
        terms[:, :, 0] = gaps * tilts[..., :-1] - self.offsets
        terms[:, :, 1] = self.offsets - gaps * tilts[..., 1:]
        self.sums = added(self.sums, 1 / (1 + np.exp(terms, out=terms)))

    def log_ratio(self) -> tuple[float, float]:
        """log(Z/Z₀), and its standard error from the spread between ladders."""
        count, pooled = len(self.sums), self.sums.mean(axis=0)
        with np.errstate(all="ignore"):
            value = (np.log(pooled[0] / pooled[1]) - self.offsets).sum()
            shares = (self.sums / pooled).sum(axis=2)
        # With a spread from so few ladders the error is Student's t, which is wider than a normal.
        squared = (shares[:, 0] - shares[:, 1]).var(ddof=1) / count * (count - 1) / (count - 3)
        return float(value), math.sqrt(squared)
