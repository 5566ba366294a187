"""What one call may spend, what it has spent, and on what."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from nonrev.engine.deadline import OutOfTimeError, clock, until
from nonrev.models.errors import UserErrors
from nonrev.progress import Progress

# Of `max_seconds`, by when the warm-up, the chains and the checks must each have ended.
_SHARES_OF_TIME = {"warm-up": 0.6, "chains": 0.9, "checks": 1.0}

Result = TypeVar("Result")


class Decision(NamedTuple):
    """One record of `run.history`.

    Its cost is what all chains spent on reaching it, and on the steps that it led to.
    """

    action: str
    reason: str
    gradients: int
    seconds: float


class History(tuple[Decision, ...]):
    """A run's decisions, in order. It prints as a table."""

    def __repr__(self) -> str:
        header = f"{'action':12} {'gradients':>11} {'seconds':>8}  reason"
        rows = [
            f"{action:12} {gradients:11,} {seconds:8.2f}  {reason}"
            for action, reason, gradients, seconds in self
        ]
        return "\n".join([header, *rows])


@dataclass
class Budget:
    """The limits of one call, and its accounts.

    Time spent on compiling does not count, and neither do the points that the checks evaluate.
    """

    progress: bool = False
    """Whether to show a progress bar."""
    most_gradients: float = math.inf
    """For the chains or the ladders, over all their restarts."""
    most_seconds: float = math.inf
    began: float = field(default_factory=clock)
    gradients: int = 0
    """All that have been spent, the warm-up's included."""
    given_up: int = 0
    """The part of `most_gradients` that went on runs which began again."""
    errors: UserErrors = field(default_factory=UserErrors)
    """The exceptions that the user's functions raised in the warm-up."""
    history: History = field(default_factory=History)
    _gradients_at_last_charge: int = 0
    _time_of_last_charge: float = field(default_factory=clock)
    _report: Callable[[int], None] | None = None
    """It is told the gradients spent, whenever they grow."""

    def spend(self, gradients: int) -> None:
        self.gradients += gradients
        if self._report is not None:
            self._report(self.gradients)

    def most_steps(self, gradients_per_step: int) -> float:
        """Return the longest run that `most_gradients` still allows, which is at least one step."""
        return max(1, (self.most_gradients - self.given_up) / gradients_per_step)

    def deadline(self, phase: str) -> float:
        """Return the time on `clock` by which "warm-up", "chains" or "checks" must have ended."""
        return self.began + _SHARES_OF_TIME[phase] * self.most_seconds

    @contextmanager
    def reporting(self, report: Callable[[int], None]) -> Iterator[None]:
        """Call `report` with the gradients spent in all, whenever the work inside spends more."""
        self._report = report
        try:
            yield
        finally:
            self._report = None

    @contextmanager
    def warming_up(self, label: str = "warm-up") -> Iterator[None]:
        """Hold the work inside to the warm-up's deadline, and show the gradients that it spends."""
        counter = Progress(label, self.progress, counts=True)
        with counter, self.reporting(counter), until(self.deadline("warm-up")):
            yield

    def note(self, action: str, reason: str) -> None:
        """Add a decision to the history, and charge it with what was spent on reaching it."""
        decision = Decision(action=action, reason=reason, gradients=0, seconds=0.0)
        self.history = History([*self.history, decision])
        self.charge()

    def charge(self) -> None:
        """Add what has been spent since the last charge to the latest decision."""
        now = clock()
        *earlier, latest = self.history
        latest = latest._replace(
            gradients=latest.gradients + self.gradients - self._gradients_at_last_charge,
            seconds=latest.seconds + now - self._time_of_last_charge,
        )
        self.history = History([*earlier, latest])
        self._gradients_at_last_charge = self.gradients
        self._time_of_last_charge = now


def in_time(work: Callable[..., Result], *arguments: Any) -> Result | None:
    """Return `work(*arguments)`, or None if a deadline came first."""
    try:
        return work(*arguments)
    except OutOfTimeError:
        return None
