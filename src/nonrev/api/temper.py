"""`temper`: cross the barriers between wells, and find the normalising constant."""

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_seed, checked_starts
from nonrev.api.climbing import FEWEST_LADDERS, LADDERS, SCOUT_STEPS, climb
from nonrev.api.goal import checked_goal, scouted, until_it_holds
from nonrev.api.run import Run, with_warnings
from nonrev.checks import Array
from nonrev.engine.deadline import until
from nonrev.progress import Progress
from nonrev.targets.base import BaseTarget


def _checked_reach(reach: ArrayLike, dim: int) -> Array:
    given = checks.finite_array("reach", reach)
    if given.shape not in ((), (dim,)) or not (given > 0).all():
        raise ValueError(f"reach must be a positive number, or {dim} of them, not {reach!r}")
    return np.full(dim, given)


def temper(
    target: BaseTarget,
    *,
    ess: float = 10_000,
    x0: ArrayLike | None = None,
    reach: ArrayLike | None = None,
    chains: int | None = None,
    control_variates: bool = True,
    max_gradients: float = 1e9,
    max_seconds: float = 600.0,
    thin: int | None = None,
    seed: Seed = None,
    threads: int = 1,
    progress: bool = True,
) -> Run:
    """As `estimate`, by nonreversible parallel tempering. It also gives `run.log_normaliser`.

    A ladder of chains runs from a wide normal distribution, the reference, to the target. Its
    neighbours swap states, and so the target's chain gets from one well to another.

    Args:
        x0: One start or several. Their mean is the centre of the reference.
        reach: The reference's standard deviation, or one for each coordinate. It should cover every
            well. By default it covers all that hot scouts saw. An angle's reference is uniform.
        chains: Independent ladders, whose spread gives the error bars; by default 16.
        control_variates: It has no effect, as they cannot correct the weights of the wells.
        max_gradients: For all rungs of all ladders. Tuning them may take half as many again.

    The others are those of `estimate`.
    """
    goal = checked_goal(ess, max_gradients, max_seconds, thin, threads, progress)
    count = LADDERS if chains is None else checks.whole_number("chains", chains, FEWEST_LADDERS)
    starts, seed = checked_starts(target, x0, None), checked_seed(seed)
    given = None if reach is None else _checked_reach(reach, target.dim)

    def attempt() -> Run:
        with Progress("warm-up", progress, counts=True) as report, until(goal.warmed_up):
            found = scouted(target, starts, goal, seed, SCOUT_STEPS, report)
        if found.chains.has_flat_direction:
            raise ValueError(
                "The potential does not change along some direction, so exp(-U) has no finite "
                "integral, and no ladder can reach it. Hold that direction by a prior or a spring."
            )
        return climb(found, starts.mean(axis=0), given, count, goal, seed)

    return with_warnings(until_it_holds(attempt, goal))
