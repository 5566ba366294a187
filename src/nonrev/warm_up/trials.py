"""The trial runs and the measurements with which a scheme tunes itself."""

import math
from collections.abc import Callable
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
from nonrev.warm_up.draws import (
    MOST_OBSERVABLES,
    Draws,
    has_two_clusters,
    thin_observables,
    thinned,
)
from nonrev.warm_up.pilot import FINE_TUNING_STEPS, PilotChains
from nonrev.warm_up.preconditioning import LARGEST_DENSE_DIM, update_preconditioner
from nonrev.warm_up.settings import Request

# A longer trial ranks choices better, and costs more. These bound its steps.
_SHORTEST_TRIAL = 64
_LONGEST_TRIAL = 2**20
# Within those bounds, it takes at most this share of the steps of the run to come,
_SHARE_OF_RUN = 0.03
# and gives each chain at most so many effective samples.
_MOST_SAMPLES = 200

# The effective samples of each chain that an exploration aims at, and that it makes do with.
_WANTED_SAMPLES = 16
_ENOUGH_SAMPLES = 10
# An exploration is run again only if it can be so many times longer,
_LEAST_GROWTH = 1.5
# and if the time that is left would allow so many runs of that length.
_RUNS_IN_TIME_LEFT = 10
# The first draws are MALA's, and a trial of at most so many steps has nothing to add to them.
_BRIEF_TRIAL = 256
# An exploration keeps about so many draws, each of which will cost a gradient.
_KEPT_DRAWS = 1024

# With fewer draws for each coordinate, a covariance would show correlations that are only noise.
_DRAWS_PER_COORDINATE = 8
# They cost no gradients, only products with J.
_POWER_ITERATIONS = 30
# They give the observables' frequencies to about 5%, at one evaluation each.
_DRAWS_FOR_FREQUENCY = 256


