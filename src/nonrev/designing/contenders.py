"""The samplers that `design` sets against MALA. To add one, write a function and list it below."""

from collections.abc import Callable
from dataclasses import replace

from nonrev.checks import Array
from nonrev.designing.contest import UNDERDAMPED, Contest
from nonrev.designing.stiffness import StiffnessConstraint
from nonrev.sweeping.scan import scan_alpha
from nonrev.sweeping.search import Search
from nonrev.sweeping.trial import Trial

DESIGNED = "designed flow"
_CONSTRAINTS = (
    StiffnessConstraint(ratio=8, tempering=0.6, power=2),
    StiffnessConstraint(ratio=8, tempering=0.15, power=4),
    StiffnessConstraint(ratio=3, tempering=0.3, power=2),
    StiffnessConstraint(ratio=3, tempering=0.3, power=4),
)
"""No one norm foretells the scheme's error on every target, so trials choose among these."""
_CONSTANT_FLOW_CONSTRAINT = StiffnessConstraint(ratio=8, tempering=0.6, power=2)
"""Under which the preconditioner of a constant J is designed."""
_OTHER_OUTSIDE_STIFFNESSES = (2.0, 32.0)
"""Tried for the best flow, on either side of the designer's default."""


def _scan_from_best(search: Search, screened: list[Trial], starts: Array) -> Trial:
    """Scan α from the best of these trials. Return the best result, without a warning if any is."""
    first = replace(search.best(screened).settings, starts=starts)
    trials = scan_alpha(search, first)
    without_warning = [trial for trial in trials if trial.stable and not trial.notes]
    return search.best(without_warning or trials)


def _underdamped(contest: Contest, search: Search) -> Trial:
    guesses = contest.guesses("underdamped")
    screened = [search.tune_and_measure(guess) for guess in guesses]
    return _scan_from_best(search, screened, guesses[0].starts)


def _constant_flow(contest: Contest, search: Search) -> Trial:
    """Tune the warm-up's J, and the plane's rotation with a preconditioner designed for it."""
    guesses = [guess.at_alpha(guess.choice.alpha or 1.0) for guess in contest.guesses("multistep")]
    starts = contest.guesses("underdamped")[0].starts
    designer = contest.designer
    if designer is not None:
        rotation = designer.optimise(_CONSTANT_FLOW_CONSTRAINT, constant_flow=True)
        guesses.append(designer.settings(rotation))
        starts = designer.pilot.starts
    screened = [search.tune_and_measure(guess) for guess in guesses]
    return _scan_from_best(search, screened, starts)


def _designed_flow(contest: Contest, search: Search) -> Trial | None:
    designer = contest.designer
    if designer is None:
        return None
    candidates = [designer.optimise(constraint) for constraint in _CONSTRAINTS]
    screened = [search.tune_and_measure(designer.settings(flow)) for flow in candidates]
    if contest.target.dim > 2:
        best = candidates[screened.index(search.best(screened))]
        for stiffness in _OTHER_OUTSIDE_STIFFNESSES:
            screened.append(search.tune_and_measure(designer.settings(best, stiffness)))
    return _scan_from_best(search, screened, designer.pilot.starts)


CONTENDERS: dict[str, Callable[[Contest, Search], Trial | None]] = {
    UNDERDAMPED: _underdamped,
    "constant J": _constant_flow,
    DESIGNED: _designed_flow,
}
"""Each returns its best trial, or None if it does not apply. They run in this order."""
