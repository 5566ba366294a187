"""What the warm-up offers a scheme that tunes itself."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array

_BIAS_IN_STANDARD_ERRORS = 0.3
_LARGEST_BIAS = 0.005


class Given(NamedTuple):
    """What the user gave. A None, or an option that is absent, is left to the scheme."""

    alpha: float | None
    dt: float | None
    options: Mapping[str, float] = MappingProxyType({})


class Scales(NamedTuple):
    """Coordinates whose width another one sets, as in a funnel. Each field has an entry for each.

    Where its parent is at u, a child's width is 1/√(floor + exp(offset + slope·u)).
    """

    child: NDArray[np.int64]
    parent: NDArray[np.int64]
    """No parent is a child."""
    floor: Array
    offset: Array
    slope: Array

    def widths(self, points: Array) -> Array:
        """Of every coordinate at each point. It is 1 for those that are not children."""
        widths = np.ones_like(points)
        growth = np.exp(self.offset + self.slope * points[:, self.parent])
        widths[:, self.child] = (self.floor + growth) ** -0.5
        return widths


class Choice(NamedTuple):
    """What a scheme settles on. An option that it leaves out is the user's, or else its guess."""

    alpha: float
    dt: float
    options: Mapping[str, float] = MappingProxyType({})
    scales: Scales | None = None


class PilotRun(NamedTuple):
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

    nonlinearity: float
    """The largest share of an observable's variance that no linear function of ∇U explains."""

    def trial(self, choice: Choice, steps: int) -> PilotRun: ...

    def explore(self, choice: Choice) -> PilotRun:
        """A trial of a scheme without bias, for as long as it needs, which renews the draws."""

    def frequencies(self, scales: Scales | None = None, least: int = 96) -> Array:
        """At so many of the draws or more, the root of the largest curvature of U."""

    def suit_the_tails(self) -> bool:
        """Shrink the frame in the directions that stiffen far out. False if it cannot change."""

    def fit_scales(self) -> Scales | None:
        """The funnels that the draws show, if any."""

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
