"""One simulation of an experiment: what identifies it, what it costs, and how it is cut up."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nonrev import checks, targets
from nonrev.engine.chains import Simulation
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES
from nonrev.replication.simulation.behaviour import code_name
from nonrev.replication.simulation.shard_sizes import chains_per_shard, seconds_per_step
from nonrev.schemes import SCHEMES
from nonrev.targets.base import BaseTarget


def digest(*content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Point:
    """The arguments of one `nonrev.sample` call. `labels` go to its rows and to nothing else."""

    maker: str
    """The name of a function in `nonrev.targets`."""
    arguments: dict[str, Any]
    scheme: str
    alpha: float
    dt: float
    steps: int
    burn_in: int
    chains: int
    base_seed: int
    J: list[list[float]] | None = None
    replicate: int = 0
    """Points that differ in this alone have independent noise."""
    labels: dict[str, Any] = field(default_factory=dict)
    options: dict[str, float] = field(default_factory=dict)
    controlled: bool = False
    """Whether control variates are recorded. They do not change the path, nor the seed."""

    @cached_property
    def target(self) -> BaseTarget:
        return getattr(targets, self.maker)(**self.arguments)

    def starts(self, chains: range) -> Any:
        return self.target.x0

    @cached_property
    def skew(self) -> Any:
        return self.target.J if self.J is None else checks.skew_matrix(self.J, self.target.dim)

    @cached_property
    def simulation(self) -> Simulation:
        # Adding zero turns −0.0 into 0.0, so that every J gives one simulation at α = 0.
        skew = self.alpha * self.skew + 0.0
        scheme, sizes = SCHEMES[self.scheme], (self.dt, self.steps, self.burn_in)
        options = {name: self.options[name] for name in scheme.options}
        return Simulation.on(self.target, scheme, skew, *sizes, 0, options, self.controlled)

    @cached_property
    def _inputs(self) -> str:
        """Every number that the kernel is given, whichever code worked it out."""
        run = self.simulation
        arrays = [np.asarray(part).tolist() for part in (run.parameters, run.skew, self.target.x0)]
        sizes = self.scheme, run.dt, run.steps, run.burn_in, run.period, *run.options.values()
        return digest(self.target.name, arrays, sizes, self.base_seed, self.replicate)

    @property
    def seed(self) -> int:
        return int(self._inputs[:12], 16)

    @property
    def description(self) -> dict[str, Any]:
        """The columns that say which point a row stands for."""
        settings = ("scheme", "alpha", "dt", "steps", "chains", "burn_in", "seed")
        own = {name: getattr(self, name) for name in settings}
        return {"target": self.target.name} | own | self.options | self.labels

    @property
    def follows_diffusion(self) -> bool:
        """Whether the diffusion's σ² describes it. An accept-reject step undoes the skew drift."""
        return SCHEMES[self.scheme].takes_skew and (self.scheme != "metropolis" or not self.alpha)

    @property
    def has_exact_columns(self) -> bool:
        """Whether its rows show exact values. No solver takes the dimer's many dimensions."""
        return self.target.name != "dimer"

    @property
    def code(self) -> str:
        return code_name(self.target, self.scheme)

    @property
    def seconds_per_chain(self) -> float:
        return seconds_per_step(SCHEMES[self.scheme], self.target) * (self.burn_in + self.steps)

    @property
    def seconds(self) -> float:
        return sum(shard.seconds for shard in self.shards)

    @cached_property
    def shards(self) -> list["Shard"]:
        size, everyone = chains_per_shard(self.seconds_per_chain), range(self.chains)
        return [Shard(self, everyone[first : first + size]) for first in everyone[::size]]


@dataclass(frozen=True)
class Shard:
    """Some of a point's chains: the unit that is simulated and stored."""

    point: Point
    chains: range

    @cached_property
    def key(self) -> str:
        point = self.point
        covariates = [fingerprint("engine/covariates.py")] if point.controlled else []
        return digest(point._inputs, point.code, self.chains.start, self.chains.stop, *covariates)

    @property
    def seconds(self) -> float:
        return LANES * len(self.chains[::LANES]) * self.point.seconds_per_chain
