"""What a check looks at, what it gives back, and how checks are made."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar

from nonrev.engine.deadline import OutOfTimeError
from nonrev.sampler import Sampler
from nonrev.statistics.summary import Statistics

NO_TIME = "there was no time"
_FEWEST_STEPS = 5000

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Finding:
    """Its kind is the check that made it, and the policy reads only that and its numbers."""

    seen: str
    advice: str = ""
    """It is left out if the run's trouble has a known cause."""
    size: float = math.inf
    """Over the size that would matter to this run. Below 1 it may matter to a longer one."""
    growth: float = 0.0
    """The factor by which the run should grow, if more steps are the cure."""


class Cause(Finding):
    """One cause often brings on others, so only the first is told."""


class CannotCheckError(Exception):
    """The run lacks what this check needs."""


Check = Callable[["Evidence"], Finding | None]


@dataclass(frozen=True)
class Evidence:
    """Chains or ladders at the end of a stage, with their estimates before control variates."""

    sampler: Sampler
    statistics: Statistics
    findings: dict[Check, Finding | None] = field(default_factory=dict)
    unchecked: dict[Check, str] = field(default_factory=dict)
    """With the reason."""
    answers: dict[Any, Any] = field(default_factory=dict)
    """Of the functions that are marked `probe`."""

    @property
    def is_brief(self) -> bool:
        """Whether a search through some hundreds of points would add much to the run's cost."""
        sizes, warm_up = self.sampler.sizes, self.sampler.settings.warm_up
        return warm_up.gradients + sizes.chains * sizes.steps < _FEWEST_STEPS


def need(is_there: Any, otherwise: str) -> None:
    if not is_there:
        raise CannotCheckError(otherwise)


def probe(look: Callable[[Evidence], Answer]) -> Callable[[Evidence], Answer | None]:
    """For what evaluates a user's target, once a stage. A built-in target is known to be sound."""

    @wraps(look)
    def remembered(run: Evidence) -> Answer | None:
        if look not in run.answers:
            run.answers[look] = None if run.sampler.target.is_built_in else look(run)
        return run.answers[look]

    return remembered


def name_of(check: Check) -> str:
    return check.__name__.replace("_", " ")


def diagnose(run: Evidence, checks: Iterable[Check]) -> dict[Check, Finding]:
    for check in checks:
        try:
            if check not in run.findings and check not in run.unchecked:
                run.findings[check] = check(run)
        except (CannotCheckError, OutOfTimeError) as lack:
            run.unchecked[check] = str(lack) or NO_TIME
    return {check: found for check in checks if (found := run.findings.get(check))}
