"""From finished chains to estimates, with all that must be said about them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nonrev.budget import History, in_time
from nonrev.diagnostics import control_variates
from nonrev.diagnostics.evidence import NO_TIME, Cause, Check, Evidence, Finding
from nonrev.diagnostics.gradient import gradient_error
from nonrev.diagnostics.wording import some
from nonrev.sampler import Sampler
from nonrev.statistics import control
from nonrev.statistics.summary import Statistics

_UNCHECKED = "There was no time for all the checks of this run. run.extend(1) makes them."


@dataclass(frozen=True)
class Analysis:
    """How finished chains are turned into a `Run`."""

    variance: str = "auto"
    insists_on_control: bool = True
    """Whether leaving control variates out is worth a warning."""
    earlier_notes: tuple[str, ...] = ()


class Outcome(NamedTuple):
    sampler: Sampler
    analysis: Analysis
    statistics: Statistics
    plain: Statistics
    control_variates: Any
    notes: tuple[str, ...]
    """Warnings."""
    remarks: tuple[str, ...]
    """What is only printed with the run."""
    history: History = History()

    @property
    def sharpening(self) -> float:
        return _sharpening(self.statistics, self.plain) if self.control_variates.any() else 1.0


def _sharpening(corrected: Statistics, plain: Statistics) -> float:
    return float(np.nanmin(corrected.ess) / np.nanmin(plain.ess))


def _with_control_variates(
    seen: Evidence, analysis: Analysis, notes: list[str], remarks: list[str]
) -> tuple[Statistics, Any]:
    """The estimates, and how many covariates each took. What must be said is added to the lists."""
    sampler, plain = seen.sampler, seen.statistics
    if reason := control_variates.why_not_controlled(seen):
        words = f"Control variates were left out: {reason}."
        (notes if analysis.insists_on_control else remarks).append(words)
    elif alarm := control_variates.broken_identity(seen):
        notes.append(alarm)
    else:
        found, used = control.corrected(
            plain, sampler.simulation, sampler.chains, analysis.variance
        )
        error, tried = gradient_error(seen) if used.any() else 0.0, np.count_nonzero(used)
        found, used = control.widened(plain, found, used, error * np.sqrt(plain.variance))
        if np.count_nonzero(used) < tried:
            remarks.append(
                f"The gradient is not quite that of the potential: it is off by {error:.2g} over "
                "one standard deviation. The draws are right, but control variates would not be."
            )
        found, used = control.widened(
            plain, found, used, control_variates.unseen_error(seen, found, used)
        )
        remark = f"control variates: on {np.count_nonzero(used)} of {len(used)} observables"
        if used.any():
            notes += filter(None, [control_variates.uncounted_bias(seen)])
            remark += f", raising the least ess {_sharpening(found, plain):.3g} times"
        remarks.append(remark)
        return found, used
    return plain, np.zeros(len(plain.mean), int)


def _warnings(findings: Iterable[Finding]) -> list[str]:
    """Once a cause is known, the symptoms that follow from it come without advice of their own."""
    notes, has_cause = [], False
    for finding in (one for one in findings if one.size > 1):
        if not has_cause:
            notes.append(f"{finding.seen} {finding.advice}".strip())
        elif not isinstance(finding, Cause):
            notes.append(finding.seen)
        has_cause |= isinstance(finding, Cause)
    return notes


def outcome_of(seen: Evidence, findings: Mapping[Check, Finding], analysis: Analysis) -> Outcome:
    sampler, plain = seen.sampler, seen.statistics
    is_slow = getattr(sampler.target, "way", "traced") != "traced"
    remarks = [getattr(sampler.target, "explanation", "")] if is_slow else []
    if (scales := sampler.settings.choice.scales) is not None:
        parents = some(
            [sampler.target.metadata.coordinate_name(k) for k in np.unique(scales.parent)]
        )
        remarks.append(f"a funnel: {parents} set the step of {len(scales.child)} of the others")
    notes, corrected = [*analysis.earlier_notes, *_warnings(findings.values())], None
    if NO_TIME in seen.unchecked.values():
        notes.append(_UNCHECKED)
    if sampler.simulation.controlled:
        corrected = in_time(_with_control_variates, seen, analysis, notes, remarks)
        if corrected is None:
            remarks.append("Control variates were left out: there was no time to check them.")
    found, used = corrected or (plain, np.zeros(len(plain.mean), int))
    return Outcome(sampler, analysis, found, plain, used, tuple(notes), tuple(remarks))
