"""What the warm-up offers a scheme that tunes itself."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array

# A bias of so many standard errors of the coming run adds under a tenth to its mean square error.
_BIAS_IN_STANDARD_ERRORS = 0.3
# In standard deviations of an observable. However short the run, it gets no more bias than this.
_LARGEST_BIAS = 0.005


class Given(NamedTuple):
    """What the user gave. A None, or an option that is absent, is left to the scheme."""

    alpha: float | None
    dt: float | None
    options: Mapping[str, float] = MappingProxyType({})

    @property
    def has_alpha_and_dt(self) -> bool:
        return self.alpha is not None and self.dt is not None

    @property
    def alpha_or_zero(self) -> float:
        return self.alpha if self.alpha else 0.0

    def dt_or(self, default: float) -> float:
        return default if self.dt is None else self.dt


class Scales(NamedTuple):
    """Coordinates whose width another one sets, as in a funnel.

    Each field has an entry for each such coordinate, or child. Where its parent is at u, a child's
    width is 1/√(floor + exp(offset + slope·u)).
    """

    child: NDArray[np.int64]
    parent: NDArray[np.int64]
    """No parent is a child."""
    floor: Array
    offset: Array
    slope: Array

    def widths(self, points: Array) -> Array:
        """Return the width of every coordinate at each point: 1 for those that are no child."""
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
    """What a trial found."""

    steps_per_sample: float
    """For one effective sample of the slowest observable. Infinite if a chain blew up."""
    blew_up: bool
    acceptance: float
    flow_error: float
    """The mean error in U of one step along the skew flow."""


class Pilot(Protocol):
    """Pilot chains in the bulk of the target, in the whitening that the run will have."""

    dim: int
    mala_dt: float
    """A good step size for MALA."""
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
    has_wells: bool
    """Whether the draws of an observable, or of a coordinate, fall into two clusters."""

    def observable_frequency(self, dt: float) -> float:
        """Return the least √(π(|∇f|²)/Var f) of the observables, by differences over steps dt."""

    def trial(self, choice: Choice, steps: int) -> PilotRun:
        """Run the scheme with this choice for so many steps."""

    def explore(self, choice: Choice) -> PilotRun:
        """Run a scheme that has no bias for as long as it needs, and renew the draws from it."""

    def frequencies(self, scales: Scales | None = None, least: int = 96) -> Array:
        """Return ω, the root of the largest curvature of U, at `least` of the draws or more."""

    def suit_the_tails(self) -> bool:
        """Shrink the whitening in the directions that stiffen far out. False if it is fixed."""

    def fit_scales(self) -> Scales | None:
        """Fit the funnels that the draws show. None if they show none."""

    def affordable_steps(self, steps_per_sample: float) -> int:
        """Return the length of a trial that can rank choices, yet is a small part of the run."""

    def accepted_step(self, alpha: float) -> float:
        """Return a step size at which Euler's proposal at this α is accepted as often as MALA."""


def allowed_bias(pilot: Pilot, memory: float) -> float:
    """Return the bias that the coming run can bear, in standard deviations of an observable.

    For chains that forget within `memory` steps, its standard error is √(2·memory/run_size).
    """
    standard_error = (2 * memory / pilot.run_size) ** 0.5
    return min(_LARGEST_BIAS, _BIAS_IN_STANDARD_ERRORS * standard_error)


def fastest(pilot: Pilot, choices: Iterable[Choice], steps: int) -> Choice:
    """Return the choice whose trial has the most effective samples of the slowest observable."""
    choices = list(choices)
    if len(choices) == 1:
        return choices[0]
    return min(choices, key=lambda choice: pilot.trial(choice, steps).steps_per_sample)
