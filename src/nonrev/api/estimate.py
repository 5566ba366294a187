"""`estimate`: reach a wanted precision by the best means at hand."""

from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api import arguments
from nonrev.api.arguments import LADDERS, Seed
from nonrev.api.run import Run, finished
from nonrev.engine.chains import BATCHES
from nonrev.loop.outcome import Analysis
from nonrev.loop.reaching import Reaching
from nonrev.statistics.control import BATCHES_PER_COVARIATE
from nonrev.targets.base import BaseTarget

_MOST_TAIL_NUMBERS = 2**27


def estimate(
    target: BaseTarget,
    *,
    ess: float = 10_000,
    tail_ess: float | None = None,
    x0: ArrayLike | None = None,
    chains: int | None = None,
    control_variates: bool = True,
    max_gradients: float = 1e9,
    max_seconds: float = 600.0,
    thin: int | None = None,
    seed: Seed = None,
    threads: int = 1,
    progress: bool = True,
) -> Run:
    """Estimate the target's observables, each to at least `ess` effective samples.

    Pilot runs learn a preconditioner, and pick a scheme without bias and its settings. The run
    grows until it is precise enough or meets a limit, which it then warns of. If hot scouts find
    a well that the chains do not reach, the run is that of `temper`.

    Args:
        ess: The variance of an observable over that of its estimate.
        tail_ess: Also go on until the 5% and 95% quantiles have so many effective samples.
        control_variates: Use them where they help, and their identity holds.
        max_gradients: For all chains together, after the warm-up.
        max_seconds: For all of the call, apart from compiling. The warm-up may take 60% of it.
        thin: Keep every `thin`-th position. By default up to 2048 of each chain are kept.

    The others are those of `sample`.
    """
    budget = arguments.checked_budget(max_gradients, max_seconds, progress)
    ess, count = checks.positive_number("ess", ess), arguments.checked_chains(target, x0, chains)
    starts, seed = arguments.checked_starts(target, x0, count), arguments.checked_seed(seed)
    # Covariates that are too many to fit would only take time and memory.
    controlled = bool(control_variates) and BATCHES_PER_COVARIATE * target.dim <= count * BATCHES
    sizes = arguments.checked_sizes(target, thin, count, threads)._replace(controlled=controlled)
    ladders = max(count, LADDERS) if chains is None else count
    # A user who asks for few chains wants a cheap run, and gets the warning instead.
    ladders = ladders if ladders >= LADDERS / 2 else 0
    plan = Reaching(
        budget, Analysis(insists_on_control=False), target, starts, ess, sizes, seed, ladders
    )
    if tail_ess is not None:
        plan.tail_ess = checks.positive_number("tail_ess", tail_ess)
        if plan.tail_ess * target.dim > _MOST_TAIL_NUMBERS:
            raise ValueError(f"tail_ess={tail_ess:g} would need more draws than fit in memory")
    return finished(plan, plan.begin())
