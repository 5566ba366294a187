"""Estimate log Z = log ∫ exp(−U) dx, from the ratios Zᵢ₊₁/Zᵢ between neighbouring rungs.

Each ratio is Bennett's (1976). With the work W = (βᵢ₊₁ − βᵢ)(U − U₀) and the logistic function s,
the difference of free energy Δ = −log(Zᵢ₊₁/Zᵢ) solves

    Σ s(Δ − W) over the draws of rung i  =  Σ s(W − Δ) over the draws of rung i + 1.

The terms lie between 0 and 1, so no single draw can carry the estimate, as one can in the stepping
stones that draw on the lower rung alone.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_expit, logsumexp

from nonrev.checks import Array
from nonrev.tempering.ladders import add_in_order

# Δ is sought so far on each side of a guess. Beyond this, exp(−W) is 0 in double precision.
_BRACKET = 700.0


@dataclass
class Bridges:
    """Bennett's estimator for each pair of neighbouring rungs.

    The axes of any `tilts` are the scan, the ladder and the rung.
    """

    offsets: Array
    """Δ for each pair, as the last round of tuning found it.

    The run's own sums correct it, which is one step of the same equation. What that step leaves
    is of second order in the first error.
    """
    sums: Array
    """(ladders, 2, pairs): the two sides of the equation at those Δ, the lower rung's first."""

    @classmethod
    def solved_from(cls, betas: Array, tilts: Array) -> "Bridges":
        """Solve the equation for each pair on these scans, and start with empty sums."""
        by_rung = tilts.reshape(-1, len(betas)).T
        offsets = [
            _solve_bennett(gap * by_rung[k], gap * by_rung[k + 1])
            for k, gap in enumerate(np.diff(betas))
        ]
        ladder_count = tilts.shape[1]
        return cls(offsets=np.array(offsets), sums=np.zeros((ladder_count, 2, len(offsets))))

    def add(self, betas: Array, tilts: Array) -> None:
        """Add the terms of these scans to the sums."""
        gaps = np.diff(betas)
        exponents = np.empty((len(tilts), *self.sums.shape))
        exponents[:, :, 0] = gaps * tilts[..., :-1] - self.offsets
        exponents[:, :, 1] = self.offsets - gaps * tilts[..., 1:]
        terms = 1 / (1 + np.exp(exponents, out=exponents))
        self.sums = add_in_order(self.sums, terms)

    def shares(self) -> Array:
        """Return how far each ladder alone would move log Z, to first order."""
        with np.errstate(all="ignore"):
            relative_sums = (self.sums / self.sums.mean(axis=0)).sum(axis=2)
        return relative_sums[:, 0] - relative_sums[:, 1]

    def log_ratio(self) -> tuple[float, float]:
        """Return log(Z/Z₀), and its standard error from the spread between the ladders."""
        count = len(self.sums)
        lower_sums, upper_sums = self.sums.mean(axis=0)
        with np.errstate(all="ignore"):
            value = (np.log(lower_sums / upper_sums) - self.offsets).sum()
            # With a spread from so few ladders the error is Student's t, whose variance is larger
            # by (count − 1)/(count − 3).
            variance = self.shares().var(ddof=1) / count * (count - 1) / (count - 3)
        return float(value), math.sqrt(variance)


def _solve_bennett(lower_work: Array, upper_work: Array) -> float:
    """Return Δ for one pair, from W at the draws of each rung, or a guess if there is no root."""

    def imbalance(offset: float) -> float:
        lower_side = logsumexp(log_expit(offset - lower_work))
        upper_side = logsumexp(log_expit(upper_work - offset))
        return lower_side - upper_side

    # The upper rung's draws all lie in the support, so the root is not far from their work.
    guess = np.nan_to_num(np.median(upper_work), posinf=0)
    low = guess - _BRACKET
    high = guess + _BRACKET
    if imbalance(low) < 0 < imbalance(high):
        return brentq(imbalance, low, high)
    return (low + high) / 2
