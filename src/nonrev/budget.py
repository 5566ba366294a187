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
    action: str
    reason: str
    gradients: int
    """That all chains spent on reaching it, and on the steps that it led to."""
    seconds: float


class History(tuple[Decision, ...]):
    def __repr__(self) -> str:
        rows = [f"{a:12} {cost:11,} {seconds:8.2f}  {why}" for a, why, cost, seconds in self]
        return "\n".join([f"{'action':12} {'gradients':>11} {'seconds':>8}  reason", *rows])


@dataclass
class Budget:
    """Compiling takes none of its seconds, and the points that checks evaluate are no gradients."""

    progress: bool = False
    most_gradients: float = math.inf
    """For the chains or the ladders, over all their restarts."""
    most_seconds: float = math.inf
    began: float = field(default_factory=clock)
    gradients: int = 0
    given_up: int = 0
    """The part of `most_gradients` that went on runs which began again."""
    errors: UserErrors = field(default_factory=UserErrors)
    """That the warm-up met."""
    history: History = field(default_factory=History)
    _charged: tuple[int, float] = field(default_factory=lambda: (0, clock()))
    _report: Callable[[int], Any] = lambda _: None

    def spend(self, gradients: int) -> None:
        self.gradients += gradients
        self._report(self.gradients)

    def most_steps(self, gradients_per_step: int) -> float:
        return max(1, (self.most_gradients - self.given_up) / gradients_per_step)

    def deadline(self, phase: str) -> float:
        return self.began + _SHARES_OF_TIME[phase] * self.most_seconds

    @contextmanager
    def warming_up(self, label: str = "warm-up") -> Iterator[None]:
        with Progress(label, self.progress, counts=True) as self._report:
            with until(self.deadline("warm-up")):
                yield
            self._report = lambda _: None

    def note(self, action: str, reason: str) -> None:
        self.history = History([*self.history, Decision(action, reason, 0, 0.0)])
        self.charge()

    def charge(self) -> None:
        """Add what has been spent since the last charge to the latest decision."""
        (gradients, time), self._charged = self._charged, (self.gradients, clock())
        *earlier, (action, reason, cost, seconds) = self.history
        cost, seconds = cost + self.gradients - gradients, seconds + self._charged[1] - time
        self.history = History([*earlier, Decision(action, reason, cost, seconds)])


def in_time(work: Callable[..., Result], *arguments: Any) -> Result | None:
    """None if a deadline came first."""
    try:
        return work(*arguments)
    except OutOfTimeError:
        return None
