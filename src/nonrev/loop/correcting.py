"""Correct the means of finished chains by control variates, where those can be trusted."""

from dataclasses import dataclass, field

import numpy as np

from nonrev.diagnostics import control_variates
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.gradient import gradient_error
from nonrev.statistics import control
from nonrev.statistics.control import Correction, Family
from nonrev.statistics.summary import Statistics
from nonrev.statistics.variable_selection import NO_USE, select_variables
from nonrev.warm_up.choosing_variables import describe_omission


@dataclass
class Corrected:
    """The estimates, with what the user is told about their control variates."""

    correction: Correction
    notes: list[str] = field(default_factory=list)
    """Warnings."""
    remarks: list[str] = field(default_factory=list)
    unused_variables: list[str] = field(default_factory=list)
    """For each collective variable that corrects no mean, a sentence that says why."""


def uncorrected(evidence: Evidence) -> Corrected:
    return Corrected(Correction.none(evidence.statistics, evidence.sampler.simulation))


def ess_ratio(corrected: Statistics, plain: Statistics) -> float:
    return float(np.nanmin(corrected.ess) / np.nanmin(plain.ess))


def correct(evidence: Evidence, method: str, insists: bool) -> Corrected:
    """Return the estimates with control variates if their identity holds, and say what was done.

    If the user `insists` on them, it is worth a warning that they were left out.
    """
    sampler = evidence.sampler
    variables = sampler.sizes.variables
    names = [] if variables is None else variables.names
    result = uncorrected(evidence)

    reason = control_variates.reason_to_omit(evidence)
    families = []
    if reason is None and sampler.sizes.controlled:
        reason_for_coordinates = control_variates.reason_to_omit_coordinates(evidence)
        if reason_for_coordinates is None:
            families = control.coordinate_families(sampler.simulation, sampler.chains)
        elif not names:
            reason = reason_for_coordinates
    if reason is not None:
        destination = result.notes if insists else result.remarks
        destination.append(f"Control variates were left out: {reason}.")
        result.unused_variables = [describe_omission(name, "no fit was made") for name in names]
        return result
    identity_warning = control_variates.broken_identity(evidence) if families else None
    if identity_warning is not None and names and sampler.settings.has_step_bias:
        # A bias explains it. The variables can still serve, and then come with a warning of that.
        families = []
    elif identity_warning is not None:
        result.notes.append(identity_warning)
        return result

    reasons: dict[int, str] = {}
    if names:
        selected, reasons = select_variables(
            evidence.statistics, sampler.simulation, sampler.chains, sampler.settings.has_step_bias
        )
        if selected.any():
            families += [selected, *(selected | family for family in families)]
    result.correction = _fit(evidence, method, families, result.remarks)

    uses_variables = bool(result.correction.taken[:, sampler.simulation.covariates[-1] :].any())
    if not uses_variables:
        reasons = dict.fromkeys(range(len(names)), NO_USE) | reasons
    result.unused_variables = [describe_omission(names[k], reasons[k]) for k in sorted(reasons)]
    used_names = [name for k, name in enumerate(names) if k not in reasons]
    result.remarks.append(_describe(result.correction, evidence.statistics, used_names))
    if identity_warning is not None and not result.correction.used.any():
        result.notes.append(identity_warning)
    if result.correction.used.any():
        bias_warning = control_variates.uncounted_bias(evidence, uses_variables)
        if bias_warning is not None:
            result.notes.append(bias_warning)
    return result


def _fit(evidence: Evidence, method: str, families: list[Family], remarks: list[str]) -> Correction:
    """Correct the means, and widen their error bars for a wrong gradient and for missed regions.

    An observable that then gains too little gets its plain estimate back.
    """
    sampler = evidence.sampler
    plain = evidence.statistics
    correction = control.apply_control_variates(
        plain, sampler.simulation, sampler.chains, method, families, sampler.settings.has_step_bias
    )

    fitted_observables = np.count_nonzero(correction.used)
    error = gradient_error(evidence) if fitted_observables else 0.0
    correction = control.widen_errors(plain, correction, error * np.sqrt(plain.variance))
    if np.count_nonzero(correction.used) < fitted_observables:
        remarks.append(
            f"The gradient is not quite that of the potential: it is off by {error:.2g} over "
            "one standard deviation. The draws are right, but control variates would not be."
        )
    return control.widen_errors(
        plain, correction, control_variates.unseen_error(evidence, correction)
    )


def _describe(correction: Correction, plain: Statistics, variables: list[str]) -> str:
    counts = correction.used
    text = f"control variates: on {np.count_nonzero(counts)} of {len(counts)} observables"
    if counts.any():
        text += f", raising the least ess {ess_ratio(correction.statistics, plain):.3g} times"
    if variables:
        text += f", with functions of {', '.join(variables)}"
    return text
