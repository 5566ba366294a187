"""Every diagnostic of a run, in the order in which its warnings are given."""

from collections.abc import Callable

from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.flows import faulty_flow
from nonrev.diagnostics.gradient import wrong_gradient
from nonrev.diagnostics.ladders import few_round_trips, lost_well, no_normaliser
from nonrev.diagnostics.mixing import SYMPTOMS
from nonrev.diagnostics.rare_events import rare_events
from nonrev.diagnostics.stalls import stalls
from nonrev.diagnostics.step_bias import step_bias
from nonrev.diagnostics.stiffness import neck, stiff_tail
from nonrev.diagnostics.support import crossed_boundary, faulty_values, rounding, user_errors
from nonrev.diagnostics.symmetry import drifting_observables
from nonrev.diagnostics.tails import heavy_tails
from nonrev.diagnostics.warm_up import separate_modes, unsettled
from nonrev.engine.deadline import OutOfTimeError

# One cause often brings on those after it, so only the first that is found is told.
_CAUSES: tuple[Callable[[Evidence], Finding | None], ...] = (
    rounding,
    unsettled,
    drifting_observables,
    separate_modes,
    no_normaliser,
    lost_well,
    few_round_trips,
    faulty_values,
    heavy_tails,
    stalls,
    neck,
    stiff_tail,
)

DIAGNOSTICS = (
    user_errors,
    wrong_gradient,
    faulty_flow,
    *_CAUSES,
    *SYMPTOMS,
    step_bias,
    rare_events,
    crossed_boundary,
)
UNCHECKED = "There was no time for all the checks of this run. run.extend(1) makes them."


def diagnose(run: Evidence) -> list[str]:
    """Once a cause is known, the symptoms that follow from it come without advice of their own."""
    notes, has_cause, is_complete = [], False, True
    for look in DIAGNOSTICS:
        try:
            finding = None if has_cause and look in _CAUSES else look(run)
        except OutOfTimeError:
            finding, is_complete = None, False
        if finding:
            notes.append(finding.seen if has_cause else f"{finding.seen} {finding.advice}".strip())
            has_cause |= look in _CAUSES
    return notes if is_complete else [*notes, UNCHECKED]
