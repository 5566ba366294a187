"""From finished chains to estimates, with their warnings and remarks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nonrev.budget import History, in_time
from nonrev.diagnostics import control_variates
from nonrev.diagnostics.evidence import NO_TIME, Cause, Check, Evidence, Finding
from nonrev.diagnostics.gradient import gradient_error
from nonrev.diagnostics.wording import join_first_few
from nonrev.sampler import Sampler
from nonrev.statistics import control
from nonrev.statistics.summary import Statistics
from nonrev.warm_up.measured_bias import MeasuredBias

_UNCHECKED = "There was no time for all the checks of this run. run.extend(1) makes them."
_BIAS_OMITTED = (
    "the error bars omit the bias of the step size: check_bias() measures it, and nonrev.estimate "
    "counts it"
)
_RESCALED = (
    "these are not the paper's dynamics, so asymptotic_variance is not its value at this alpha: "
    "for that, give J and preconditioner=False"
)


@dataclass(frozen=True)
class Analysis:
    """How finished chains are turned into a `Run`."""

    variance: str = "auto"
    """The method by which σ² is estimated."""
    insists_on_control: bool = True
    """Whether leaving control variates out is worth a warning."""
    earlier_notes: tuple[str, ...] = ()
    """Warnings from attempts that were given up."""


class Outcome(NamedTuple):
    sampler: Sampler
    analysis: Analysis
    statistics: Statistics
    """The final estimates."""
    plain: Statistics
    """The estimates without control variates, and without any bias in their error bars."""
    control_variates: Any
    """How many covariates each observable took."""
    notes: tuple[str, ...]
    """Warnings."""
    remarks: tuple[str, ...]
    """What is only printed with the run."""
    history: History = History()

    @property
    def variance_reduction(self) -> float:
        """The factor by which control variates raised the least effective sample size."""
        if not self.control_variates.any():
            return 1.0
        return _ess_ratio(self.statistics, self.plain)


class _Estimates(NamedTuple):
    statistics: Statistics
    covariate_counts: Any


@dataclass
class _Messages:
    """The notes and remarks of an `Outcome`, while they are collected."""

    notes: list[str]
    remarks: list[str]


def _ess_ratio(corrected: Statistics, plain: Statistics) -> float:
    return float(np.nanmin(corrected.ess) / np.nanmin(plain.ess))


def _uncorrected(plain: Statistics) -> _Estimates:
    return _Estimates(statistics=plain, covariate_counts=np.zeros(len(plain.mean), int))


def _fit_control_variates(evidence: Evidence, method: str, messages: _Messages) -> _Estimates:
    """Correct the means, and widen their error bars for a wrong gradient and for missed regions.

    An observable that then gains too little gets its plain estimate back.
    """
    sampler = evidence.sampler
    plain = evidence.statistics
    corrected, counts = control.apply_control_variates(
        plain, sampler.simulation, sampler.chains, method
    )

    fitted_observables = np.count_nonzero(counts)
    error = gradient_error(evidence) if fitted_observables else 0.0
    corrected, counts = control.widen_errors(
        plain, corrected, counts, error * np.sqrt(plain.variance)
    )
    if np.count_nonzero(counts) < fitted_observables:
        messages.remarks.append(
            f"The gradient is not quite that of the potential: it is off by {error:.2g} over "
            "one standard deviation. The draws are right, but control variates would not be."
        )

    unseen_error = control_variates.unseen_error(evidence, corrected, counts)
    corrected, counts = control.widen_errors(plain, corrected, counts, unseen_error)
    return _Estimates(statistics=corrected, covariate_counts=counts)


def _apply_control_variates(
    evidence: Evidence, analysis: Analysis, messages: _Messages
) -> _Estimates:
    """Return the estimates with control variates if their identity holds, and say what was done."""
    plain = evidence.statistics
    reason = control_variates.reason_to_omit(evidence)
    if reason is not None:
        destination = messages.notes if analysis.insists_on_control else messages.remarks
        destination.append(f"Control variates were left out: {reason}.")
        return _uncorrected(plain)
    identity_warning = control_variates.broken_identity(evidence)
    if identity_warning is not None:
        messages.notes.append(identity_warning)
        return _uncorrected(plain)

    estimates = _fit_control_variates(evidence, analysis.variance, messages)
    counts = estimates.covariate_counts
    remark = f"control variates: on {np.count_nonzero(counts)} of {len(counts)} observables"
    if counts.any():
        remark += f", raising the least ess {_ess_ratio(estimates.statistics, plain):.3g} times"
        bias_warning = control_variates.uncounted_bias(evidence)
        if bias_warning is not None:
            messages.notes.append(bias_warning)
    messages.remarks.append(remark)
    return estimates


def _warnings(findings: Iterable[Finding]) -> list[str]:
    """Return the text of each finding that is above its threshold.

    Once a cause is known, later causes are dropped, and later symptoms come without their advice.
    """
    serious = [finding for finding in findings if finding.size > 1]
    notes = []
    has_cause = False
    for finding in serious:
        if not has_cause:
            notes.append(f"{finding.symptom} {finding.advice}".strip())
            has_cause = isinstance(finding, Cause)
        elif not isinstance(finding, Cause):
            notes.append(finding.symptom)
    return notes


def _remarks_on_setup(sampler: Sampler) -> list[str]:
    """Say if the user's model could not be traced, and if the steps were rescaled for a funnel."""
    remarks = []
    target = sampler.target
    if getattr(target, "way", "traced") != "traced":
        remarks.append(getattr(target, "explanation", ""))
    scales = sampler.settings.choice.scales
    if scales is not None:
        parents = join_first_few(
            [target.metadata.coordinate_name(k) for k in np.unique(scales.parent)]
        )
        remarks.append(f"a funnel: {parents} set the step of {len(scales.child)} of the others")
    settings = sampler.settings
    has_alpha = settings.scheme.takes_skew and sampler.tempering is None
    if has_alpha and "preconditioner" in settings.chosen:
        remarks.append(_RESCALED)
    return remarks


