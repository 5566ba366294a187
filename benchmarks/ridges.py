"""All that `estimate` spends on ridges and funnels, beside a chain tuned by hand. Nothing is timed.

python benchmarks/ridges.py <folder of the posteriors> [seeds]
"""

import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import hard_targets
import numpy as np
import posteriors
from timing import heading, row

import nonrev

WANTED = 10_000
_STEPS, _FRICTIONS = (0.05, 0.07, 0.1, 0.14, 0.2, 0.3, 0.4), (0.05, 0.1, 0.2, 0.4)


def by_hand(target):
    """The fewest gradients on a grid of steps and frictions, with no warm-up counted."""
    sizes = {"scheme": "underdamped", "steps": 10**6, "burn_in": 10**4, "progress": False}
    runs = (
        nonrev.sample(target, dt=dt, friction=friction, seed=1, **sizes)
        for dt, friction in itertools.product(_STEPS, _FRICTIONS)
    )
    return min(WANTED * run.chains * run.steps / run.ess.min() for run in runs if not run.notes)


def cells(make, seeds):
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    case, plain = make(), {"ess": WANTED, "control_variates": False, "progress": False}
    target = case.target()
    runs = [nonrev.estimate(target, seed=seed, **plain) for seed in range(seeds)]
    spent = [
        run.warmup_gradient_evaluations + run.chains * run.gradient_evaluations for run in runs
    ]
    covered = np.mean([abs(run.mean - case.truth) < 1.96 * run.stderr for run in runs])
    hand = by_hand(target) if make in hard_targets.RIDGES else np.nan
    millions = np.array([hand, np.median(spent), max(spent)]) / 1e6
    means = np.array([run.mean for run in runs])
    pooled = zip(
        means.mean(axis=0), means.std(axis=0, ddof=1) / seeds**0.5, case.truth, strict=True
    )
    found = "; ".join(f"{m:.4g} ± {e:.1g} ({t:.4g})" for m, e, t in itertools.islice(pooled, 3))
    name = getattr(make, "func", make).__name__.replace("_", " ")
    shares = [round(100 * covered), sum(bool(run.notes) for run in runs)]
    return name, *millions, *millions[1:] / millions[0], *shares, found


def main(directory, seeds=20):
    schools = partial(
        hard_targets.centred_schools, posteriors.read(directory, "eight_schools", "data")
    )
    heading(
        *("target", "by hand, millions", "median", "most", "median over hand", "most over hand"),
        *("% covered", "runs that warn", "means of all runs (truth)"),
    )
    with ProcessPoolExecutor() as pool:
        cases = [*hard_targets.RIDGES, hard_targets.neals_funnel, schools]
        for one in pool.map(partial(cells, seeds=int(seeds)), cases):
            row(*one)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
