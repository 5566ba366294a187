"""The samplers that `design` sets against MALA. To add one, write a function and list it below.

A function yields a short trial of each setting from which its search could start. The pipeline then
scans α from the best of them, and races all.
"""

from collections.abc import Callable, Iterator

from nonrev.designing.contest import UNDERDAMPED, Contest
from nonrev.designing.stiffness import StiffnessConstraint
from nonrev.sweeping.search import Search
from nonrev.sweeping.trial import Trial

DESIGNED = "designed flow"
_CONSTRAINTS = (
    StiffnessConstraint(ratio=8, density_power=0.6, power=2),
    StiffnessConstraint(ratio=8, density_power=0.15, power=4),
    StiffnessConstraint(ratio=3, density_power=0.3, power=2),
    StiffnessConstraint(ratio=3, density_power=0.3, power=4),
)
"""No one norm foretells the scheme's error on every target, so trials choose among these."""
_CONSTANT_FLOW_CONSTRAINT = StiffnessConstraint(ratio=8, density_power=0.6, power=2)
"""Under which the preconditioner of a constant J is designed."""
_OTHER_OUTSIDE_STIFFNESSES = (2.0, 32.0)
"""Tried for the best flow, on either side of the designer's default."""
_UNCONVERGED = "The flow's optimiser stopped before it converged, so a better flow may exist."


def _underdamped(contest: Contest, search: Search) -> Iterator[Trial]:
    for guess in contest.guesses("underdamped"):
        yield search.screen(guess)


def _constant_flow(contest: Contest, search: Search) -> Iterator[Trial]:
    """Try the warm-up's J, and the plane's rotation with a preconditioner designed for it."""
    for guess in contest.guesses("multistep"):
        yield search.screen(guess.at_alpha(guess.choice.alpha or 1.0))
    designer = contest.designer
    if designer is not None:
        rotation = designer.optimise(_CONSTANT_FLOW_CONSTRAINT, constant_flow=True)
        yield search.screen(designer.settings(rotation))


def _designed_flow(contest: Contest, search: Search) -> Iterator[Trial]:
    """Try a rough design under each constraint, and then improve the best."""
    designer = contest.designer
    if designer is None:
        return
    designs = {}
    for constraint in _CONSTRAINTS:
        rough = designer.optimise(constraint)
        trial = search.screen(designer.settings(rough))
        designs[trial] = rough
        yield trial

    best = designer.improve(designs[search.by_promise(designs)[0]])
    if not best.optimum.has_converged:
        contest.remarks.append(_UNCONVERGED)
    yield search.screen(designer.settings(best))
    if contest.target.dim > 2:
        for stiffness in _OTHER_OUTSIDE_STIFFNESSES:
            yield search.screen(designer.settings(best, stiffness))


CONTENDERS: dict[str, Callable[[Contest, Search], Iterator[Trial]]] = {
    UNDERDAMPED: _underdamped,
    "constant J": _constant_flow,
    DESIGNED: _designed_flow,
}
"""They run in this order. One that yields nothing gets no row."""
