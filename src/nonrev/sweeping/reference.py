"""The true means, against which a bias is measured."""

import warnings
from copy import copy

import numpy as np

from nonrev import exact
from nonrev.api.estimate import estimate
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.targets.base import BaseTarget

_FIRST_ESS = 2000


def started(target: BaseTarget, starts: Array) -> BaseTarget:
    """`exact` looks for the mass from the target's own starts."""
    (duplicate := copy(target)).x0 = starts
    return duplicate


class Reference:
    """Exact where a solver gives them, and otherwise from `estimate`, which has no step bias."""

    def __init__(
        self, target: BaseTarget, starts: Array, seed: int, threads: int, budget: Budget
    ) -> None:
        self._target, self._starts, self._threads, self._budget = target, starts, threads, budget
        self._random = np.random.default_rng([seed, 3])
        self.notes: tuple[str, ...] = ()
        self.gradients = 0
        """That its latest run took. It is 0 if the means are exact."""
        try:
            self.mean = exact.mean(started(target, starts))
            self.stderr = np.zeros_like(self.mean)
        except (exact.ConvergenceError, NotImplementedError):
            self._run(_FIRST_ESS)

    def _run(self, ess: float) -> None:
        starts = self._starts
        chains = len(starts) * -(-16 // len(starts))
        with warnings.catch_warnings(action="ignore", category=SamplingWarning):
            run = estimate(
                self._target,
                ess=ess,
                x0=starts if len(starts) == 1 else np.resize(starts, (chains, starts.shape[1])),
                seed=self._random,
                threads=self._threads,
                progress=False,
            )
        self.mean, self.stderr, self.notes = run.mean, np.nan_to_num(run.stderr), run.notes
        self.gradients = sum(decision.gradients for decision in run.history)
        # A run that met a limit before its goal would meet it again.
        self._least_ess = max(ess, np.nanmin(np.append(run.ess, np.inf)))
        self._variance = run.variance
        self._budget.spend(self.gradients)

    def sharpen(self, wanted: Array, most_gradients: float) -> None:
        """To these squared errors, or as near as a run of so many gradients comes."""
        if not (coarse := self.stderr**2 > wanted).any():
            return
        # Twice what is needed now, as the search goes on to better points.
        needed = 2 * np.max(self._variance[coarse] / wanted[coarse])
        affordable = self._least_ess * most_gradients / self.gradients
        if (ess := min(needed, affordable)) > 1.5 * self._least_ess:
            self._run(ess)