@dataclass
class SchemePilot:
    """The pilot chains as one scheme sees them while it tunes itself.

    It implements `schemes.adaptation.Pilot`. All measurements are in the whitened coordinates z.
    """

    chains: PilotChains
    request: Request
    J: Any
    """In z. None if there is no skew drift."""
    draws: Draws
    mala_dt: float
    run_size: float
    """The chains times the steps of the run to come."""
    steps_per_sample: float = 1.0
    """For one effective sample of the slowest observable, as the latest trial found it."""
    stiff_tails: bool = False
    """Whether the scheme has asked to suit the tails."""

    @property
    def dim(self) -> int:
        return self.chains.whitening.target.dim

    @cached_property
    def stiffness(self) -> float:
        """The mean eigenvalue of the mean Hessian, H = π(∇U ∇Uᵀ)."""
        mean_square = float((self._gradients**2).mean())
        if mean_square == 0:
            # Between walls there may be no curvature at all, and the step size sets the pace.
            return 1 / self.mala_dt
        return mean_square

    @cached_property
    def frequency(self) -> float:
        """‖JH‖, the fastest rotation at α = 1."""
        if self.J is None:
            return 0.0
        J = self._typical_skew
        start = self.chains.random.standard_normal(self.dim)
        hessian_root = self._gradients / math.sqrt(len(self.draws.points))
        if self._shows_correlations:
            return float(np.linalg.norm(J @ (hessian_root.T @ hessian_root), 2))
        diagonal = (hessian_root**2).sum(axis=0)
        return _largest_singular_value(
            lambda v: J @ (diagonal * v), lambda v: diagonal * (J.T @ v), start
        )

    @cached_property
    def width(self) -> float:
        """The largest standard deviation of the draws in any direction, or else along any axis."""
        if not self._shows_correlations:
            return float(self._z.std(axis=0).max())
        covariance = np.atleast_2d(np.cov(self._z, rowvar=False))
        return math.sqrt(np.linalg.eigvalsh(covariance)[-1])

    @cached_property
    def nonlinearity(self) -> float:
        return curvature.nonlinearity(self.draws.observables, self._gradients)

    @cached_property
    def has_wells(self) -> bool:
        # The draws of an angle may be cut in two by the end of its period.
        is_open = np.isinf(self.chains.whitening.target.space.periods)
        coordinates = self.draws.points[:, is_open]
        return has_two_clusters(self.draws.observables) or has_two_clusters(coordinates)

    def observable_frequency(self, dt: float) -> float:
        """Return how fast the slowest observable would swing, if U were harmonic along it."""
        whitening = self.chains.whitening
        z = thinned(self._z, _DRAWS_FOR_FREQUENCY)
        moved = z + dt * np.random.default_rng(0).standard_normal(z.shape)
        self.chains.charge(len(z))
        values = thin_observables(whitening.target.observables(whitening.to_x(moved)))
        changes = values - thinned(self.draws.observables, _DRAWS_FOR_FREQUENCY)
        speeds = np.sqrt((np.nan_to_num(changes, posinf=0, neginf=0) ** 2).mean(axis=0)) / dt
        frequencies = speeds / self.draws.observables.std(axis=0)
        measured = frequencies[np.isfinite(frequencies) & (frequencies > 0)]
        return float(measured.min()) if len(measured) else 0.0

    def frequencies(self, scales: Scales | None = None, least: int = 96) -> Array:
        """Return the root of the largest curvature of U, at `least` random draws or more.

        A target that mixes slowly can afford more of them, and has more need of them.
        """
        chains = self.chains
        count = int(max(least, _WANTED_SAMPLES * self.steps_per_sample))
        picked = chains.random.permutation(len(self.draws.points))[:count]
        z = self._z[picked]
        gradients = self._gradients[picked]
        chains.charge(curvature.ITERATIONS * len(z))
        return curvature.frequencies(chains.whitening, z, gradients, scales, chains.random)

    def suit_the_tails(self) -> bool:
        """Shrink P in the directions that stiffen far out. Return False if P cannot change."""
        self.stiff_tails = True
        is_dense = self.dim <= LARGEST_DENSE_DIM and self._shows_correlations
        if not (self.request.learns_preconditioner and is_dense):
            return False
        chains = self.chains
        chains.charge(curvature.ITERATIONS * len(self.draws.points))
        excess = curvature.tail_curvature(chains.whitening, self._z, self._gradients, chains.random)
        update_preconditioner(
            chains, self.draws.points, self.mala_dt, walled=True, tail_curvature=excess
        )
        self._forget_measurements()
        return True

    def fit_scales(self) -> Scales | None:
        """Return the funnels that the draws show in z, if any.

        A learned preconditioner first loses all correlations of the parents and children, so that
        each of them is one coordinate of z.
        """
        draws = self.draws
        if self.chains.whitening.target.period is not None:
            return None
        if self.request.learns_preconditioner:
            scales_in_x = funnels.fit(draws.points, draws.gradients, draws.energies)
            if scales_in_x is None:
                return None
            coordinates = np.append(scales_in_x.child, scales_in_x.parent)
            self.chains.whitening = self.chains.whitening.decouple(coordinates)
            self._forget_measurements()
        return funnels.fit(self._z, self._gradients, draws.energies)

    def trial(self, choice: Choice, steps: int) -> PilotRun:
        """Run the scheme with these settings, and leave the pilot chains where they are."""
        result, _ = self._run(choice, steps)
        return result

    def explore(self, choice: Choice) -> PilotRun:
        """Run a scheme without bias for as long as it needs, and renew the positions and draws.

        A trial shorter than the chain's memory would flatter it, so it grows until it is not.
        """
        whitening = self.chains.whitening
        draws_per_chain = max(1, _KEPT_DRAWS // len(self.chains.positions))
        affordable = self.affordable_steps(math.inf)
        wanted = _WANTED_SAMPLES * self.steps_per_sample
        steps = math.ceil(np.clip(wanted, _SHORTEST_TRIAL, affordable))
        while True:
            began = clock()
            result, chains = self._run(choice, steps, thin=max(1, steps // draws_per_chain))
            self.chains.positions[: len(chains.position)] = whitening.to_x(chains.position)

            wanted = max(2 * steps, _WANTED_SAMPLES * self.steps_per_sample)
            next_steps = math.ceil(min(wanted, affordable))
            next_seconds = (clock() - began) * next_steps / steps
            is_too_short = steps / _ENOUGH_SAMPLES < result.steps_per_sample < math.inf
            has_time = next_seconds <= seconds_left() / _RUNS_IN_TIME_LEFT
            can_grow = next_steps >= _LEAST_GROWTH * steps
            if not (is_too_short and has_time and can_grow):
                break
            steps = next_steps

        if steps > _BRIEF_TRIAL:
            self.draws = Draws(whitening.to_x(chains.path.reshape(-1, self.dim)), self.chains)
            self._forget_measurements()
        return result

    def affordable_steps(self, steps_per_sample: float) -> int:
        """Return the steps of a trial that can rank choices, yet is a small part of the run."""
        share_of_run = _SHARE_OF_RUN * self.run_size / len(self.chains.positions)
        steps = min(_MOST_SAMPLES * steps_per_sample, share_of_run, _LONGEST_TRIAL)
        return int(max(_SHORTEST_TRIAL, steps))

    def accepted_step(self, alpha: float) -> float:
        """Return a step size at which MALA accepts as often with this skew drift as without."""
        if alpha == 0 or self.J is None:
            return self.mala_dt
        return self.chains.tune_step(self.mala_dt, FINE_TUNING_STEPS, alpha * self._typical_skew)

    def complete(self, choice: Choice) -> Choice:
        """Return the choice with a value for each of the scheme's options.

        The user's value comes first, then that of the choice, and then the option's own guess.
        """
        options = self.request.scheme.options
        guesses = {name: option.guess(self.width) for name, option in options.items()}
        return choice._replace(options={**guesses, **choice.options, **self.request.given.options})

    @property
    def _z(self) -> Array:
        return self.chains.whitening.to_z(self.draws.points)

    @property
    def _gradients(self) -> Array:
        return self.chains.whitening.gradients_to_z(self.draws.gradients)

    @property
    def _shows_correlations(self) -> bool:
        return len(self.draws.points) >= _DRAWS_PER_COORDINATE * self.dim

    @property
    def _typical_skew(self) -> Any:
        """J, times the typical value of ψ at the draws if the flow has one."""
        flow = self.request.flow
        if flow is None or flow.varies:
            return self.J
        return self.J * flow.typical(self.draws.points).item()

    def _forget_measurements(self) -> None:
        """Drop the cached properties, which came from other draws or another whitening."""
        for name in ("stiffness", "frequency", "width", "nonlinearity", "has_wells"):
            vars(self).pop(name, None)

    def _run(self, choice: Choice, steps: int, thin: int = 0) -> tuple[PilotRun, Chains]:
        """Run a trial, and update `steps_per_sample`. The shortest trials use one block only."""
        simulation = self.chains.whitening.simulation(
            self.request.scheme, self.J, self.complete(choice), steps, self.request.flow, thin=thin
        )
        chains = self.chains.run(simulation, LANES if steps <= _SHORTEST_TRIAL else None)
        statistics = summarise(simulation, chains, most_observables=MOST_OBSERVABLES)
        blew_up = bool(statistics.blown_up.any())
        ess = statistics.ess[np.isfinite(statistics.ess)]

        steps_per_sample = math.inf
        if len(ess) > 0 and not blew_up:
            steps_per_sample = len(statistics.blown_up) * steps / ess.min()
        # Observables that never changed say nothing of how fast the chains are.
        if len(ess) > 0 or blew_up:
            self.steps_per_sample = min(steps_per_sample, steps)

        result = PilotRun(
            steps_per_sample=steps_per_sample,
            blew_up=blew_up,
            acceptance=statistics.acceptance,
            flow_error=statistics.flow_error,
        )
        return result, chains


def _largest_singular_value(
    times: Callable[[Array], Array], transpose_times: Callable[[Array], Array], start: Array
) -> float:
    """Return ‖A‖ by the power method on AᵀA, which needs only the products Av and Aᵀv."""
    vector = start
    estimate = 0.0
    for _ in range(_POWER_ITERATIONS):
        length = np.linalg.norm(vector)
        if length == 0:
            return 0.0
        image = times(vector / length)
        estimate = float(np.linalg.norm(image))
        vector = transpose_times(image)
    return estimate
