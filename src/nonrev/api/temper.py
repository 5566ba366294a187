"""`temper`: cross the barriers between wells, and find the normalising constant."""

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api import arguments
from nonrev.api.arguments import LADDERS, Seed
from nonrev.api.run import Run, finished
from nonrev.checks import Array
from nonrev.loop.outcome import Analysis
from nonrev.loop.reaching import Reaching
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
    budget = arguments.checked_budget(max_gradients, max_seconds, progress)
    ess = checks.positive_number("ess", ess)
    count = LADDERS if chains is None else checks.whole_number("chains", chains, least=4)
    starts, seed = arguments.checked_starts(target, x0, None), arguments.checked_seed(seed)
    sizes = arguments.checked_sizes(target, thin, count, threads)
    given = None if reach is None else _checked_reach(reach, target.dim)
    plan = Reaching(budget, Analysis(), target, starts, ess, sizes, seed, count, True, given)
    return finished(plan, plan.begin())
