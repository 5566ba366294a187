"""What a check looks at, what it returns, and how checks are made.

A run advances in stages, and is checked after each. `loop/policy.py` decides what a finding calls
for, and `run.history` records those decisions.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar

from nonrev.engine.deadline import OutOfTimeError
from nonrev.sampler import Sampler
from nonrev.statistics.summary import Statistics

NO_TIME = "there was no time"
# About this many evaluations of the target. In a cheaper run, a `probe` would be much of the cost.
_BRIEF_RUN_COST = 5000

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Finding:
    """Trouble that a check found. The policy reads its numbers, and the user reads its text."""

    symptom: str
    """What the check observed, in whole sentences."""
    advice: str = ""
    """What to do. The warning omits it if an earlier check has found a `Cause`."""
    size: float = math.inf
    """The test statistic over its threshold. Above 1 it matters to this run, and gives a warning.
    Below 1 it may matter to a longer run. By default the finding always gives a warning."""
    growth: float = 0.0
    """The factor by which the run should grow, or 0 if more steps are not the cure."""


class Cause(Finding):
    """A finding that explains others. One cause often brings on more, so only the first warns."""


class CannotCheckError(Exception):
    """The run lacks what this check needs."""


Check = Callable[["Evidence"], Finding | None]


@dataclass(frozen=True)
class Evidence:
    """Chains, plain or tempered, after a stage, with their estimates before control variates."""

    sampler: Sampler
    statistics: Statistics
    findings: dict[Check, Finding | None] = field(default_factory=dict)
    """The result of each check that has been made."""
    unchecked: dict[Check, str] = field(default_factory=dict)
    """The checks that could not be made, each with the reason."""
    probe_results: dict[Any, Any] = field(default_factory=dict)
    """The cache of the functions that are marked `probe`."""

    @property
    def is_brief(self) -> bool:
        """Whether the run and its warm-up were too cheap to be worth probing the target for."""
        sizes = self.sampler.sizes
        cost = self.sampler.settings.warm_up.gradients + sizes.chains * sizes.steps
        return cost < _BRIEF_RUN_COST


def need(condition: Any, otherwise: str) -> None:
    """End the calling check unless `condition` holds. The history then quotes `otherwise`."""
    if not condition:
        raise CannotCheckError(otherwise)


def probe(function: Callable[[Evidence], Answer]) -> Callable[[Evidence], Answer | None]:
    """Cache a function that evaluates the target, so that all checks of a stage share its result.

    For a built-in target the result is None, as such a target is known to be well behaved.
    """

    @wraps(function)
    def cached(evidence: Evidence) -> Answer | None:
        if evidence.sampler.target.is_built_in:
            return None
        if function not in evidence.probe_results:
            evidence.probe_results[function] = function(evidence)
        return evidence.probe_results[function]

    return cached


def name_of(check: Check) -> str:
    return check.__name__.replace("_", " ")


def diagnose(evidence: Evidence, checks: Collection[Check]) -> dict[Check, Finding]:
    """Make the checks, and return the findings of those that found trouble, in the same order.

    The evidence records each result, so no check is made twice in a stage.
    """
    for check in checks:
        if check in evidence.findings or check in evidence.unchecked:
            continue
        try:
            evidence.findings[check] = check(evidence)
        except CannotCheckError as reason:
            evidence.unchecked[check] = str(reason)
        except OutOfTimeError:
            evidence.unchecked[check] = NO_TIME
    results = {check: evidence.findings.get(check) for check in checks}
    return {check: finding for check, finding in results.items() if finding is not None}
