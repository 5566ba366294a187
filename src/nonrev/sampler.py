"""Start chains with their settings, and move them on."""

import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import BATCHES, Chains, Simulation
from nonrev.engine.covariates import nested_counts
from nonrev.engine.deadline import seconds_left
from nonrev.engine.driver import advance
from nonrev.engine.lanes import LANES
from nonrev.engine.resizing import resized
from nonrev.models.errors import UserErrors
from nonrev.progress import Progress
from nonrev.statistics.summary import Statistics, summarise
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import Settings, WarmUp
from nonrev.warm_up.whitening import Whitening

_MOST_BYTES = 8 * 2**30
_ROUND_SECONDS = 0.5


class Sizes(NamedTuple):
    steps: int
    burn_in: int
    thin: int
    chains: int
    threads: int
    controlled: bool = False

    def simulation(self, settings: Settings) -> Simulation:
        rest = {"burn_in": self.burn_in, "thin": self.thin, "controlled": self.controlled}
        return settings.simulation(self.steps, **rest)

    def check_memory(self, target: BaseTarget) -> None:
        dim, columns = target.dim, len(target.observable_names)
        columns += nested_counts(dim, target.period is not None)[-1] * self.controlled
        kept = self.steps // self.thin if self.thin else 0
        path = 8 * kept * dim * (self.chains + LANES * self.threads)
        sums = 8 * self.chains * (3 * dim + BATCHES * columns)
        if path + sums > _MOST_BYTES:
            fix = "Raise thin" if path > sums else "Use fewer chains"
            raise ValueError(
                f"This run would hold {(path + sums) / 2**30:.0f} GiB, "
                f"over the limit of {_MOST_BYTES // 2**30}. {fix}."
            )


class Tempering(NamedTuple):
    """What ladders record, beyond what any chains do."""

    log_normaliser: float
    log_normaliser_se: float
    round_trips: Any
    """Of each ladder."""
    shares: Array
    """How far each would move log Z."""
    rungs: int
    reach: Array
    """Of the reference, in each coordinate that is no angle."""


@dataclass(frozen=True)
class Sampler:
    """The chains of a run, with all that is needed to go on from where they are.

    Ladders offer the same, with each target's rung as a chain.
    """

    settings: Settings
    sizes: Sizes
    seed: int
    simulation: Simulation
    chains: Chains

    @classmethod
    def begin(cls, settings: Settings, sizes: Sizes, seed: int) -> "Sampler":
        simulation = sizes.simulation(settings)
        starts = settings.whitening.to_z(
            np.resize(settings.starts, (sizes.chains, simulation.model.dim))
        )
        chains = Chains.start(simulation, starts, seed, range(sizes.chains))
        return cls(settings, sizes, seed, simulation, chains)

    @property
    def tempering(self) -> Tempering | None:
        return None

    @property
    def leapfrog(self) -> tuple[Whitening, float] | None:
        """The coordinates in which the chains take leapfrog steps, if they do, and that step."""
        has_momentum = "friction" in self.simulation.options
        return (self.settings.whitening, self.simulation.dt) if has_momentum else None

    def variance_method(self, asked: str) -> str:
        return asked

    def statistics(self, method: str = "auto") -> Statistics:
        return summarise(self.simulation, self.chains, self.variance_method(method))

    def observed(self) -> Array:
        """(chains, draws, observables), for the chains that did not blow up."""
        with np.errstate(all="ignore"):
            kept = self.settings.whitening.to_x(self.chains.path[self.chains.blow_up_step < 0])
            return self.target.observe_draws(kept)

    @property
    def target(self) -> BaseTarget:
        return self.settings.whitening.target

    @property
    def starts(self) -> Array:
        return np.resize(self.settings.starts, self.chains.position.shape)

    @property
    def ends(self) -> Array:
        """Of the chains that did not blow up, in x."""
        sound = self.chains.position[self.chains.blow_up_step < 0]
        return self.target.space.gather(self.settings.whitening.to_x(sound))

    @property
    def points(self) -> Array:
        """Where the chains ended and began. Probes of the potential start from these."""
        # A start that all chains share counts once, or the points would seem to have no spread.
        firsts = np.sort(np.unique(self.starts, axis=0, return_index=True)[1])
        return self.target.space.gather(np.concatenate([self.ends, self.starts[firsts]]))

    @property
    def visited(self) -> Array:
        """In z, the kept draws of all chains, or else their ends."""
        kept = self.chains.path if self.chains.path.size else self.chains.position
        return self.settings.whitening.gathered(kept.reshape(-1, kept.shape[-1]))

    @property
    def gradients(self) -> int:
        """Of all chains so far."""
        cost = self.sizes.chains * self.simulation.model.gradient_cost
        return cost * int(self.chains.gradient_count[self.chains.blow_up_step < 0].max(initial=0))

    @property
    def gradients_per_step(self) -> int:
        return self.sizes.chains * self.settings.scheme.gradients * self.target.model.gradient_cost

    @property
    def errors(self) -> UserErrors:
        """In the warm-up and since."""
        return self.settings.warm_up.errors + UserErrors.of(self.chains)

    def at_half_the_step(self, warm_up: WarmUp, sizes: Sizes) -> "Sampler":
        """A run that begins again."""
        choice = self.settings.choice._replace(dt=self.settings.choice.dt / 2)
        return Sampler.begin(
            replace(self.settings, choice=choice, warm_up=warm_up), sizes, self.seed
        )

    def with_steps(self, steps: int) -> Self:
        """A copy that ends after so many steps in all."""
        sizes = self.sizes._replace(steps=steps)
        sizes.check_memory(self.target)
        simulation, chains = resized(self.simulation, self.chains, steps)
        return replace(self, sizes=sizes, simulation=simulation, chains=chains)

    def thinned(self, factor: int) -> Self:
        """With every `factor`-th of the draws, now and from now on."""
        thin = factor * self.sizes.thin
        chains = replace(self.chains, path=self.chains.path[:, factor - 1 :: factor])
        simulation = replace(self.simulation, thin=thin)
        return replace(
            self, sizes=self.sizes._replace(thin=thin), simulation=simulation, chains=chains
        )

    def proceed(self, progress: bool, stop_at_blow_up: bool = False) -> "Sampler":
        """In rounds, so that all chains are nearly as far whenever Ctrl-C or a deadline comes."""
        simulation, chains, stride = self.simulation, self.chains, 64
        first = done = int(chains.steps_done.min())
        with Progress(simulation.scheme.name, progress) as report:
            while done < simulation.total_steps:
                until, began = min(simulation.total_steps, done + stride), time.perf_counter()
                if not advance(simulation, chains, self.sizes.threads, seconds_left(), until=until):
                    # Each chain needs a step, at least, for there to be a run.
                    advance(simulation, chains, self.sizes.threads, until=simulation.burn_in + 1)
                    return self.cut_short() or self
                rate = (until - done) / (time.perf_counter() - began)
                done, stride = until, max(1, min(64 * stride, int(rate * _ROUND_SECONDS)))
                report((done - first) / (simulation.total_steps - first))
                if (lost := chains.blow_up_step >= 0).all():
                    stride = simulation.total_steps
                if stop_at_blow_up and lost.any():
                    return self.cut_short() or self
        return self

    def cut_short(self) -> "Sampler | None":
        """What an interruption left, once the slower chains have caught up; None in the burn-in."""
        furthest = int(self.chains.steps_done.max())
        if furthest <= self.sizes.burn_in:
            return None
        advance(self.simulation, self.chains, self.sizes.threads, until=furthest)
        return self.with_steps(furthest - self.sizes.burn_in)
