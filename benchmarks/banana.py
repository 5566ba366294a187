"""The measure of Robnik, Cohn-Gordon and Seljak, for nonrev, NUTS and MAMS. Nothing is timed.

It counts a chain's gradients after tuning, until the median chain's worst squared error stays below
0.01 of its observable's variance. python benchmarks/banana.py [targets]
"""

import sys
import warnings
from functools import partial
from typing import NamedTuple

import banana_peers
import hard_targets
import numpy as np
from timing import heading, row

import nonrev

_RUNS, _OUR_DRAWS = 8, 5000


class Sizes(NamedTuple):
    """How long a chain runs. NUTS counts in draws, and MAMS gets twice the gradients."""

    gradients: int
    nuts_draws: int
    peer_chains: int


class Score(NamedTuple):
    gradients: float
    last_error: float
    """It ranks the settings that never reach the goal."""
    words: str


def ours(make, sizes):
    """With the settings that `estimate` chose, and no control variates."""
    target, thin = make().target(), sizes.gradients // _OUR_DRAWS
    for seed in range(_RUNS):
        run = nonrev.estimate(target, control_variates=False, thin=thin, seed=seed, progress=False)
        run = run.extend(max(1, sizes.gradients - run.steps), progress=False)
        spent = np.full(_OUR_DRAWS, thin * run.gradient_evaluations / run.steps)
        yield from ((path[:_OUR_DRAWS], spent) for path in run.draws)


def _gradients_needed(errors, spent):
    too_high = np.flatnonzero(~(np.median(errors, axis=0) < 0.01))
    return spent[too_high[-1] + 1] if too_high[-1] + 1 < len(spent) else np.inf


def measure(case, variance, chains):
    """The words have the gradients, their error, and the pooled means' miss in standard errors."""
    observables, found = case.target().observables, []
    for path, gradients in chains:
        means = observables(path).cumsum(axis=0) / np.arange(1, len(path) + 1)[:, None]
        found.append((((means - case.truth) ** 2 / variance).max(axis=1), gradients, +means[-1]))
    errors, gradients, ends = map(np.array, zip(*found, strict=True))
    spent, random = gradients.mean(axis=0).cumsum(), np.random.default_rng(0)
    again = [_gradients_needed(random.choice(errors, len(errors)), spent) for _ in range(30)]
    miss = abs(ends.mean(axis=0) - case.truth) / ends.std(axis=0) * len(ends) ** 0.5
    needed, error = _gradients_needed(errors, spent), np.ptp(np.percentile(again, [16, 84])) / 2
    words = f"{needed:.0f} ± {error:.0f}" if np.isfinite(needed) else f"over {spent[-1]:.0f}"
    return Score(needed, np.median(errors[:, -1]), f"{words} ({miss.max():.1f})")


def cells(make, sizes):
    case, chains = make(), list(ours(make, sizes))
    values = [case.target().observables(path[::10]) for path, _ in chains]
    score = partial(measure, case, np.var(values, axis=(0, 1)))
    yield score(chains).words
    for settings in (banana_peers.NUTS, banana_peers.MAMS):
        tries = {name: score(sampler(make, sizes)) for name, sampler in settings.items()}
        best = min(tries, key=tries.get)
        yield from (next(iter(tries.values())).words, tries[best].words, best)


TARGETS = {
    "banana": (hard_targets.banana, Sizes(50_000, 15_000, 48)),
    "gaussian": (hard_targets.stretched_gaussian, Sizes(15_000, 4000, 24)),
    "rosenbrock": (hard_targets.rosenbrock, Sizes(200_000, 4000, 12)),
}


def main(*names):
    warnings.simplefilter("ignore")
    print("Gradients needed (and by how many standard errors the mean of all chains misses)")
    heading(
        "target", "nonrev", "NUTS", "at its best", "which is", "MAMS", "at its best", "which is"
    )
    for name in names or TARGETS:
        row(name, *cells(*TARGETS[name]))


if __name__ == "__main__":
    main(*sys.argv[1:])
