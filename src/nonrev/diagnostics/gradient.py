"""Is the gradient that of the potential? Control variates and biased schemes take it on trust."""

import numpy as np

from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.wording import EXACT_SCHEMES

_LINES = 32
# Shares of a line. A kink in U spoils at most the longer stretch, and rounding only the shorter.
_STRETCHES = np.array([1e-3, -1e-5])[:, None, None]
_SHARE_OF_ERROR = 0.3


def gradient_error(run: Evidence) -> float:
    """The bias that a wrong gradient can give a mean, in standard deviations of its observable.

    U must rise along a stretch by the integral of its gradient. The stretches point from one draw
    to another, so what is missing is weighed by how far the target spreads in that direction.
    """
    target = run.sampler.target
    if target.is_built_in or not len(ends := run.sampler.ends):
        return 0.0
    random = np.random.default_rng(0)
    starts = np.resize(ends, (_LINES, target.dim))
    weights = random.standard_normal((_LINES, len(ends))) / np.sqrt(len(ends))
    spans = weights @ (ends - ends.mean(axis=0) if len(ends) > 3 else ends - run.sampler.starts[0])
    # As doubles can hold them, for a coordinate that is far from zero.
    halves = (starts + _STRETCHES * spans / 2) - starts
    with np.errstate(all="ignore"):
        energies, slopes, _ = target.evaluate(starts + np.arange(3)[:, None, None, None] * halves)
        rises = ((slopes[0] + 4 * slopes[1] + slopes[2]) * halves).sum(axis=-1) / 3
        rounding = 1e-15 * (abs(energies[0]) + (abs(slopes[0] * starts)).sum(axis=-1))
        misses = (abs(energies[2] - energies[0] - rises) - rounding) / abs(_STRETCHES[..., 0])
        least = np.nan_to_num(misses, nan=0, posinf=0).clip(0).min(axis=0)
    return float(np.sqrt(np.mean(least**2)))


def wrong_gradient(run: Evidence) -> Finding | None:
    """A scheme that keeps π exactly is only slowed by a wrong gradient. Any other is biased."""
    ess = run.statistics.ess[np.isfinite(run.statistics.ess)]
    if run.sampler.simulation.scheme.order is None or not len(ess):
        return None
    if (error := gradient_error(run)) < _SHARE_OF_ERROR / np.sqrt(ess.max()):
        return None
    return Finding(
        f"The gradient is not quite that of the potential, which can move a mean by {error:.2g} of "
        f"its standard deviation. Look for a term that one of them lacks, or use {EXACT_SCHEMES}."
    )
