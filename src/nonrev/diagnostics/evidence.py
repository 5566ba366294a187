"""What a diagnostic looks at, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, NamedTuple, TypeVar

from nonrev.sampler import Sampler
from nonrev.statistics.summary import Statistics

_FEWEST_STEPS = 5000

Answer = TypeVar("Answer")


class Finding(NamedTuple):
    seen: str
    advice: str = ""
    """For a symptom. It is left out if the run's trouble has a known cause."""


@dataclass(frozen=True)
class Evidence:
    """A finished run, with its estimates before any control variates."""

    sampler: Sampler
    statistics: Statistics
    answers: dict[str, Any] = field(default_factory=dict)
    """Of the diagnostics that are marked `once`."""

    @property
    def is_brief(self) -> bool:
        """Whether a search through some hundreds of points would add much to the run's cost."""
        sizes, warm_up = self.sampler.sizes, self.sampler.settings.warm_up
        return warm_up.gradients + sizes.chains * sizes.steps < _FEWEST_STEPS


def once(look: Callable[[Evidence], Answer]) -> Callable[[Evidence], Answer]:
    """For a diagnostic that evaluates the target, and is asked about one run more than once."""

    @wraps(look)
    def remembered(run: Evidence) -> Answer:
        if look.__name__ not in run.answers:
            run.answers[look.__name__] = look(run)
        return run.answers[look.__name__]

    return remembered
