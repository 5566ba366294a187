"""From finished chains to estimates, with their warnings and remarks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nonrev.budget import History, in_time
from nonrev.diagnostics.evidence import NO_TIME, Cause, Check, Evidence, Finding
from nonrev.diagnostics.wording import join_first_few
from nonrev.loop.correcting import Corrected, correct, ess_ratio, uncorrected
from nonrev.sampler import Sampler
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
    earlier_remarks: tuple[str, ...] = ()
    """Why collective variables were left out, before the run or on its way."""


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
    unused_variables: tuple[str, ...] = ()
    """For each collective variable that corrects no mean, a sentence that says why."""

    @property
    def variance_reduction(self) -> float:
        """The factor by which control variates raised the least effective sample size."""
        if not self.control_variates.any():
            return 1.0
        return ess_ratio(self.statistics, self.plain)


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
    """Say if the user's model or step was not traced, and if steps were rescaled for a funnel."""
    remarks = []
    target = sampler.target
    if getattr(target, "way", "traced") != "traced":
        remarks.append(getattr(target, "explanation", ""))
    linked = sampler.simulation.linked
    if linked is not None and linked.why_slow is not None:
        name = sampler.settings.scheme.name
        remarks.append(f"{name} is slow, as it runs in Python (not traced: {linked.why_slow})")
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


def _correct(evidence: Evidence, analysis: Analysis) -> Corrected:
    """Apply the control variates that the run has summed, if there is time to check them."""
    if not evidence.sampler.sizes.has_covariates:
        return uncorrected(evidence)
    corrected = in_time(correct, evidence, analysis.variance, analysis.insists_on_control)
    if corrected is None:
        corrected = uncorrected(evidence)
        corrected.remarks.append("Control variates were left out: there was no time to check them.")
    return corrected


def compute_outcome(
    evidence: Evidence, findings: Mapping[Check, Finding], analysis: Analysis
) -> Outcome:
    """Return the final estimates and their messages. The history is left for the loop to add."""
    sampler = evidence.sampler
    notes = [*analysis.earlier_notes, *_warnings(findings.values())]
    if NO_TIME in evidence.unchecked.values():
        notes.append(_UNCHECKED)

    corrected = _correct(evidence, analysis)
    remarks = [
        *_remarks_on_setup(sampler),
        *_remarks_on_bias(evidence),
        *corrected.remarks,
        *analysis.earlier_remarks,
        *corrected.unused_variables,
    ]
    return Outcome(
        sampler=sampler,
        analysis=analysis,
        statistics=_count_bias(corrected.correction.statistics, sampler.settings.bias),
        plain=evidence.statistics,
        control_variates=corrected.correction.used,
        notes=(*notes, *corrected.notes),
        remarks=tuple(remarks),
        unused_variables=tuple(corrected.unused_variables),
    )
