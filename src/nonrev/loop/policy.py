"""What a run does next, given what its checks found. Nothing here samples, or reads a clock."""

import math
from collections.abc import Collection, Mapping
from enum import Enum
from typing import NamedTuple

from nonrev.diagnostics import flows, gradient, ladders, mixing, support, symmetry, warm_up, wells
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
    GROW = "take more steps"
    GIVE_UP = "stop, as more steps would not help"
    SHORTEN = "with a shorter step"
    WEAKEN = "at a lower alpha"
    TEMPER = "by tempering"
    REDO = "from the warm-up on"


WARN, GROW, GIVE_UP, SHORTEN, WEAKEN, TEMPER, REDO = Response

POLICY: dict[Check, Response] = {
    support.user_errors: WARN,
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
    mixing.constant_values: GROW,
    mixing.too_short: GROW,
    mixing.high_r_hat: WARN,
    step_bias: WARN,
    rare_events: GROW,
    support.crossed_boundary: WARN,
    support.miscompiled: REDO,
}
"""Every check, in the order of its warning. What is found and not cured is warned of."""


def every_stage() -> list[Check]:
    """The others cost thousands of evaluations, so they wait until a run is about to stop."""
    steering = [check for check, response in POLICY.items() if response not in (WARN, REDO)]
    return [check for check in steering if check is not rare_events]


class Standing(NamedTuple):
    steps: int
    shortfall: float | None = None
    """The effective samples that are wanted, over those so far. None if the steps are fixed."""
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
    falls_short: bool = True


class Grow(NamedTuple):
    steps: int
    cause: Check | None = None


class Restart(NamedTuple):
    remedy: Response
    cause: Check


def decide(findings: Mapping[Check, Finding], now: Standing) -> Stop | Grow | Restart:
    needs = {check: one.growth for check, one in findings.items() if POLICY[check] is GROW}
    growth = 1.0 if now.shortfall is None else max(1.0, now.shortfall, *needs.values())
    # A bias matters if it would show beside the error bars that the run is to end with.
    shrinking = math.sqrt(growth * now.sharpening)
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

    if growth == 1:
        return Stop("as it had done what was asked", falls_short=False)
    if more_steps_cannot_help:
        return Stop("as more steps would not help")
    wanted = math.ceil(now.steps * min(MARGIN * growth, _FASTEST_GROWTH))
    if (steps := int(min(wanted, most_steps))) >= _SLOWEST_GROWTH * now.steps:
        return Grow(steps, next((check for check in needs if needs[check] == growth), None))
    limit = "max_gradients" if now.by_gradients <= now.by_seconds else "max_seconds"
    return Stop(f"at its limit, {limit}")
