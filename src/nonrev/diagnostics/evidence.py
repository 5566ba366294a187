"""What a diagnostic looks at, and what it gives back."""

from dataclasses import dataclass
from typing import NamedTuple

from nonrev.sampler import Sampler
from nonrev.statistics.summary import Statistics

_FEWEST_STEPS = 5000


class Finding(NamedTuple):
    seen: str
    advice: str = ""
    """For a symptom. It is left out if the run's trouble has a known cause."""


@dataclass(frozen=True)
class Evidence:
    """A finished run, with its estimates before any control variates."""

    sampler: Sampler
    statistics: Statistics

    @property
    def is_brief(self) -> bool:
        """Whether a search through some hundreds of points would add much to the run's cost."""
        return self.sampler.sizes.chains * self.sampler.sizes.steps < _FEWEST_STEPS
