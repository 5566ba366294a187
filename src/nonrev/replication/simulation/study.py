"""A study: points that are known in advance, and further ones that depend on their results."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nonrev.engine.chains import Chains
from nonrev.estimates.summary import Statistics, summarise
from nonrev.replication.simulation.point import Point, Shard

Obtain = Callable[[Shard], tuple[Chains, dict[str, Any]]]


@dataclass(frozen=True)
class Result:
    point: Point
    statistics: Statistics
    ensemble: Statistics
    """The same chains, with σ² taken from the spread of their means, as the paper does."""

    @classmethod
    def of(cls, point: Point, obtain: Obtain) -> "Result":
        chains = Chains.join([obtain(shard)[0] for shard in point.shards])
        estimates = (summarise(point.simulation, chains, way) for way in ("auto", "ensemble"))
        return cls(point, *estimates)

    @property
    def sound(self) -> bool:
        return not self.statistics.blown_up.any()

    def squared_error(self, truth: float) -> tuple[float, float]:
        """The mean squared error of one chain's first average, and the standard error of that."""
        if not self.sound:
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

    def carry_out(self, measure: Callable[[Point], Any]) -> list[Any]:
        """`measure` gives a `Result`, or what a table recorded of one."""
        planned = [measure(point) for point in self.points]
        return planned + (self.follow_up(planned, measure) if self.follow_up else [])

    def results(self, obtain: Obtain) -> list[Result]:
        return self.carry_out(partial(Result.of, obtain=obtain))
