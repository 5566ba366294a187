"""What a diagnostic looks at, and what it gives back."""

from dataclasses import dataclass
from typing import NamedTuple

from nonrev.sampler import Sampler
from nonrev.statistics.summary import Statistics


class Finding(NamedTuple):
    seen: str
    advice: str = ""
    """For a symptom. It is left out if the run's trouble has a known cause."""


@dataclass(frozen=True)
class Evidence:
    """A finished run, with its estimates before any control variates."""

    sampler: Sampler
    statistics: Statistics
