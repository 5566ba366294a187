"""One simulation of an experiment: what identifies it, what it costs, and how it is cut up."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nonrev import checks, targets
from nonrev.engine.chains import Simulation
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES
from nonrev.engine.scheme import Scheme
from nonrev.replication.simulation.behaviour import code_name
from nonrev.replication.simulation.shard_sizes import chains_per_shard, seconds_per_step
from nonrev.schemes import SCHEMES
from nonrev.targets.base import BaseTarget


def digest(*content: Any) -> str:
    """Return 20 hexadecimal digits that identify this content, which must be fit for JSON."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Point:
    """The arguments of one `nonrev.sample` call. `labels` go to its rows and to nothing else."""

    maker: str
    """The name of a function in `nonrev.targets`."""
    arguments: dict[str, Any]
    """The keyword arguments of that function."""
    scheme: str
    alpha: float
    dt: float
    steps: int
    burn_in: int
    chains: int
    base_seed: int
    """The config's seed, from which the point's own `seed` is derived."""
    J: list[list[float]] | None = None
    """None stands for the target's own."""
    replicate: int = 0
    """Points that differ in this alone have independent noise."""
    labels: dict[str, Any] = field(default_factory=dict)
    options: dict[str, float] = field(default_factory=dict)
    controlled: bool = False
    """Whether control variates are recorded. They do not change the path, nor the seed."""
    chosen_for: tuple[int, ...] = ()
    """The observables at whose best step size it was run, if it confirms a minimum."""

    @property
    def engine_scheme(self) -> Scheme:
        return SCHEMES[self.scheme]

    @cached_property
    def target(self) -> BaseTarget:
        return getattr(targets, self.maker)(**self.arguments)

    def starts(self, chains: range) -> Any:
        return self.target.x0

    @cached_property
    def skew(self) -> Any:
        """The matrix J, before it is multiplied by α."""
        if self.J is None:
            return self.target.J
        return checks.skew_matrix(self.J, self.target.dim)

    @cached_property
    def simulation(self) -> Simulation:
        # Adding zero turns −0.0 into 0.0, so that every J gives one simulation at α = 0.
        skew = self.alpha * self.skew + 0.0
        scheme = self.engine_scheme
        return Simulation.on(
            self.target,
            scheme,
            skew,
            dt=self.dt,
            steps=self.steps,
            burn_in=self.burn_in,
            thin=0,
            options={name: self.options[name] for name in scheme.options},
            controlled=self.controlled,
            alpha=self.alpha,
        )

    @cached_property
    def _inputs(self) -> str:
        """A digest of every number that the kernel is given, whichever code worked it out.

        The seed and the store keys derive from it, so its content and order must stay as they are.
        """
        run = self.simulation
        arrays = [np.asarray(part).tolist() for part in (run.parameters, run.skew, self.target.x0)]
        settings = [self.scheme, run.dt, run.steps, run.burn_in, run.period, *run.options.values()]
        return digest(self.target.name, arrays, settings, self.base_seed, self.replicate)

    @property
    def seed(self) -> int:
        return int(self._inputs[:12], 16)

    @property
    def description(self) -> dict[str, Any]:
        """The columns that say which point a row stands for."""
        names = ("scheme", "alpha", "dt", "steps", "chains", "burn_in", "seed")
        settings = {name: getattr(self, name) for name in names}
        return {"target": self.target.name} | settings | self.options | self.labels

    @property
    def follows_diffusion(self) -> bool:
        """Whether the σ² of the diffusion at this α describes it."""
        if self.scheme == "metropolis":
            # A Metropolis–Hastings step makes the chain reversible, which undoes the skew drift.
            return self.alpha == 0
        return self.engine_scheme.takes_skew

    @property
    def has_exact_columns(self) -> bool:
        """Whether its rows show exact values. No solver takes the dimer's many dimensions."""
        return self.target.name != "dimer"

    @property
    def code(self) -> str:
        return code_name(self.target, self.scheme)

    @property
    def seconds_per_chain(self) -> float:
        return seconds_per_step(self.engine_scheme, self.target) * (self.burn_in + self.steps)

    @property
    def seconds(self) -> float:
        return sum(shard.seconds for shard in self.shards)

    @cached_property
    def shards(self) -> list["Shard"]:
        size = chains_per_shard(self.seconds_per_chain)
        return [
            Shard(point=self, chains=range(first, min(first + size, self.chains)))
            for first in range(0, self.chains, size)
        ]


@dataclass(frozen=True)
class Shard:
    """Some of a point's chains: the unit that is simulated and stored."""

    point: Point
    chains: range

    @cached_property
    def key(self) -> str:
        """Its name in the store."""
        point = self.point
        covariates = [fingerprint("engine/covariates.py")] if point.controlled else []
        return digest(point._inputs, point.code, self.chains.start, self.chains.stop, *covariates)

    @property
    def seconds(self) -> float:
        """Its estimated core-seconds. A block of chains costs the same even if it is not full."""
        blocks = math.ceil(len(self.chains) / LANES)
        return LANES * blocks * self.point.seconds_per_chain
