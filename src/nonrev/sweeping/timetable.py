"""Share a call's time among its stages, and show how much of it is left."""

import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TypeVar

import numpy as np

from nonrev import checks
from nonrev.budget import Budget
from nonrev.engine.deadline import OutOfTimeError, clock, seconds_left, until
from nonrev.progress import Progress

Item = TypeVar("Item")

_SHARE_FOR_STAGES = 0.95
"""Of `max_seconds`. The rest is for the table and the figure."""
_MOST_FOR_WARM_UP = 0.6
"""Of the time. It seldom needs that, but nothing can be measured until it has found the bulk."""


class Timetable:
    """Stages claim their shares of the whole in turn, and divide the time left by those shares.

    Args:
        expected_gradients: What the whole call usually spends. It only paces the display.
    """

    def __init__(self, budget: Budget, report: Progress, expected_gradients: float) -> None:
        self.budget = budget
        self.was_cut_short = False
        self._report = report
        self._expected_gradients = expected_gradients
        self._claimed = 0.0

    @contextmanager
    def stage(self, share: float, is_warm_up: bool = False) -> Iterator[None]:
        """Hold the work inside to the deadline that this share of the whole gives it."""
        budget = self.budget
        done_before = self._claimed
        gradients_before = budget.gradients
        self._claimed += share

        def show(gradients: int) -> None:
            # A stage's length is not known beforehand, so the display only approaches its end.
            usual_lengths = (gradients - gradients_before) / (share * self._expected_gradients)
            self._report(done_before + share * math.tanh(usual_lengths))

        time_left = budget.began + _SHARE_FOR_STAGES * budget.most_seconds - clock()
        own_part = _MOST_FOR_WARM_UP if is_warm_up else share / (1 - done_before)
        deadline = clock() + own_part * time_left
        with budget.reporting(show), self._limit(deadline):
            yield

    def part_of_stage(self, share: float) -> AbstractContextManager[None]:
        """Hold the work inside to this share of the time that its stage has left."""
        return self._limit(clock() + share * seconds_left())

    @contextmanager
    def _limit(self, deadline: float) -> Iterator[None]:
        with until(deadline):
            yield
        if clock() > deadline:
            self.was_cut_short = True

    def collect(self, share: float, results: Iterable[Item]) -> list[Item]:
        """Return what a stage yields before its deadline."""
        collected = []
        with self.stage(share), suppress(OutOfTimeError):
            for result in results:
                collected.append(result)
        return collected


@contextmanager
def keep_time(
    label: str, progress: bool, max_seconds: float | None, expected_gradients: float
) -> Iterator[Timetable]:
    """Give the timetable of one call. Within it, trials may overflow without NumPy's warnings."""
    seconds = (
        math.inf if max_seconds is None else checks.positive_number("max_seconds", max_seconds)
    )
    with Progress(label, progress) as report, np.errstate(all="ignore"):
        yield Timetable(Budget(most_seconds=seconds), report, expected_gradients)
