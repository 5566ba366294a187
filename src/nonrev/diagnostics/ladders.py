"""Checks of parallel tempering: do the ladders carry states between reference and target?"""

import numpy as np
from scipy.special import stdtr

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.symmetry import find_drift

# For each ladder. The weights of the wells are renewed only by states that come from the reference.
FEWEST_ROUND_TRIPS = 5
# The chance that ladders which have mixed are said to disagree.
_FALSE_ALARM_RATE = 1e-4
_ADVICE = "Raise max_gradients, or give a reach that only just covers all the wells."


def no_normaliser(evidence: Evidence) -> Finding | None:
    """Report a tempered run whose density does not fall off, by the test of `find_drift`."""
    if evidence.sampler.tempering is None or find_drift(evidence) is None:
        return None
    return Cause(
        "The potential is periodic, or does not change along some direction, so exp(-U) has no "
        "finite integral, and log_normaliser means nothing. Give Target a period, or add a prior."
    )


def doubtful_normaliser(evidence: Evidence) -> Finding | None:
    """Report a log Z that is not finite, or that lacks a constant of the user's model."""
    tempering = evidence.sampler.tempering
    if tempering is None:
        return None
    if not np.isfinite(tempering.log_normaliser + tempering.log_normaliser_se):
        return Finding(
            "log_normaliser is not known, as two neighbouring rungs had no draws in common.",
            _ADVICE,
        )
    omitted_constant = evidence.sampler.target.metadata.omitted_constant
    if omitted_constant:
        return Finding(f"log_normaliser is not this model's evidence: {omitted_constant}.")
    return None


def _t_test(first: Array, second: Array) -> Array:
    """Return, for each column, the two-sided p-value of Student's test for equal means.

    t = |m₁ − m₂| / √(s² (1/n₁ + 1/n₂)), where s² is the pooled variance, with n₁ + n₂ − 2 degrees
    of freedom.
    """
    freedom = len(first) + len(second) - 2
    pooled_variance = (len(first) * first.var(axis=0) + len(second) * second.var(axis=0)) / freedom
    stderr = np.sqrt(pooled_variance * (1 / len(first) + 1 / len(second)))
    t = abs(first.mean(axis=0) - second.mean(axis=0)) / stderr
    return 2 * stdtr(freedom, -np.nan_to_num(t))


def ends_disagree(evidence: Evidence) -> Finding | None:
    """Report a difference between the ladders that began at the target and at the reference.

    At a first-order phase transition, each half can stay in its own phase for very long. A t-test
    compares the halves on log Z and on each observable's mean. The level is 10⁻⁴ over all of these,
    with Bonferroni's correction.
    """
    tempering = evidence.sampler.tempering
    if tempering is None:
        return None
    estimates = np.column_stack([tempering.shares, evidence.statistics.chain_means])
    from_target = estimates[::2]
    from_reference = estimates[1::2]
    p_values = _t_test(from_target, from_reference)
    if p_values.min() > _FALSE_ALARM_RATE / len(p_values):
        return None
    names = ("log_normaliser", *evidence.sampler.target.observable_names)
    name = names[p_values.argmin()]
    return Cause(
        f"The ladders did not mix. Those that began at the target and those that began at the "
        f"reference disagree on {name}, as they do at a first-order phase transition. So the "
        f"estimates and log_normaliser cannot be trusted. {_ADVICE}",
        growth=2,
    )


def few_round_trips(evidence: Evidence) -> Finding | None:
    """Report ladders that made under 5 round trips on average, or any ladder that made none."""
    tempering = evidence.sampler.tempering
    if tempering is None:
        return None
    trips = tempering.round_trips
    if trips.mean() >= FEWEST_ROUND_TRIPS and trips.all():
        return None
    return Cause(
        f"The ladders did not mix. Their states made {trips.sum()} round trips between the "
        f"reference and the target, and {(trips == 0).sum()} of {len(trips)} ladders made none. So "
        f"the weights of the wells and log_normaliser cannot be trusted. {_ADVICE}",
        growth=2,
    )