def _remarks_on_bias(evidence: Evidence) -> list[str]:
    """Say what the error bars of a biased scheme include."""
    settings = evidence.sampler.settings
    if not settings.has_step_bias:
        return []
    if settings.bias is None:
        return [_BIAS_OMITTED]
    if settings.bias.is_counted:
        return ["the error bars of the means include the bias of the step size, as it was measured"]
    return ["the error bars omit the bias of the step size, which the search has measured"]


def _count_bias(statistics: Statistics, bias: MeasuredBias | None) -> Statistics:
    """Add a measured bias b ± s to the error bars, in quadrature, as the larger of |b| and s."""
    if bias is None or not bias.is_counted:
        return statistics
    counted = np.nan_to_num(np.maximum(abs(bias.value), bias.stderr)) * np.sqrt(statistics.variance)
    stderr = np.hypot(statistics.stderr, counted)
    return replace(statistics, stderr=stderr, ess=statistics.variance / stderr**2)


def compute_outcome(
    evidence: Evidence, findings: Mapping[Check, Finding], analysis: Analysis
) -> Outcome:
    """Return the final estimates and their messages. The history is left for the loop to add."""
    sampler = evidence.sampler
    messages = _Messages(
        notes=[*analysis.earlier_notes, *_warnings(findings.values())],
        remarks=_remarks_on_setup(sampler) + _remarks_on_bias(evidence),
    )
    if NO_TIME in evidence.unchecked.values():
        messages.notes.append(_UNCHECKED)

    estimates = _uncorrected(evidence.statistics)
    if sampler.simulation.controlled:
        corrected = in_time(_apply_control_variates, evidence, analysis, messages)
        if corrected is None:
            messages.remarks.append(
                "Control variates were left out: there was no time to check them."
            )
        else:
            estimates = corrected
    return Outcome(
        sampler=sampler,
        analysis=analysis,
        statistics=_count_bias(estimates.statistics, sampler.settings.bias),
        plain=evidence.statistics,
        control_variates=estimates.covariate_counts,
        notes=tuple(messages.notes),
        remarks=tuple(messages.remarks),
    )
