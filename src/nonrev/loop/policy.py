"""What a run does next, given what its checks found. Nothing here samples, or reads a clock."""

import math
from collections.abc import Collection, Mapping
from enum import Enum
from typing import NamedTuple

from nonrev.diagnostics import flows, gradient, ladders, mixing, support, symmetry, warm_up, wells
from nonrev.diagnostics.evidence import Check, Finding
from nonrev.diagnostics.rare_events import rare_events
from nonrev.diagnostics.stationarity import departure_from_target
from nonrev.diagnostics.step_bias import advised_bias, remaining_bias, step_bias
from nonrev.diagnostics.stiffness import stiff_places
from nonrev.diagnostics.tails import heavy_tails
from nonrev.diagnostics.user_schemes import failing_step, false_claim

# A stage aims this far beyond its goal, so that noise seldom leaves it just short.
MARGIN = 1.15
# A short run gives a poor forecast of the length it needs, so it is checked again on the way.
_FASTEST_GROWTH = 8
# If its limits allow less than this, a further stage is not worth its checks.
_SLOWEST_GROWTH = 1.02
# Halving the step size needs room, within the limits, for so many times the steps so far.
_ROOM_FOR_RESTART = 4


class Response(Enum):
    """What a finding calls for. The history quotes the values of the last four, which restart."""

    WARN = "only warn"
    GROW = "take more steps"
    GIVE_UP = "stop, as more steps would not help"
    SHORTEN = "with a smaller step size"
    WEAKEN = "at a lower alpha"
    TEMPER = "by tempering"
    REDO = "from the warm-up on"


WARN = Response.WARN
GROW = Response.GROW
GIVE_UP = Response.GIVE_UP
SHORTEN = Response.SHORTEN
WEAKEN = Response.WEAKEN
TEMPER = Response.TEMPER
REDO = Response.REDO

POLICY: dict[Check, Response] = {
    support.user_errors: WARN,
    failing_step: WARN,
    gradient.wrong_gradient: WARN,
    flows.faulty_flow: WARN,
    support.rounding: GIVE_UP,
    warm_up.late_warm_up: WARN,
    warm_up.unsettled: GIVE_UP,
    symmetry.drifting_observables: GIVE_UP,
    wells.separate_modes: TEMPER,
    wells.unvisited_starts: TEMPER,
    ladders.no_normaliser: GIVE_UP,
    ladders.few_round_trips: GROW,
    ladders.ends_disagree: GROW,
    ladders.doubtful_normaliser: WARN,
    support.faulty_values: WARN,
    heavy_tails: WARN,
    stiff_places: SHORTEN,
    mixing.blow_ups: WEAKEN,
    mixing.stuck_chains: WARN,
    mixing.infinite_values: WARN,
    departure_from_target: SHORTEN,
    false_claim: WARN,
    mixing.constant_values: GROW,
    mixing.too_short: GROW,
    mixing.high_r_hat: WARN,
    mixing.start_bias: GROW,
    step_bias: WARN,
    advised_bias: WARN,
    remaining_bias: SHORTEN,
    rare_events: GROW,
    support.crossed_boundary: WARN,
    support.miscompiled: REDO,
}
"""Every check, in the order of its warning. A finding that is not cured gives a warning."""


def checks_for_every_stage() -> list[Check]:
    """Return the cheap checks that can change a run's course.

    The others cost thousands of evaluations, so they wait until the run is about to stop.
    """
    steering = [check for check, response in POLICY.items() if response not in (WARN, REDO)]
    return [check for check in steering if check is not rare_events]


class Standing(NamedTuple):
    """Where a run stands, against its goal and its limits."""

    steps: int
    shortfall: float | None = None
    """The effective samples that are wanted, over those so far. None if the steps are fixed."""
    variance_reduction: float = 1.0
    """The factor by which control variates shrink the squared error bars."""
    by_gradients: float = math.inf
    """The most steps that `max_gradients` allows."""
    by_seconds: float = math.inf
    """The most steps that `max_seconds` allows."""
    remedies: Collection[Response] = ()
    """The ways in which this run could begin again."""
    halvings_left: int = 0
    """How often it may still begin again with a smaller step size."""


class Stop(NamedTuple):
    reason: str
    falls_short: bool = True


class Grow(NamedTuple):
    steps: int
    cause: Check | None = None
    """The check that asked for this growth, or None if the goal did."""


class Restart(NamedTuple):
    remedy: Response
    cause: Check


def _serious_causes(findings: Mapping[Check, Finding], shrinkage: float) -> dict[Response, Check]:
    """Return, for each response, the first check that calls for it.

    A finding counts if it would pass its threshold with error bars `shrinkage` times smaller.
    """
    causes: dict[Response, Check] = {}
    for check, finding in findings.items():
        if finding.size * shrinkage > 1:
            causes.setdefault(POLICY[check], check)
    return causes


def decide(findings: Mapping[Check, Finding], now: Standing) -> Stop | Grow | Restart:
    """Return what the run does next. docs/methods.md, "The loop", has the same rules as a table."""
    growth_by_check = {
        check: finding.growth for check, finding in findings.items() if POLICY[check] is GROW
    }
    growth = 1.0
    if now.shortfall is not None:
        growth = max(1.0, now.shortfall, *growth_by_check.values())
    most_steps = min(now.by_gradients, now.by_seconds)
    # A bias matters if it would show beside the error bars that the run can end with.
    possible_growth = min(growth, max(1.0, most_steps / now.steps))
    shrinkage = math.sqrt(possible_growth * now.variance_reduction)
    causes = _serious_causes(findings, shrinkage)
    for remedy in (REDO, WEAKEN, TEMPER):
        if remedy in causes and remedy in now.remedies:
            return Restart(remedy, causes[remedy])

    more_steps_cannot_help = GIVE_UP in causes or TEMPER in causes
    has_room = now.halvings_left > 0 and _ROOM_FOR_RESTART * now.steps < most_steps
    if SHORTEN in causes and SHORTEN in now.remedies and has_room and not more_steps_cannot_help:
        return Restart(SHORTEN, causes[SHORTEN])

    if growth == 1:
        return Stop("as it had done what was asked", falls_short=False)
    if more_steps_cannot_help:
        return Stop("as more steps would not help")
    wanted_steps = math.ceil(now.steps * min(MARGIN * growth, _FASTEST_GROWTH))
    steps = int(min(wanted_steps, most_steps))
    if steps >= _SLOWEST_GROWTH * now.steps:
        deciding = [check for check in growth_by_check if growth_by_check[check] == growth]
        return Grow(steps, cause=deciding[0] if deciding else None)
    limit = "max_gradients" if now.by_gradients <= now.by_seconds else "max_seconds"
    return Stop(f"at its limit, {limit}")
