"""The records that pass between the stages of a search."""

from dataclasses import dataclass
from typing import NamedTuple

from nonrev.checks import Array
from nonrev.sampler import Sizes
from nonrev.statistics.summary import Statistics
from nonrev.warm_up.settings import Settings


@dataclass(frozen=True, eq=False)
class Trial:
    """One run of several independent chains at fixed settings."""

    settings: Settings
    sizes: Sizes
    full_steps: int
    """Of the one chain whose error is judged. The trial's own chains may be shorter."""
    statistics: Statistics
    seconds: float
    """The processor time that such a chain takes."""
    stable: bool
    """False if a chain blew up, stalled or was thrown far out, or if the chains do not sample π."""
    lack_for_check: float = 0.0
    """The factor by which it is too short to show whether it samples π, if that is above 1."""
    notes: tuple[str, ...] = ()
    """The warnings that `sample` would give."""
    is_final: bool = False
    """Whether this is a finalist's rerun, which took no part in choosing it."""

    @property
    def total_steps(self) -> int:
        return self.sizes.chains * self.sizes.steps

    @property
    def has_drift(self) -> bool:
        return self.settings.choice.alpha != 0


class Contender(NamedTuple):
    """A sampler that is compared with MALA, and its latest trial."""

    name: str
    trial: Trial


class Reference(NamedTuple):
    """The true mean of each observable, as far as it is known."""

    mean: Array
    stderr: Array
    """Zero where the mean is exact."""
    notes: tuple[str, ...] = ()
    """The warnings of the run that estimated it."""
