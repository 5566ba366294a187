"""Is the gradient that of the potential? Control variates and biased schemes take it on trust."""

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.wording import EXACT_SCHEMES
from nonrev.sampler import Sampler

_LINES = 32
# Shares of a line. A kink in U spoils at most the longer stretch, and rounding only the shorter.
_STRETCHES = np.array([1e-3, -1e-5])[:, None, None]
# A few units in the last place of a double.
_RELATIVE_ROUNDING = 1e-15
# A bias below this share of a standard error does not show.
_SHARE_OF_ERROR = 0.3
# Fewer chains say too little of the target's spread, and their distance from the start stands in.
_FEWEST_CHAINS_FOR_SPREAD = 4


def _random_spans(sampler: Sampler) -> Array:
    """Return a normal vector for each line, with the covariance of the chains' ends."""
    ends = sampler.ends
    centre = ends.mean(axis=0) if len(ends) >= _FEWEST_CHAINS_FOR_SPREAD else sampler.starts[0]
    weights = np.random.default_rng(0).standard_normal((_LINES, len(ends))) / np.sqrt(len(ends))
    return weights @ (ends - centre)


def gradient_error(evidence: Evidence) -> float:
    """Return the bias that a wrong gradient can give a mean, in standard deviations.

    For a vector v and a small share ε, the error per unit of v is

        |U(x + εv) − U(x) − ∫ ∇U·dx| / |ε|,

    with the integral by Simpson's rule, and less allowances for that rule's error and for
    rounding. The result is the root mean square over 32 lines from the chains' ends. The vectors v
    spread as the draws do, so an error is weighed by the target's width in its direction.
    """
    sampler = evidence.sampler
    if sampler.target.is_built_in or not len(sampler.ends):
        return 0.0
    starts = np.resize(sampler.ends, (_LINES, sampler.target.dim))
    # As doubles can hold them, for a coordinate that is far from zero.
    half_steps = (starts + _STRETCHES * _random_spans(sampler) / 2) - starts
    with np.errstate(all="ignore"):
        # The axes are (start, middle and end; stretch; line; coordinate).
        nodes = starts + np.arange(3)[:, None, None, None] * half_steps
        energies, gradients, _ = sampler.target.evaluate(nodes)
        simpson_sums = gradients[0] + 4 * gradients[1] + gradients[2]
        integrals = (simpson_sums * half_steps).sum(axis=-1) / 3
        magnitudes = abs(energies[0]) + abs(gradients[0] * starts).sum(axis=-1)
        # Chains that were thrown far out give stretches that are too long for any such rule.
        by_midpoint_rule = 2 * (gradients[1] * half_steps).sum(axis=-1)
        allowances = abs(integrals - by_midpoint_rule) + _RELATIVE_ROUNDING * magnitudes
        mismatches = abs(energies[2] - energies[0] - integrals) - allowances
        errors = np.nan_to_num(mismatches / abs(_STRETCHES[..., 0]), nan=0, posinf=0)
        line_errors = errors.clip(0).min(axis=0)
    return float(np.sqrt(np.mean(line_errors**2)))


def wrong_gradient(evidence: Evidence) -> Finding | None:
    """Report a `gradient_error` of 0.3 standard errors or more, which is 0.3/√(largest ESS).

    A scheme that keeps π exactly is only slowed by a wrong gradient, and is not tested.
    """
    ess = evidence.statistics.ess
    finite_ess = ess[np.isfinite(ess)]
    if evidence.sampler.simulation.scheme.order is None or not len(finite_ess):
        return None
    error = gradient_error(evidence)
    if error < _SHARE_OF_ERROR / np.sqrt(finite_ess.max()):
        return None
    return Cause(
        f"The gradient is not quite that of the potential, which can move a mean by {error:.2g} of "
        f"its standard deviation. Look for a term that one of them lacks, or use {EXACT_SCHEMES}."
    )
