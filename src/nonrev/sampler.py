"""Start chains with their settings, and move them on."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.chains import BATCHES, Chains, Simulation
from nonrev.engine.collective import count_terms
from nonrev.engine.covariates import nested_counts
from nonrev.engine.deadline import seconds_left
from nonrev.engine.driver import advance
from nonrev.engine.lanes import LANES
from nonrev.engine.resizing import resized
from nonrev.models.errors import UserErrors
from nonrev.progress import Progress
from nonrev.statistics.summary import Statistics, summarise
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.collective_variables import CollectiveVariables
from nonrev.warm_up.settings import Settings, WarmUp
from nonrev.warm_up.whitening import Whitening

_GIB = 2**30
_BYTES_PER_NUMBER = 8
# A larger run is refused before it allocates anything.
_MOST_BYTES = 8 * _GIB
# Chains advance in rounds of about this long. Shorter rounds would keep the blocks of chains closer
# together, at the cost of more calls.
_ROUND_SECONDS = 0.5
# The first round is short, as the speed is not known yet.
_FIRST_ROUND_STEPS = 64
# A short round measures the speed poorly, so the next is at most so many times as long.
_FASTEST_ROUND_GROWTH = 64
# The check of a biased run is in NumPy, where a draw costs some hundred steps of a fast kernel.
# So beyond this many numbers, which take about 10 ms, it has one draw for so many gradients.
_NUMBERS_ALWAYS_CHECKED = 2**16
_GRADIENTS_PER_FURTHER_DRAW = 5000
# It keeps the check's arrays under about 100 MB.
_MOST_NUMBERS_CHECKED = 2**20
# On a larger torus, the sines and cosines of all coordinates take as long as a molecule's forces.
_LARGEST_DIM_WITH_BOTH = 16


class Sizes(NamedTuple):
    """How long and how wide a run is, and what it records."""

    steps: int
    """Of each chain, after the burn-in."""
    burn_in: int
    thin: int
    """Every `thin`-th position is kept as a draw. With 0, none is."""
    chains: int
    threads: int
    controlled: bool = False
    """Whether the chains also sum the covariates of the coordinates, for control variates."""
    hides_draws: bool = False
    """Whether the draws are kept only for the checks, and `thin` is nonrev's to choose."""
    gradients_per_draw: int = 32
    """A biased run is checked at one draw for so many of its gradients, at most. Each draw takes
    two more."""
    variables: CollectiveVariables | None = None
    """The collective variables whose covariates the chains sum."""

    def simulation(self, settings: Settings) -> Simulation:
        collective = None if self.variables is None else self.variables.compile(settings.whitening)
        return settings.simulation(
            self.steps,
            burn_in=self.burn_in,
            thin=self.thin,
            controlled=self.controlled,
            collective=collective,
        )

    @property
    def has_covariates(self) -> bool:
        return self.controlled or self.variables is not None

    def with_variables(self, variables: CollectiveVariables | None, target: BaseTarget) -> "Sizes":
        """Return sizes that sum these variables' covariates, on a large torus in place of waves."""
        has_many_waves = target.period is not None and target.dim > _LARGEST_DIM_WITH_BOTH
        sizes = self._replace(variables=variables)
        if variables is not None and has_many_waves:
            sizes = sizes._replace(controlled=False)
        sizes.check_memory(target)
        return sizes

    def check_memory(self, target: BaseTarget) -> None:
        """Raise a ValueError if the draws and the batch sums would take more than 8 GiB."""
        dim = target.dim
        columns = len(target.observable_names)
        if self.controlled:
            *_, all_covariates = nested_counts(dim, target.period is not None)
            columns += all_covariates
        if self.variables is not None:
            columns += count_terms(len(self.variables.members))
        draws = self.steps // self.thin if self.thin else 0
        # Each thread works on a copy of one block's path.
        paths = self.chains + LANES * self.threads
        path_bytes = _BYTES_PER_NUMBER * draws * dim * paths
        # A position, a gradient, and the place of the longest stall.
        state_numbers = 3 * dim
        sum_bytes = _BYTES_PER_NUMBER * self.chains * (state_numbers + BATCHES * columns)
        if path_bytes + sum_bytes > _MOST_BYTES:
            advice = "Raise thin" if path_bytes > sum_bytes else "Use fewer chains"
            raise ValueError(
                f"This run would hold {(path_bytes + sum_bytes) / _GIB:.1f} GiB, "
                f"over the limit of {_MOST_BYTES // _GIB}. {advice}."
            )


