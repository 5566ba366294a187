"""`estimate`: reach a wanted precision by the best means at hand."""

import numpy as np
from numpy.typing import ArrayLike

from nonrev.api.arguments import Seed, checked_chains, checked_seed, checked_starts
from nonrev.api.climbing import LADDERS, climb, needs_tempering
from nonrev.api.goal import checked_goal, scouted, until_it_holds
from nonrev.api.growing import begin, grow
from nonrev.api.run import Run, with_warnings
from nonrev.engine.chains import BATCHES
from nonrev.engine.deadline import until
from nonrev.progress import Progress
from nonrev.statistics.control import BATCHES_PER_COVARIATE
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.choosing import choose

# The least and the most. With these, the scouts take about a tenth of an easy job's gradients.
_SCOUT_STEPS = (20, 64)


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
    grows until it is precise enough or meets a limit, which it then warns of. If hot scouts find
    a well that the chains do not reach, the run is that of `temper`.

    Args:
        ess: The variance of an observable over that of its estimate.
        control_variates: Use them where they help, and their identity holds.
        max_gradients: For all chains together, after the warm-up.
        max_seconds: For all of the call, apart from compiling. The warm-up may take 60% of it.
        thin: Keep every `thin`-th position. By default up to 2048 of each chain are kept.

    The others are those of `sample`.
    """
    goal = checked_goal(ess, max_gradients, max_seconds, thin, threads, progress)
    count = checked_chains(target, x0, chains)
    starts, seed = checked_starts(target, x0, count), checked_seed(seed)
    # Covariates that are too many to fit would only take time and memory.
    controlled = bool(control_variates) and BATCHES_PER_COVARIATE * target.dim <= count * BATCHES
    most_steps = goal.most_steps(target, count)
    scout_steps = int(np.clip(np.sqrt(goal.ess), *_SCOUT_STEPS))
    ladders = max(count, LADDERS) if chains is None else count

    def attempt() -> Run:
        with Progress("warm-up", progress, counts=True) as report, until(goal.warmed_up):
            found = scouted(target, starts, goal, seed, scout_steps, report)
            settings = choose(found, goal.most_gradients / target._model.gradient_cost)
        found.chains.spending.report = lambda _: None
        sizes = goal.first_sizes(settings, count, most_steps, controlled)
        run = grow(found, begin(settings, sizes, seed), goal, most_steps)
        # A user who asks for few chains wants a cheap run, and gets the warning instead.
        if ladders < LADDERS / 2 or not needs_tempering(run):
            return run
        # What the run has done is given up, and counts as warm-up.
        found.chains.spending.gradients += count * run.gradient_evaluations
        return climb(found, starts.mean(axis=0), None, ladders, goal, seed, "scheme")

    return with_warnings(until_it_holds(attempt, goal))
