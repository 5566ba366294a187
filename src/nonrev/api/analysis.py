"""From finished chains to estimates, with all that must be said about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nonrev.diagnostics import control_variates
from nonrev.diagnostics.checklist import diagnose
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.gradient import gradient_error
from nonrev.diagnostics.wording import some
from nonrev.engine.deadline import OutOfTimeError
from nonrev.sampler import Sampler
from nonrev.statistics import control
from nonrev.statistics.summary import Statistics


@dataclass(frozen=True)
class Analysis:
    """How finished chains are turned into a `Run`."""

    variance: str = "auto"
    insists_on_control: bool = True
    """Whether leaving control variates out is worth a warning."""
    earlier_notes: tuple[str, ...] = ()


class Outcome(NamedTuple):
    statistics: Statistics
    plain: Statistics
    control_variates: Any
    notes: Sequence[str]
    """Warnings."""
    remarks: Sequence[str]
    """What is only printed with the run."""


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
            after, before = (np.nanmin(np.append(one.ess, np.inf)) for one in (found, plain))
            remark += f", raising the least ess {after / before:.3g} times"
        remarks.append(remark)
        return found, used
    return plain, np.zeros(len(plain.mean), int)


def evidence_of(sampler: Sampler, analysis: Analysis) -> Evidence:
    return Evidence(sampler, sampler.statistics(analysis.variance))


def outcome_of(seen: Evidence, analysis: Analysis) -> Outcome:
    sampler, plain = seen.sampler, seen.statistics
    found, used = plain, np.zeros(len(plain.mean), int)
    is_slow = getattr(sampler.target, "way", "traced") != "traced"
    remarks = [getattr(sampler.target, "explanation", "")] if is_slow else []
    if (scales := sampler.settings.choice.scales) is not None:
        parents = some([f"x[{k}]" for k in np.unique(scales.parent)])
        remarks.append(f"a funnel: {parents} set the step of {len(scales.child)} of the others")
    with np.errstate(all="ignore"):
        notes = [*analysis.earlier_notes, *diagnose(seen)]
        if sampler.simulation.controlled:
            try:
                found, used = _with_control_variates(seen, analysis, notes, remarks)
            except OutOfTimeError:
                remarks.append("Control variates were left out: there was no time to check them.")
    return Outcome(found, plain, used, notes, remarks)
