"""The pilot chains: the warm-up's own chains, which it moves in short runs."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.engine.chains import Chains, Simulation
from nonrev.engine.deadline import OutOfTimeError, seconds_left
from nonrev.engine.driver import advance
from nonrev.models.errors import UserErrors
from nonrev.schemes import SCHEMES
from nonrev.schemes.adaptation import Choice
from nonrev.warm_up.whitening import Whitening

PILOT_CHAINS = 32
"""Two blocks of lanes. More chains give more draws for the preconditioner, at a higher cost."""
FINE_TUNING_STEPS = 40
"""The steps of each try of `tune_step`, where a run will use the step size as it is."""

# Above the 0.57 that is best for a Gaussian, since real targets have corners of higher curvature.
_TARGET_ACCEPTANCE = 0.75
# A search ends within this much of that rate. A short try resolves only about 1/steps, so its
# tolerance is the second number over its steps.
_ACCEPTANCE_TOLERANCE = 0.04
_TOLERANCE_IN_STEPS = 0.8
# The factor by which one try changes the step size: at first, at most, and when the search ends.
_FIRST_STRIDE = 2.0
_LARGEST_STRIDE = 1e3
_SMALLEST_STRIDE = 1.05
# A search must end even if no step size gives that rate, as where U is constant.
_MOST_TRIES = 60
# Between these, the square of the step size neither underflows nor overflows.
_SMALLEST_DT = 1e-150
_LARGEST_DT = 1e150


@dataclass
class PilotChains:
    """The positions of the pilot chains, with the whitening and the generator that move them."""

    whitening: Whitening
    positions: Array
    """In x, which stays meaningful when the whitening changes."""
    random: np.random.Generator
    threads: int
    budget: Budget = field(default_factory=Budget)
    has_flat_direction: bool = False
    """Whether the latest update of the preconditioner met a direction in which U is constant."""
    working_dt: float = 1e-6
    """The latest step size at which most chains moved. It stands in if time runs out."""

    @classmethod
    def at(
        cls, whitening: Whitening, starts: Array, seed: Any, threads: int, count: int = PILOT_CHAINS
    ) -> "PilotChains":
        """Place a chain at each start, and repeat the starts until there are `count` chains."""
        positions = np.resize(starts, (max(count, len(starts)), whitening.target.dim))
        return cls(whitening, positions, np.random.default_rng(seed), threads)

    def copy(self) -> "PilotChains":
        """Return chains with positions and a generator of their own, and the same budget.

        A stage moves a copy, so that its result does not depend on which other stages have run.
        """
        return replace(self, positions=self.positions.copy(), random=deepcopy(self.random))

    def charge(self, evaluations: int) -> None:
        """Charge the budget for so many evaluations of ∇U."""
        self.budget.spend(evaluations * self.whitening.target.model.gradient_cost)

    def gradient(self, points: Array) -> Array:
        """Return the gradient of U with respect to z at points in x, and charge for it."""
        self.charge(len(points))
        return self.whitening.gradient(points)

    def run(self, simulation: Simulation, count: int | None = None) -> Chains:
        """Run a simulation from the first `count` positions, which stay as they are.

        Raises `OutOfTimeError` if the deadline comes first.
        """
        seed = int(self.random.integers(2**63))
        starts = self.whitening.to_z(self.positions[:count])
        chains = Chains.start(simulation, starts, seed, range(len(starts)))

        seconds = seconds_left()
        finished = False
        if seconds > 0:
            finished = advance(simulation, chains, self.threads, seconds)
        self.budget.errors += UserErrors.from_chains(chains)
        self.budget.spend(int(chains.gradient_count.sum()) * simulation.model.gradient_cost)
        if not finished:
            raise OutOfTimeError

        if self.whitening.target.period is not None:
            # The ends and the paths are gathered together, so that they land in the same period.
            gathered = self.whitening.gathered(np.hstack([chains.position[:, None], chains.path]))
            chains.position = gathered[:, 0]
            chains.path = gathered[:, 1:]
        return chains

    def walk(self, dt: float, steps: int, thin: int = 0, skew: Any = None) -> Chains:
        """Move the positions by MALA, which cannot blow up. `skew` is αJ in z, for its proposal."""
        choice = Choice(alpha=1, dt=dt)
        simulation = self.whitening.simulation(
            SCHEMES["metropolis"], skew, choice, steps, thin=thin
        )
        chains = self.run(simulation)
        moved = chains.accepted > 0
        if skew is None and moved.mean() > 0.5:
            self.working_dt = dt
        self.positions[moved] = self.whitening.to_x(chains.position[moved])
        return chains

    def tune_step(self, dt: float, steps: int, skew: Any = None) -> float:
        """Return a step size at which MALA accepts about `_TARGET_ACCEPTANCE` of its proposals.

        The search starts from `dt`, and can cross any number of decades: its stride in log dt grows
        until the rate is bracketed, and is then halved at each try. Each try moves the chains by
        `steps` steps, and with few of those the search is rough.
        """
        tolerance = max(_ACCEPTANCE_TOLERANCE, _TOLERANCE_IN_STEPS / steps)
        stride = _FIRST_STRIDE
        direction = 0
        is_bracketed = False
        for _ in range(_MOST_TRIES):
            excess = self._measure_acceptance(dt, steps, skew) - _TARGET_ACCEPTANCE
            if abs(excess) < tolerance or stride < _SMALLEST_STRIDE:
                break
            if direction * excess < 0:
                is_bracketed = True
            stride = np.sqrt(stride) if is_bracketed else min(stride**1.5, _LARGEST_STRIDE)
            direction = 1 if excess > 0 else -1
            dt = float(np.clip(dt * stride**direction, _SMALLEST_DT, _LARGEST_DT))
        return dt

    def _measure_acceptance(self, dt: float, steps: int, skew: Any) -> float:
        """Walk, and return the mean acceptance rate of the best three quarters of the chains.

        The others are left out, since one chain in a bad corner must not halt the rest.
        """
        rates = self.walk(dt, steps, skew=skew).accepted / steps
        return np.sort(rates)[len(rates) // 4 :].mean()
