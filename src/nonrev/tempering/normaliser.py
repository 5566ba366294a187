"""log Z = log ∫ exp(−U) dx, as a product of the ratios between neighbouring rungs.

Each ratio is Bennett's (1976), which draws on both rungs. Its terms lie between 0 and 1, so no
single draw can carry it, as one can in the stepping stones that draw on the lower rung alone.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_expit, logsumexp

from nonrev.checks import Array
from nonrev.tempering.ladders import added

# Beyond this, exp(−work) is 0 in double precision.
_FURTHEST = 700.0


def _root(lower: Array, upper: Array) -> float:
    """Of Bennett's equation, from the work that each rung's draws would need to go up."""

    def imbalance(offset: float) -> float:
        return logsumexp(log_expit(offset - lower)) - logsumexp(log_expit(upper - offset))

    # The upper rung's draws have all been let in, so the root is not far from their work.
    low, high = np.nan_to_num(np.median(upper), posinf=0) + np.array([-1, 1]) * _FURTHEST
    return (
        brentq(imbalance, low, high) if imbalance(low) < 0 < imbalance(high) else (low + high) / 2
    )


@dataclass
class Bridges:
    offsets: Array
    """−log(Zᵢ₊₁/Zᵢ) for each pair, as the last round of tuning found it.

    The run's own sums correct it, which is one step of the same equation. What that step leaves
    is of second order in the first error.
    """
    sums: Array
    """(ladders, 2, pairs): of the terms from the lower rung, and from the upper."""

    @classmethod
    def solved_from(cls, betas: Array, tilts: Array) -> "Bridges":
        """`tilts` has the axes scan, ladder and rung."""
        flat, gaps = tilts.reshape(-1, len(betas)).T, np.diff(betas)
        offsets = [_root(gap * flat[k], gap * flat[k + 1]) for k, gap in enumerate(gaps)]
        return cls(np.array(offsets), np.zeros((tilts.shape[1], 2, len(offsets))))

    def add(self, betas: Array, tilts: Array) -> None:
        gaps, terms = np.diff(betas), np.empty((len(tilts), *self.sums.shape))
        terms[:, :, 0] = gaps * tilts[..., :-1] - self.offsets
        terms[:, :, 1] = self.offsets - gaps * tilts[..., 1:]
        self.sums = added(self.sums, 1 / (1 + np.exp(terms, out=terms)))

    def shares(self) -> Array:
        """How far each ladder alone would move log Z, to first order."""
        with np.errstate(all="ignore"):
            shares = (self.sums / self.sums.mean(axis=0)).sum(axis=2)
        return shares[:, 0] - shares[:, 1]

    def log_ratio(self) -> tuple[float, float]:
        """log(Z/Z₀), and its standard error from the spread between ladders."""
        count, pooled = len(self.sums), self.sums.mean(axis=0)
        with np.errstate(all="ignore"):
            value = (np.log(pooled[0] / pooled[1]) - self.offsets).sum()
            # With a spread from so few ladders the error is Student's t, which is wider.
            squared = self.shares().var(ddof=1) / count * (count - 1) / (count - 3)
        return float(value), math.sqrt(squared)
