"""Short runs of the warm-up's own chains."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import Chains
from nonrev.engine.driver import advance
from nonrev.estimates.summary import Statistics, summarise
from nonrev.tuning.frame import Frame

PILOT_CHAINS = 32
# Above the 0.57 that is best for a Gaussian, since real targets have corners of higher curvature.
_ACCEPTANCE = 0.7


@dataclass
class Pilot:
    frame: Frame
    positions: Array
    """In x, which stays meaningful when the frame changes."""
    random: np.random.Generator
    threads: int
    gradient_evaluations: int = 0
    report: Callable[[int], Any] | None = None
    """Told the gradients that each run spent."""

    def run(self, scheme: str, skew: Any, dt: float, steps: int, thin: int = 0) -> Chains:
        """Run from the current positions, and leave them as they are."""
        simulation = self.frame.simulation(scheme, skew, dt, steps, 0, thin)
        seed, count = int(self.random.integers(2**63)), len(self.positions)
        chains = Chains.start(simulation, self.frame.to_z(self.positions), seed, range(count))
        advance(simulation, chains, self.threads)
        self.gradient_evaluations += (spent := int(chains.gradient_count.sum()))
        if self.report is not None:
            self.report(spent)
        return chains

    def trial(self, scheme: str, skew: Any, dt: float, steps: int) -> Statistics:
        return summarise(
            self.frame.simulation(scheme, skew, dt, steps), self.run(scheme, skew, dt, steps)
        )

    def walk(self, dt: float, steps: int, thin: int = 0, skew: Any = None) -> Chains:
        """Move the positions by Metropolis steps, which cannot blow up."""
        chains = self.run("metropolis", skew, dt, steps, thin)
        moved = chains.accepted > 0
        self.positions[moved] = self.frame.to_x(chains.position[moved])
        return chains

    def tune_step(self, dt: float, steps: int = 8, skew: Any = None) -> float:
        """Search from `dt`, over any number of decades, for a step with the wanted acceptance."""
        stride, direction, bracketed = 2.0, 0, False
        for _ in range(60):
            rates = self.walk(dt, steps, skew=skew).accepted / steps
            # The best three quarters: one chain in a bad corner must not halt the rest.
            gap = np.sort(rates)[len(rates) // 4 :].mean() - _ACCEPTANCE - 0.05
            bracketed |= direction * gap < 0
            if abs(gap) < 0.04 or stride < 1.05:
                break
            stride = np.sqrt(stride) if bracketed else min(stride**1.5, 1e3)
            direction = 1 if gap > 0 else -1
            dt = float(np.clip(dt * stride**direction, 1e-100, 1e100))
        return dt
