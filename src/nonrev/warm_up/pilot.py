"""Short runs of the warm-up's own chains."""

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
# Above the 0.57 that is best for a Gaussian, since real targets have corners of higher curvature.
_ACCEPTANCE = 0.75


@dataclass
class PilotChains:
    whitening: Whitening
    positions: Array
    """In x, which stays meaningful when the whitening changes."""
    random: np.random.Generator
    threads: int
    budget: Budget = field(default_factory=Budget)
    has_flat_direction: bool = False
    working_dt: float = 1e-6
    """The latest step at which most chains moved. It stands in if time runs out."""

    @classmethod
    def at(
        cls, whitening: Whitening, starts: Array, seed: Any, threads: int, count: int = PILOT_CHAINS
    ) -> "PilotChains":
        positions = np.resize(starts, (max(count, len(starts)), whitening.target.dim))
        return cls(whitening, positions, np.random.default_rng(seed), threads)

    def copy(self) -> "PilotChains":
        """For a stage to move on its own, so that no stage depends on which others have run."""
        return replace(self, positions=self.positions.copy(), random=deepcopy(self.random))

    def gradient(self, points: Array) -> Array:
        """In the whitening's coordinates."""
        self.budget.spend(len(points) * self.whitening.target.model.gradient_cost)
        return self.whitening.gradient(points)

    def run(self, simulation: Simulation, count: int | None = None) -> Chains:
        """Run from the first `count` positions, and leave them as they are."""
        seed, starts = int(self.random.integers(2**63)), self.positions[:count]
        chains = Chains.start(simulation, self.whitening.to_z(starts), seed, range(len(starts)))
        finished = (left := seconds_left()) and advance(simulation, chains, self.threads, left)
        self.budget.errors += UserErrors.of(chains)
        self.budget.spend(int(chains.gradient_count.sum()) * simulation.model.gradient_cost)
        if not finished:
            raise OutOfTimeError
        if self.whitening.target.period is not None:
            both = self.whitening.gathered(np.hstack([chains.position[:, None], chains.path]))
            chains.position, chains.path = both[:, 0], both[:, 1:]
        return chains

    def walk(self, dt: float, steps: int, thin: int = 0, skew: Any = None) -> Chains:
        """Move the positions by Metropolis steps, which cannot blow up."""
        mala = SCHEMES["metropolis"]
        chains = self.run(self.whitening.simulation(mala, skew, Choice(1, dt), steps, thin=thin))
        moved = chains.accepted > 0
        if skew is None and moved.mean() > 0.5:
            self.working_dt = dt
        self.positions[moved] = self.whitening.to_x(chains.position[moved])
        return chains

    def tune_step(self, dt: float, steps: int, skew: Any = None) -> float:
        """Search from `dt`, over any number of decades, for a step with the wanted acceptance.

        Each try takes so many steps, and with few of them the search is rough.
        """
        stride, direction, bracketed = 2.0, 0, False
        for _ in range(60):
            rates = self.walk(dt, steps, skew=skew).accepted / steps
            # The best three quarters: one chain in a bad corner must not halt the rest.
            gap = np.sort(rates)[len(rates) // 4 :].mean() - _ACCEPTANCE
            bracketed |= direction * gap < 0
            if abs(gap) < max(0.04, 0.8 / steps) or stride < 1.05:
                break
            stride = np.sqrt(stride) if bracketed else min(stride**1.5, 1e3)
            direction = 1 if gap > 0 else -1
            dt = float(np.clip(dt * stride**direction, 1e-150, 1e150))
        return dt
