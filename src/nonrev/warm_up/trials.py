"""The pilot chains as a scheme sees them while it tunes itself."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.engine.scheme import Scheme
from nonrev.schemes.adaptation import Choice, Given, Trial
from nonrev.statistics.summary import summarise
from nonrev.warm_up.pilot import PilotChains

_SHORTEST_TRIAL = 64
_LONGEST_TRIAL = 2**20
_SHARE_OF_RUN = 0.03


def _largest_singular_value(apply: Any, transposed: Any, start: Array) -> float:
    """By power iteration, which needs no matrix of the dimension squared."""
    size = 0.0
    for _ in range(30):
        if not (length := np.linalg.norm(start)):
            return 0.0
        start = transposed(image := apply(start / length))
        size = float(np.linalg.norm(image))
    return size


@dataclass
class SchemePilot:
    chains: PilotChains
    scheme: Scheme
    given: Given
    J: Any
    draws: Array
    """In x."""
    mala_dt: float
    run_size: float

    @property
    def dim(self) -> int:
        return self.chains.frame.target.dim

    @cached_property
    def _slopes(self) -> Array:
        """Scaled so that their Gram matrix is π(∇U ∇Uᵀ), which is the mean Hessian."""
        return self.chains.gradient(self.draws) / math.sqrt(len(self.draws))

    @cached_property
    def stiffness(self) -> float:
        # Between walls there may be no curvature at all, and the step is what sets the pace.
        return float((self._slopes**2).sum()) / self.dim or 1 / self.mala_dt

    @cached_property
    def frequency(self) -> float:
        if self.J is None:
            return 0.0
        slopes, J, start = self._slopes, self.J, self.chains.random.standard_normal(self.dim)
        if self.dim > len(slopes) / 8:
            # So few draws would show correlations that are only noise.
            diagonal = (slopes**2).sum(axis=0)
            return _largest_singular_value(
                lambda v: J @ (diagonal * v), lambda v: diagonal * (J.T @ v), start
            )
        return float(np.linalg.norm(J @ (slopes.T @ slopes), 2))

    @cached_property
    def width(self) -> float:
        z = self.chains.frame.to_z(self.draws)
        if self.dim > len(z) / 8:
            return float(z.std(axis=0).max())
        return math.sqrt(np.linalg.eigvalsh(np.atleast_2d(np.cov(z, rowvar=False)))[-1])

    def completed(self, choice: Choice) -> Choice:
        """With a value for each of the scheme's options."""
        guesses = {name: option.guess(self.width) for name, option in self.scheme.options.items()}
        return choice._replace(options={**guesses, **choice.options, **self.given.options})

    def trial(self, choice: Choice, steps: int) -> Trial:
        simulation = self.chains.frame.simulation(
            self.scheme, self.J, self.completed(choice), steps
        )
        count = LANES if steps <= _SHORTEST_TRIAL else None
        found = summarise(simulation, self.chains.run(simulation, count), most_observables=64)
        ess, blew_up = found.ess[np.isfinite(found.ess)], bool(found.blown_up.any())
        cost = len(found.blown_up) * steps / ess.min() if len(ess) and not blew_up else math.inf
        return Trial(cost, blew_up, found.acceptance, found.flow_error)

    def affordable_steps(self, steps_per_sample: float) -> int:
        affordable = _SHARE_OF_RUN * self.run_size / len(self.chains.positions)
        return int(max(_SHORTEST_TRIAL, min(200 * steps_per_sample, affordable, _LONGEST_TRIAL)))

    def accepted_step(self, alpha: float) -> float:
        if not alpha or self.J is None:
            return self.mala_dt
        return self.chains.tune_step(self.mala_dt, 40, alpha * self.J)
