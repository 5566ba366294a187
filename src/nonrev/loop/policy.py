"""What a run does next, given what its checks found. Nothing here samples, or reads a clock."""

import math
from collections.abc import Collection, Mapping
from enum import Enum
from typing import NamedTuple

from nonrev.diagnostics import flows, gradient, ladders, mixing, support, symmetry, warm_up
from nonrev.diagnostics.evidence import Check, Finding
from nonrev.diagnostics.rare_events import rare_events
from nonrev.diagnostics.step_bias import step_bias
from nonrev.diagnostics.stiffness import stiff_places
from nonrev.diagnostics.tails import heavy_tails

MARGIN = 1.15
_FASTEST_GROWTH, _SLOWEST_GROWTH = 8, 1.02
_MOST_RESTARTS = 3


class Response(Enum):
    WARN = "only warn"
    GIVE_UP = "stop, as more steps would not help"
    SHORTEN = "with a shorter step"
    WEAKEN = "at a lower alpha"
    TEMPER = "by tempering"
    REDO = "from the warm-up on"


WARN, GIVE_UP, SHORTEN, WEAKEN, TEMPER, REDO = Response

POLICY: dict[Check, Response] = {
    support.user_errors: WARN,
    gradient.wrong_gradient: WARN,
    flows.faulty_flow: WARN,
    support.rounding: GIVE_UP,
    warm_up.unsettled: GIVE_UP,
    symmetry.drifting_observables: GIVE_UP,
    warm_up.separate_modes: TEMPER,
    ladders.no_normaliser: GIVE_UP,
    ladders.lost_well: GIVE_UP,
    ladders.few_round_trips: WARN,
    support.faulty_values: WARN,
    heavy_tails: WARN,
    stiff_places: SHORTEN,
    mixing.blow_ups: WEAKEN,
    mixing.stuck_chains: WARN,
    mixing.infinite_values: WARN,
    mixing.constant_values: WARN,
    mixing.too_short: WARN,
    mixing.high_r_hat: WARN,
    step_bias: WARN,
    rare_events: WARN,
    support.crossed_boundary: WARN,
    support.miscompiled: REDO,
}
"""Every check, in the order of its warning. What is found and not cured is warned of."""


def every_stage() -> list[Check]:
    """The others cost thousands of evaluations, so they wait until a run is about to stop."""
    return [check for check, response in POLICY.items() if response not in (WARN, REDO)]


class Standing(NamedTuple):
    steps: int
    shortfall: float = 1.0
    """The factor by which the run must grow. At most 1 once it has met its goal."""
    sharpening: float = 1.0
    """The factor by which control variates shrink the squared error bars."""
    by_gradients: float = math.inf
    """The most steps that this limit allows, as is the next."""
    by_seconds: float = math.inf
    remedies: Collection[Response] = ()
    """The ways in which this run could begin again."""
    restarts: int = 0


class Stop(NamedTuple):
    reason: str


class Grow(NamedTuple):
    steps: int


class Restart(NamedTuple):
    remedy: Response
    cause: Check


def decide(findings: Mapping[Check, Finding], now: Standing) -> Stop | Grow | Restart:
    # A bias matters if it would show beside the error bars that the run is to end with.
    shrinking = math.sqrt(max(now.shortfall, 1) * now.sharpening)
    serious = [check for check, finding in findings.items() if finding.size * shrinking > 1]
    causes = {POLICY[check]: check for check in reversed(serious)}
    for remedy in (REDO, WEAKEN, TEMPER):
        if remedy in causes and remedy in now.remedies:
            return Restart(remedy, causes[remedy])

    most_steps = min(now.by_gradients, now.by_seconds)
    more_steps_cannot_help = GIVE_UP in causes or TEMPER in causes
    has_room = now.restarts < _MOST_RESTARTS and 4 * now.steps < most_steps
    if SHORTEN in causes and SHORTEN in now.remedies and has_room and not more_steps_cannot_help:
        return Restart(SHORTEN, causes[SHORTEN])

    if now.shortfall <= 1:
        return Stop("as it had done what was asked")
    if more_steps_cannot_help:
        return Stop("as more steps would not help")
    wanted = math.ceil(now.steps * min(MARGIN * now.shortfall, _FASTEST_GROWTH))
    if (steps := int(min(wanted, most_steps))) >= _SLOWEST_GROWTH * now.steps:
        return Grow(steps)
    limit = "max_gradients" if now.by_gradients <= now.by_seconds else "max_seconds"
    return Stop(f"at its limit, {limit}")
