"""A study: points that are known in advance, and further ones that depend on their results."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from nonrev.engine.chains import Chains
from nonrev.replication.simulation.point import Point, Shard
from nonrev.statistics import control
from nonrev.statistics.squared_error import empirical_mse
from nonrev.statistics.summary import Statistics, summarise

Obtain = Callable[[Shard], tuple[Chains, dict[str, Any]]]


@dataclass(frozen=True)
class Result:
    """A simulated point, with its chains and their statistics."""

    point: Point
    chains: Chains
    statistics: Statistics
    ensemble: Statistics
    """The same chains, with σ² taken from the spread of their means, as the paper does."""
    controlled: Statistics | None = None
    """With control variates, if the point asks for them and their identity holds."""

    @classmethod
    def of(cls, point: Point, obtain: Obtain) -> "Result":
        """Obtain the point's shards, and summarise all their chains together."""
        chains = Chains.join([obtain(shard)[0] for shard in point.shards])
        run = point.simulation
        plain = summarise(run, chains, "auto")
        ensemble = summarise(run, chains, "ensemble")
        controlled = None
        can_control = point.controlled and not plain.blown_up.all()
        if can_control and not control.identity_fails(run, chains):
            families = control.coordinate_families(run, chains)
            is_biased = run.scheme.order is not None
            controlled, _ = control.apply_control_variates(
                plain, run, chains, "auto", families, is_biased
            )
        return cls(
            point=point, chains=chains, statistics=plain, ensemble=ensemble, controlled=controlled
        )

    @property
    def stable(self) -> bool:
        return not (self.statistics.blown_up | self.statistics.stuck).any()

    def squared_error(self, truth: float) -> tuple[float, float]:
        """Return the mean square error of a chain's first average, and its standard error."""
        if self.statistics.blown_up.any():
            return math.nan, math.nan
        return empirical_mse(self.statistics.chain_means[:, 0], truth)


Measure = Callable[[Point], Result]


@dataclass(frozen=True)
class Study:
    table: str
    """The table that gets its rows."""
    points: list[Point]
    follow_up: Callable[[list[Result], Measure], list[Result]] | None = None
    """Given the results of `points`, it chooses further points and measures them."""
    follow_up_seconds: float = 0.0
    """The estimated core-seconds of those."""
    follow_up_is_rare: bool = False
    """Whether there are mostly none, so that the estimate of a run's cost leaves them out."""

    def measure_all(self, measure: Callable[[Point], Any]) -> list[Any]:
        """Measure the planned points, and then any that the follow-up chooses.

        `measure` gives a `Result`, or what a table recorded of one.
        """
        planned = [measure(point) for point in self.points]
        if self.follow_up is None:
            return planned
        return planned + self.follow_up(planned, measure)

    def results(self, obtain: Obtain) -> list[Result]:
        return self.measure_all(partial(Result.of, obtain=obtain))
