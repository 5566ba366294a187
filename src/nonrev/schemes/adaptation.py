"""What the warm-up offers a scheme that tunes itself."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple, Protocol

_BIAS_IN_STANDARD_ERRORS = 0.3
_LARGEST_BIAS = 0.005


class Given(NamedTuple):
    """What the user gave. A None, or an option that is absent, is left to the scheme."""

    alpha: float | None
    dt: float | None
    options: Mapping[str, float] = MappingProxyType({})


class Choice(NamedTuple):
    """What a scheme settles on. An option that it leaves out is the user's, or else its guess."""

    alpha: float
    dt: float
    options: Mapping[str, float] = MappingProxyType({})


class Trial(NamedTuple):
    steps_per_sample: float
    """For one effective sample of the slowest observable. Infinite if a chain blew up."""
    blew_up: bool
    acceptance: float
    flow_error: float


class Pilot(Protocol):
    """Pilot chains in the bulk of the target, in the frame that the run will have."""

    dim: int
    mala_dt: float
    """A good step for MALA."""
    run_size: float
    """The chains times the steps of the run to come; 1 asks for a first guess."""
    stiffness: float
    """The mean eigenvalue of U's mean Hessian H."""
    frequency: float
    """‖JH‖, the fastest rotation at α = 1. It is 0 if there is no J."""
    width: float
    """The largest standard deviation of a coordinate."""

    def trial(self, choice: Choice, steps: int) -> Trial: ...

    def affordable_steps(self, steps_per_sample: float) -> int:
        """For a trial that can rank choices, yet is a small part of the run."""

    def accepted_step(self, alpha: float) -> float:
        """A step at which MALA's test accepts as often with this skew drift as without."""


def allowed_bias(pilot: Pilot, memory: float) -> float:
    """In standard deviations of an observable, for chains that forget within `memory` steps."""
    return min(_LARGEST_BIAS, _BIAS_IN_STANDARD_ERRORS * (2 * memory / pilot.run_size) ** 0.5)


def fastest(pilot: Pilot, choices: Iterable[Choice], steps: int) -> Choice:
    """The one with the most effective samples of the slowest observable."""
    choices = list(choices)
    if len(choices) == 1:
        return choices[0]
    return min(choices, key=lambda choice: pilot.trial(choice, steps).steps_per_sample)
