"""Find the true means, against which a bias is measured."""

import math
import warnings
from copy import copy

import numpy as np

from nonrev import exact
from nonrev.api.estimate import estimate
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.engine.deadline import OutOfTimeError, clock, seconds_left, until
from nonrev.sweeping.trial import Reference
from nonrev.targets.base import BaseTarget

_FIRST_ESS = 2000
"""A cheap start, since only the trials can tell how precise the reference has to be."""
_FEWEST_CHAINS = 16
"""The default of `estimate`. With far fewer it would not temper."""
_SHARE_OF_TIME = 1 / 3
"""Of its stage's time that is left, what one run may take."""
_SECONDS_FOR_A_RUN = (1e-3, 600)
"""The bounds on the limit that `estimate` is given. The upper one is its default."""
_HEADROOM = 2
"""A refinement aims at this multiple of the samples needed, as the search goes on to do better."""
_LEAST_GROWTH = 2
"""A refinement starts afresh, so one that adds less than this is not worth its cost."""


def with_starts(target: BaseTarget, starts: Array) -> BaseTarget:
    """Return a copy of the target with these as its `x0`, from where `exact` looks for the mass."""
    duplicate = copy(target)
    duplicate.x0 = starts
    return duplicate


def for_estimate(starts: Array) -> Array:
    """Return one start for all chains, or else the same number of chains for each start."""
    if len(starts) == 1:
        return starts
    return np.tile(starts, (math.ceil(_FEWEST_CHAINS / len(starts)), 1))


class ReferenceEstimator:
    """Holds the `current` reference: exact if a solver gives it, and otherwise from `estimate`."""

    current: Reference

    def __init__(
        self, target: BaseTarget, starts: Array, seed: int, threads: int, budget: Budget
    ) -> None:
        self._target = target
        self._starts = starts
        self._threads = threads
        self._budget = budget
        # Each use of the call's seed has a stream of its own.
        self._random = np.random.default_rng([seed, 3])
        try:
            with until(clock() + _SHARE_OF_TIME * seconds_left()):
                mean = exact.mean(with_starts(target, starts))
            self.current = Reference(mean, np.zeros_like(mean))
        except (exact.ConvergenceError, NotImplementedError, OutOfTimeError):
            self._estimate(_FIRST_ESS)

    def refine(self, wanted_variance: Array, most_gradients: float) -> None:
        """Bring the squared standard errors down to those wanted, as far as the gradients allow."""
        is_too_coarse = self.current.stderr**2 > wanted_variance
        if not is_too_coarse.any():
            return
        needed = _HEADROOM * np.max(self._variance[is_too_coarse] / wanted_variance[is_too_coarse])
        by_gradients = most_gradients / self._gradients
        by_seconds = _SHARE_OF_TIME * seconds_left() / self._seconds
        ess = min(needed, self._ess * min(by_gradients, by_seconds))
        if ess > _LEAST_GROWTH * self._ess:
            self._estimate(ess)

    def _estimate(self, ess: float) -> None:
        began = clock()
        max_seconds = np.clip(2 * _SHARE_OF_TIME * seconds_left(), *_SECONDS_FOR_A_RUN)
        # The verdict passes its warnings on, and `estimate` keeps its own time.
        with warnings.catch_warnings(action="ignore", category=SamplingWarning), until(math.inf):
            run = estimate(
                self._target,
                ess=ess,
                x0=for_estimate(self._starts),
                max_seconds=max_seconds,
                seed=self._random,
                threads=self._threads,
                progress=False,
            )
        self.current = Reference(run.mean, np.nan_to_num(run.stderr), run.notes)
        self._variance = run.variance
        # A run that met a limit before its goal would meet it again, so the goal counts as reached.
        self._ess = max(ess, np.nanmin(np.append(run.ess, np.inf)))
        self._gradients = sum(decision.gradients for decision in run.history)
        self._seconds = clock() - began
        self._budget.spend(self._gradients)
