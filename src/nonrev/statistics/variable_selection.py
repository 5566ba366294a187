"""Which collective variables does a finished run have reason to use?"""

from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import Chains, Simulation
from nonrev.statistics import control
from nonrev.statistics.summary import Statistics

_LEAST_GAIN = 1.02
"""A variable stays if, without it, some observable's cross-validated variance is so much larger."""

TOO_SHORT = "the run is too short to fit it"
NOT_ZERO = "its covariates do not average to zero"
NO_USE = "it is of no use, as it lowers no error bar"


class Selection(NamedTuple):
    covariates: control.Family
    """Those of the variables that stay."""
    reasons: dict[int, str]
    """Why each other variable was left out, by its place."""


def select_variables(
    plain: Statistics, simulation: Simulation, chains: Chains, is_biased: bool
) -> Selection:
    """Drop the variables that are unsound, those that are too many, and then the useless ones.

    Each is judged from the last to the first, with those that are still there. The others need the
    first for their products, so they all go if that one does. If the scheme `is_biased`, no
    covariate need average to zero. Where f + 𝓛φ is nearly constant, it is so under any law.
    """
    assert simulation.collective is not None
    count = simulation.collective.variables
    variable_of_covariate = np.append(
        np.full(simulation.covariates[-1], -1), simulation.collective.variable_of_term
    )
    reasons: dict[int, str] = {}

    def covariates_without(*dropped: int) -> control.Family:
        return ~np.isin(variable_of_covariate, [-1, *reasons, *dropped])

    if not is_biased:
        is_off_zero = control.are_off_zero(simulation, chains, covariates_without())
        for k in np.unique(simulation.collective.variable_of_term[is_off_zero]).tolist():
            reasons[k] = NOT_ZERO
    for k in reversed(range(count)):
        if not control.can_fit(plain, simulation, chains, covariates_without()).any():
            reasons.setdefault(k, TOO_SHORT)

    if 0 not in reasons and count > 1:
        variances = control.residual_variances(plain, simulation, chains, covariates_without())
        for k in reversed(range(1, count)):
            if k in reasons:
                continue
            without = control.residual_variances(plain, simulation, chains, covariates_without(k))
            if not _is_clearly_larger(without, variances):
                reasons[k] = NO_USE
                variances = without
    if 0 in reasons:
        reasons = dict.fromkeys(range(count), reasons[0]) | reasons
    return Selection(covariates_without(), reasons)


def _is_clearly_larger(variances: Array, others: Array) -> bool:
    return bool((variances > _LEAST_GAIN * others).any())