def draws_to_check(settings: Settings, sizes: Sizes) -> int:
    """Return at how many draws, of all chains, a run can afford to check that it samples π."""
    target = settings.whitening.target
    numbers_per_draw = target.dim + len(target.observable_names) + 1
    gradients = sizes.chains * sizes.steps * settings.scheme.gradients
    by_time = max(
        _NUMBERS_ALWAYS_CHECKED // numbers_per_draw, gradients // _GRADIENTS_PER_FURTHER_DRAW
    )
    by_memory = _MOST_NUMBERS_CHECKED // numbers_per_draw
    return max(1, min(gradients // sizes.gradients_per_draw, by_time, by_memory))


def _thin_for_checks(settings: Settings, sizes: Sizes) -> int:
    draws_per_chain = math.ceil(draws_to_check(settings, sizes) / sizes.chains)
    return max(1, sizes.steps // draws_per_chain)


class Tempering(NamedTuple):
    """What a tempered run records, beyond what any chains do.

    A ladder is a set of chains that leads from a wide normal density, the reference, to the target.
    """

    log_normaliser: float
    log_normaliser_se: float
    round_trips: NDArray[np.int64]
    """Of each ladder."""
    shares: Array
    """How far each ladder would move log Z."""
    rungs: int
    reach: Array
    """The reference's standard deviation, in each coordinate that is not an angle."""


@dataclass(frozen=True)
class Sampler:
    """The chains of a run, with all that is needed to go on from where they are.

    A `TemperedSampler` offers the same, with the target's rung of each ladder as a chain. Chains
    move in whitened coordinates z, and each property says whether it gives z or the target's own x.
    """

    settings: Settings
    sizes: Sizes
    seed: int
    simulation: Simulation
    chains: Chains

    @classmethod
    def begin(cls, settings: Settings, sizes: Sizes, seed: int) -> "Sampler":
        """Return chains that have taken no step. They take the settings' starts in turn."""
        if settings.may_depart and not sizes.thin:
            sizes = sizes._replace(thin=_thin_for_checks(settings, sizes), hides_draws=True)
        simulation = sizes.simulation(settings)
        starts = np.resize(settings.starts, (sizes.chains, simulation.model.dim))
        z = settings.whitening.to_z(starts)
        chains = Chains.start(simulation, z, seed, range(sizes.chains))
        return cls(settings=settings, sizes=sizes, seed=seed, simulation=simulation, chains=chains)

    @property
    def tempering(self) -> Tempering | None:
        """The ladders' record, or None for plain chains."""
        return None

    @property
    def leapfrog(self) -> tuple[Whitening, float] | None:
        """The coordinates and the step size of the chains' leapfrog steps, if they take any."""
        # A user's step may have that option and yet move in any way.
        has_momentum = "friction" in self.simulation.options and self.simulation.linked is None
        return (self.settings.whitening, self.simulation.dt) if has_momentum else None

    def variance_method(self, asked: str) -> str:
        """Return the estimator of σ² to use: the one asked for, unless tempering overrides it."""
        return asked

    def statistics(self, method: str = "auto") -> Statistics:
        """Return the estimates so far, without control variates."""
        return summarise(self.simulation, self.chains, self.variance_method(method))

    def evaluate_observables(self) -> Array:
        """Evaluate the observables at the kept draws: (stable chains, draws, observables)."""
        with np.errstate(all="ignore"):
            draws = self.settings.whitening.to_x(self.chains.path[self._is_stable])
            return self.target.observe_draws(draws)

    @property
    def _is_stable(self) -> NDArray[np.bool_]:
        """For each chain, whether it has not blown up."""
        return self.chains.blow_up_step < 0

    @property
    def target(self) -> BaseTarget:
        return self.settings.whitening.target

    @property
    def starts(self) -> Array:
        """Where each chain began, in x."""
        return np.resize(self.settings.starts, self.chains.position.shape)

    @property
    def ends(self) -> Array:
        """Where the chains that did not blow up are, in x."""
        z = self.chains.position[self._is_stable]
        return self.target.space.gather(self.settings.whitening.to_x(z))

    @property
    def points(self) -> Array:
        """Where the chains ended and began, in x. Probes of the potential start from these."""
        # A start that all chains share counts once, or the points would seem to have no spread.
        _, first_indices = np.unique(self.starts, axis=0, return_index=True)
        distinct_starts = self.starts[np.sort(first_indices)]
        return self.target.space.gather(np.concatenate([self.ends, distinct_starts]))

    @property
    def visited(self) -> Array:
        """The kept draws or else the ends, in z, of all chains, even those that blew up."""
        kept = self.chains.path if self.chains.path.size else self.chains.position
        return self.settings.whitening.gathered(kept.reshape(-1, kept.shape[-1]))

    @property
    def gradients(self) -> int:
        """The gradients that all chains have spent so far.

        A chain that blew up is charged as the others are, since its lane goes on with its block. If
        all blew up, the count is 0.
        """
        evaluations = int(self.chains.gradient_count[self._is_stable].max(initial=0))
        return self.sizes.chains * self.simulation.model.gradient_cost * evaluations

    @property
    def gradients_per_step(self) -> int:
        """The gradients that one step of all chains costs."""
        cost = self.sizes.chains * self.target.model.gradient_cost
        return math.ceil(cost * self.evaluations_per_step)

    @property
    def evaluations_per_step(self) -> float:
        """How often a chain evaluates the target in a step, as the kernel has counted it."""
        return self.chains.evaluations_per_step(planned=self.settings.scheme.gradients)

    @property
    def errors(self) -> UserErrors:
        """The exceptions that the user's functions raised, in the warm-up and since."""
        return self.settings.warm_up.errors + UserErrors.from_chains(self.chains)

    def at_half_the_step(self, warm_up: WarmUp, sizes: Sizes) -> "Sampler":
        """Return chains that begin again at half the step size, with this `warm_up` and `sizes`."""
        settings = self.settings.at_step(self.settings.choice.dt / 2)
        return Sampler.begin(replace(settings, warm_up=warm_up), sizes, self.seed)

    def with_steps(self, steps: int) -> Self:
        """Return a copy that ends after so many steps in all."""
        sampler = self
        if self.sizes.hides_draws:
            thin = _thin_for_checks(self.settings, self.sizes._replace(steps=steps))
            sampler = self.thinned(max(1, thin // self.sizes.thin))
        sizes = sampler.sizes._replace(steps=steps)
        sizes.check_memory(self.target)
        simulation, chains = resized(sampler.simulation, sampler.chains, steps)
        return replace(self, sizes=sizes, simulation=simulation, chains=chains)

    def thinned(self, factor: int) -> Self:
        """Return a sampler that keeps every `factor`-th of the draws, both past and future."""
        thin = factor * self.sizes.thin
        return replace(
            self,
            sizes=self.sizes._replace(thin=thin),
            simulation=replace(self.simulation, thin=thin),
            chains=replace(self.chains, path=self.chains.path[:, factor - 1 :: factor]),
        )

    def without_variables(self) -> Self:
        """Return the same chains, which no longer sum the covariates of collective variables."""
        simulation = replace(self.simulation, collective=None)
        sums = ("origin", "open_sum", "sum_of_squares", "batch_sums")
        kept = {name: getattr(self.chains, name)[..., : simulation.columns].copy() for name in sums}
        return replace(
            self,
            sizes=self.sizes._replace(variables=None),
            simulation=simulation,
            chains=replace(self.chains, **kept),
        )

    def proceed(self, progress: bool, stop_at_blow_up: bool = False) -> "Sampler":
        """Move the chains on, in place, to the end of their steps.

        They advance in rounds, so that all are nearly as far whenever Ctrl-C or a deadline comes.

        Returns:
            This sampler, or a shorter copy if a deadline or a blow-up stopped it. If that came
            in the burn-in, it is this sampler, unfinished.
        """
        simulation = self.simulation
        chains = self.chains
        threads = self.sizes.threads
        first_step = int(chains.steps_done.min())
        steps_done = first_step
        round_steps = _FIRST_ROUND_STEPS
        with Progress(simulation.scheme.name, progress) as report:
            while steps_done < simulation.total_steps:
                round_end = min(simulation.total_steps, steps_done + round_steps)
                start_time = time.perf_counter()
                is_complete = advance(simulation, chains, threads, seconds_left(), until=round_end)
                if not is_complete:
                    # Each chain needs a step, at least, for there to be a run.
                    advance(simulation, chains, threads, until=simulation.burn_in + 1)
                    return self._stop_early()
                steps_per_second = (round_end - steps_done) / (time.perf_counter() - start_time)
                steps_done = round_end
                report((steps_done - first_step) / (simulation.total_steps - first_step))

                if stop_at_blow_up and not self._is_stable.all():
                    return self._stop_early()
                if self._is_stable.any():
                    longest = _FASTEST_ROUND_GROWTH * round_steps
                    round_steps = max(1, min(longest, int(steps_per_second * _ROUND_SECONDS)))
                else:
                    # All have blown up, so the remaining steps take no time.
                    round_steps = simulation.total_steps
        return self

    def _stop_early(self) -> "Sampler":
        shortened = self.cut_short()
        return self if shortened is None else shortened

    def cut_short(self) -> "Sampler | None":
        """Let the slower chains catch up, and return a copy that ends there.

        The result is None if no chain has passed the burn-in.
        """
        furthest = int(self.chains.steps_done.max())
        if furthest <= self.sizes.burn_in:
            return None
        advance(self.simulation, self.chains, self.sizes.threads, until=furthest)
        return self.with_steps(furthest - self.sizes.burn_in)
