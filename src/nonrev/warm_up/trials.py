"""The pilot chains as a scheme sees them while it tunes itself."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import Chains
from nonrev.engine.deadline import clock, seconds_left
from nonrev.engine.lanes import LANES
from nonrev.schemes.adaptation import Choice, PilotRun, Scales
from nonrev.statistics.summary import summarise
from nonrev.warm_up import curvature, funnels
from nonrev.warm_up.draws import MOST_OBSERVABLES, Draws
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.preconditioning import LARGEST_DENSE_DIM, improve
from nonrev.warm_up.settings import Request

_SHORTEST_TRIAL = 64
_LONGEST_TRIAL = 2**20
_SHARE_OF_RUN = 0.03
# In effective samples of each chain: what an exploration aims at, and what it makes do with.
_EXPLORED, _ENOUGH = 16, 10
_BRIEF_TRIAL = 256
_MOST_DRAWS = 1024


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
    """`schemes.adaptation.Pilot` explains what it offers."""

    chains: PilotChains
    request: Request
    J: Any
    draws: Draws
    mala_dt: float
    run_size: float
    steps_per_sample: float = 1.0
    """As the latest trial found it."""
    stiff_tails: bool = False

    @property
    def dim(self) -> int:
        return self.chains.whitening.target.dim

    @property
    def _z(self) -> Array:
        return self.chains.whitening.to_z(self.draws.points)

    @property
    def _slopes(self) -> Array:
        return self.chains.whitening.slopes_to_z(self.draws.slopes)

    @property
    def _typical_skew(self) -> Any:
        flow = self.request.flow
        if flow is None or flow.varies:
            return self.J
        return self.J * flow.typical(self.draws.points).item()

    @cached_property
    def stiffness(self) -> float:
        # Between walls there may be no curvature at all, and the step is what sets the pace.
        return float((self._slopes**2).mean()) or 1 / self.mala_dt

    @cached_property
    def frequency(self) -> float:
        if self.J is None:
            return 0.0
        # Their Gram matrix is π(∇U ∇Uᵀ), which is the mean Hessian.
        slopes = self._slopes / math.sqrt(len(self.draws.points))
        J, start = self._typical_skew, self.chains.random.standard_normal(self.dim)
        if self.dim > len(slopes) / 8:
            # So few draws would show correlations that are only noise.
            diagonal = (slopes**2).sum(axis=0)
            return _largest_singular_value(
                lambda v: J @ (diagonal * v), lambda v: diagonal * (J.T @ v), start
            )
        return float(np.linalg.norm(J @ (slopes.T @ slopes), 2))

    @cached_property
    def width(self) -> float:
        if self.dim > len(z := self._z) / 8:
            return float(z.std(axis=0).max())
        return math.sqrt(np.linalg.eigvalsh(np.atleast_2d(np.cov(z, rowvar=False)))[-1])

    @cached_property
    def nonlinearity(self) -> float:
        return curvature.nonlinearity(self.draws.values, self._slopes)

    def frequencies(self, scales: Scales | None = None, least: int = 96) -> Array:
        """A target that mixes slowly can afford more of them, and has more need of them."""
        wanted = int(max(least, _EXPLORED * self.steps_per_sample))
        some = self.chains.random.permutation(len(self.draws.points))[:wanted]
        whitening, z, slopes = self.chains.whitening, self._z[some], self._slopes[some]
        self.chains.budget.spend(
            curvature.ITERATIONS * len(z) * whitening.target.model.gradient_cost
        )
        return curvature.frequencies(whitening, z, slopes, scales, self.chains.random)

    def suit_the_tails(self) -> bool:
        whitening, z, self.stiff_tails = self.chains.whitening, self._z, True
        if not self.request.learns_preconditioner or self.dim > min(LARGEST_DENSE_DIM, len(z) / 8):
            return False
        self.chains.budget.spend(
            curvature.ITERATIONS * len(z) * whitening.target.model.gradient_cost
        )
        added = curvature.added_in_the_tails(whitening, z, self._slopes, self.chains.random)
        improve(self.chains, self.draws.points, self.mala_dt, True, added)
        self._forget()
        return True

    def fit_scales(self) -> Scales | None:
        draws = self.draws
        if self.chains.whitening.target.period is not None:
            return None
        if self.request.learns_preconditioner:
            if (in_x := funnels.fit(draws.points, draws.slopes, draws.energies)) is None:
                return None
            self.chains.whitening = self.chains.whitening.apart(np.append(in_x.child, in_x.parent))
            self._forget()
        return funnels.fit(self._z, self._slopes, draws.energies)

    def _forget(self) -> None:
        """What was worked out from other draws, or in another whitening."""
        for name in ("stiffness", "frequency", "width", "nonlinearity"):
            vars(self).pop(name, None)

    def completed(self, choice: Choice) -> Choice:
        """With a value for each of the scheme's options."""
        options, given = self.request.scheme.options, self.request.given.options
        guesses = {name: option.guess(self.width) for name, option in options.items()}
        return choice._replace(options={**guesses, **choice.options, **given})

    def _run(self, choice: Choice, steps: int, thin: int = 0) -> tuple[PilotRun, Chains]:
        simulation = self.chains.whitening.simulation(
            self.request.scheme, self.J, self.completed(choice), steps, self.request.flow, thin=thin
        )
        chains = self.chains.run(simulation, LANES if steps <= _SHORTEST_TRIAL else None)
        found = summarise(simulation, chains, most_observables=MOST_OBSERVABLES)
        ess, blew_up = found.ess[np.isfinite(found.ess)], bool(found.blown_up.any())
        cost = len(found.blown_up) * steps / ess.min() if len(ess) and not blew_up else math.inf
        # Observables that never changed say nothing of how fast the chains are.
        self.steps_per_sample = min(cost, steps) if len(ess) or blew_up else self.steps_per_sample
        return PilotRun(cost, blew_up, found.acceptance, found.flow_error), chains

    def trial(self, choice: Choice, steps: int) -> PilotRun:
        return self._run(choice, steps)[0]

    def explore(self, choice: Choice) -> PilotRun:
        """A trial shorter than the chain's memory would flatter it, so it grows until it is not."""
        affordable, whitening = self.affordable_steps(math.inf), self.chains.whitening
        steps = math.ceil(np.clip(_EXPLORED * self.steps_per_sample, _SHORTEST_TRIAL, affordable))
        while True:
            began, each = clock(), max(1, _MOST_DRAWS // len(self.chains.positions))
            seen, chains = self._run(choice, steps, max(1, steps // each))
            self.chains.positions[: len(chains.position)] = whitening.to_x(chains.position)
            longer = math.ceil(min(max(2 * steps, _EXPLORED * self.steps_per_sample), affordable))
            is_enough = not steps / _ENOUGH < seen.steps_per_sample < math.inf
            is_slow = (clock() - began) * longer / steps > seconds_left() / 10
            if is_enough or is_slow or longer < 1.5 * steps:
                break
            steps = longer
        # The first draws are MALA's, and a brief trial has nothing to add to them.
        if steps > _BRIEF_TRIAL:
            self.draws = Draws(whitening.to_x(chains.path.reshape(-1, self.dim)), self.chains)
            self._forget()
        return seen

    def affordable_steps(self, steps_per_sample: float) -> int:
        affordable = _SHARE_OF_RUN * self.run_size / len(self.chains.positions)
        return int(max(_SHORTEST_TRIAL, min(200 * steps_per_sample, affordable, _LONGEST_TRIAL)))

    def accepted_step(self, alpha: float) -> float:
        if not alpha or self.J is None:
            return self.mala_dt
        return self.chains.tune_step(self.mala_dt, 40, alpha * self._typical_skew)
