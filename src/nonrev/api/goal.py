"""What `estimate` and `temper` share: a precision to reach within limits, and how they set out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.api.run import Run
from nonrev.checks import Array
from nonrev.diagnostics.checklist import UNCHECKED
from nonrev.engine.chains import BATCHES
from nonrev.engine.deadline import OutOfTimeError, clock, until
from nonrev.engine.lanes import LANES
from nonrev.sampler import Sizes
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.pilot import PILOT_CHAINS
from nonrev.warm_up.settings import Settings, request
from nonrev.warm_up.survey import Survey, survey, with_scouts

# Of `max_seconds`, by when the warm-up, the chains and the checks must each have ended.
_SHARES_OF_TIME = (0.6, 0.9, 1.0)
# Up to here, one block of pilot chains gives enough draws for a preconditioner.
_LARGEST_SMALL_DIM = 50
# Before control variates, a run has the effective samples that were asked for, within these bounds.
# Its error bars are then good to a few per cent, so stopping hardly favours one that is lucky.
_LEAST_SAMPLES = (1000, 4000)
MARGIN = 1.15
_LONGEST_FIRST_STAGE = 8192
_MOST_DRAWS = 2048
_MOST_KEPT_NUMBERS = 2**23


def most_draws(chains: int, dim: int) -> int:
    return max(2, min(_MOST_DRAWS, _MOST_KEPT_NUMBERS // (chains * dim)))


@dataclass(frozen=True)
class Goal:
    ess: float
    most_gradients: float
    warmed_up: float
    """This and the next two are the deadlines of the warm-up, the chains and the checks."""
    deadline: float
    end: float
    thin: int | None
    """If None, draws are thinned further as the run grows."""
    threads: int
    progress: bool

    def least_plain_ess(self, settings: Settings) -> float:
        # The depth of a funnel's neck is seldom visited, so a short run may not know of it.
        wanted = self.ess if settings.choice.scales is None else math.inf
        return float(np.clip(wanted, *_LEAST_SAMPLES))

    def most_steps(self, target: BaseTarget, gradients_per_step: int) -> int:
        return max(1, int(self.most_gradients / target._model.gradient_cost // gradients_per_step))

    def first_sizes(
        self, settings: Settings, chains: int, most_steps: int, controlled: bool = False
    ) -> Sizes:
        """The first stage is short, as it also tells how many steps the time left allows."""
        target = settings.frame.target
        needed = MARGIN * self.least_plain_ess(settings) * settings.warm_up.steps_per_sample
        steps = math.ceil(np.clip(needed / chains, 2 * BATCHES, _LONGEST_FIRST_STAGE))
        steps = min(steps, most_steps)
        stride = self.thin or 1 + steps // most_draws(chains, target.dim)
        sizes = Sizes(steps, 0, stride, chains, self.threads, controlled)
        sizes.check_memory(target)
        return sizes


def checked_goal(
    ess: Any, max_gradients: Any, max_seconds: Any, thin: Any, threads: Any, progress: bool
) -> Goal:
    began, seconds = clock(), checks.positive_number("max_seconds", max_seconds)
    warmed_up, deadline, end = (began + share * seconds for share in _SHARES_OF_TIME)
    return Goal(
        ess=checks.positive_number("ess", ess),
        most_gradients=checks.positive_number("max_gradients", max_gradients),
        warmed_up=warmed_up,
        deadline=deadline,
        end=end,
        thin=None if thin is None else checks.whole_number("thin", thin, least=1),
        threads=checks.whole_number("threads", threads, least=1, most=1024),
        progress=progress,
    )


def scouted(
    target: BaseTarget, starts: Array, goal: Goal, seed: int, steps: int, report: Any
) -> Survey:
    """The bulk, and the wells that scouts of so many steps find from there."""
    pilots = LANES if target.dim <= _LARGEST_SMALL_DIM else PILOT_CHAINS
    mala = request(target, "metropolis")
    return with_scouts(survey(target, starts, mala, seed, goal.threads, report, pilots), steps)


def until_it_holds(attempt: Callable[[], Run], goal: Goal) -> Run:
    """If compiled code departs from the user's Python, a slower way steps in, and all is redone."""
    with until(goal.end):
        while True:
            run = attempt()
            try:
                if run._sampler.holds():
                    return run
            except OutOfTimeError:
                run.notes += () if UNCHECKED in run.notes else (UNCHECKED,)
                return run
