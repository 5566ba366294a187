"""A study: points that are known in advance, and further ones that depend on their results."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nonrev.engine.chains import Chains
from nonrev.replication.simulation.point import Point, Shard
from nonrev.statistics import control
from nonrev.statistics.summary import Statistics, summarise

Obtain = Callable[[Shard], tuple[Chains, dict[str, Any]]]


@dataclass(frozen=True)
class Result:
    point: Point
    chains: Chains
    statistics: Statistics
    ensemble: Statistics
    """The same chains, with σ² taken from the spread of their means, as the paper does."""
    controlled: Statistics | None = None
    """With control variates, if the point asks for them and their identity holds."""

    @classmethod
    def of(cls, point: Point, obtain: Obtain) -> "Result":
        chains = Chains.join([obtain(shard)[0] for shard in point.shards])
        run = point.simulation
        plain, ensemble = (summarise(run, chains, way) for way in ("auto", "ensemble"))
        if not point.controlled or plain.blown_up.all() or control.identity_fails(run, chains):
            return cls(point, chains, plain, ensemble)
        return cls(point, chains, plain, ensemble, control.corrected(plain, run, chains, "auto")[0])

    @property
    def stable(self) -> bool:
        return not (self.statistics.blown_up | self.statistics.stuck).any()

    def squared_error(self, truth: float) -> tuple[float, float]:
        """The mean squared error of one chain's first average, and the standard error of that."""
        if self.statistics.blown_up.any():
            return math.nan, math.nan
        squares = (self.statistics.chain_means[:, 0] - truth) ** 2
        error = squares.std(ddof=1) / np.sqrt(len(squares)) if len(squares) > 1 else math.nan
        return float(squares.mean()), float(error)


Measure = Callable[[Point], Result]


@dataclass(frozen=True)
class Study:
    table: str
    points: list[Point]
    follow_up: Callable[[list[Result], Measure], list[Result]] | None = None
    follow_up_seconds: float = 0.0
    follow_up_is_rare: bool = False

    def measure_all(self, measure: Callable[[Point], Any]) -> list[Any]:
        """`measure` gives a `Result`, or what a table recorded of one."""
        planned = [measure(point) for point in self.points]
        return planned + (self.follow_up(planned, measure) if self.follow_up else [])

    def results(self, obtain: Obtain) -> list[Result]:
        return self.measure_all(partial(Result.of, obtain=obtain))
