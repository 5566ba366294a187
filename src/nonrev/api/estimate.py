"""`estimate`: reach a wanted precision by the best means at hand."""

from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_chains, checked_seed, checked_starts
from nonrev.api.growing import Goal, begin, grow, most_draws
from nonrev.api.run import Run, with_warnings
from nonrev.diagnostics.checklist import UNCHECKED
from nonrev.engine.chains import BATCHES
from nonrev.engine.deadline import OutOfTimeError, clock, until
from nonrev.engine.lanes import LANES
from nonrev.progress import Progress
from nonrev.sampler import Sizes
from nonrev.statistics.control import BATCHES_PER_COVARIATE
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.choosing import choose
from nonrev.warm_up.pilot import PILOT_CHAINS
from nonrev.warm_up.settings import request
from nonrev.warm_up.survey import survey

# Of `max_seconds`, by when the warm-up, the chains and the checks must each have ended.
_SHARES_OF_TIME = (0.6, 0.9, 1.0)
# Up to here, one block of pilot chains gives enough draws for a preconditioner.
_LARGEST_SMALL_DIM = 50


def estimate(
    target: BaseTarget,
    *,
    ess: float = 10_000,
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
    grows until it is precise enough or meets a limit, which it then warns of.

    Args:
        ess: The variance of an observable over that of its estimate.
        control_variates: Use them where they help, and their identity holds.
        max_gradients: For all chains together, after the warm-up.
        max_seconds: For all of the call, apart from compiling. The warm-up may take 60% of it.
        thin: Keep every `thin`-th position. By default up to 2048 of each chain are kept.

    The others are those of `sample`.
    """
    began, seconds = clock(), checks.positive_number("max_seconds", max_seconds)
    warmed_up, deadline, end = (began + share * seconds for share in _SHARES_OF_TIME)
    ess, chains = checks.positive_number("ess", ess), checked_chains(target, x0, chains)
    limit = checks.positive_number("max_gradients", max_gradients)
    threads = checks.whole_number("threads", threads, least=1, most=1024)
    given_thin = None if thin is None else checks.whole_number("thin", thin, least=1)
    starts, seed = checked_starts(target, x0, chains), checked_seed(seed)
    # Covariates that are too many to fit would only take time and memory.
    controlled = bool(control_variates) and BATCHES_PER_COVARIATE * target.dim <= chains * BATCHES
    affordable = limit / target._model.gradient_cost
    goal = Goal(ess, max(1, int(affordable // chains)), deadline, not given_thin, progress)
    mala = request(target, "metropolis")
    pilots = LANES if target.dim <= _LARGEST_SMALL_DIM else PILOT_CHAINS
    while True:
        with Progress("warm-up", progress, counts=True) as report, until(warmed_up):
            found = survey(target, starts, mala, seed, threads, report, pilots)
            settings = choose(found, affordable)
        found.chains.spending.report = lambda _: None
        steps = goal.first_stage(settings, chains)
        stride = given_thin or 1 + steps // most_draws(chains, target.dim)
        sizes = Sizes(steps, 0, stride, chains, threads, controlled)
        sizes.check_memory(target)
        with until(end):
            run = grow(found, begin(settings, sizes, seed), goal)
            try:
                if run._sampler.holds():
                    return with_warnings(run)
            except OutOfTimeError:
                run.notes += () if UNCHECKED in run.notes else (UNCHECKED,)
                return with_warnings(run)
