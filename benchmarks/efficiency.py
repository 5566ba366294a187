"""Effective samples for each gradient, against preconditioned MALA. Nothing here is timed.

python benchmarks/efficiency.py <folder of the posteriors>
"""

import sys
from pathlib import Path

import numpy as np
import posteriors
from scipy.stats import gmean
from timing import heading, row

import nonrev

QUIET = {"seed": 1, "progress": False}
_LEAST_STEPS = 5000


def efficiency(run, statistics):
    """Of the worst mean, for 1000 gradients; and its relative standard error."""
    worst = np.argmin(statistics.ess)
    error = statistics.asymptotic_variance_se[worst] / statistics.asymptotic_variance[worst]
    return 1000 * statistics.ess[worst] / (run.chains * run.gradient_evaluations), error


def main(directory):
    heading(
        "posterior", "of", "MALA", "scheme", "× control variates", "= `estimate`", "± %", "miss"
    )
    for squares in (False, True):
        gains = []
        for name in posteriors.FOLDERS:
            target = posteriors.load(directory, name, squares)
            run = nonrev.estimate(target, **QUIET)
            steps = max(_LEAST_STEPS, run.steps)
            mala = nonrev.sample(target, scheme="metropolis", steps=steps, **QUIET)
            (base, base_error), (plain, _) = efficiency(mala, mala), efficiency(run, run.plain)
            whole, error = efficiency(run, run)
            gains.append((plain / base, whole / plain, whole / base))
            miss = (
                "" if squares else posteriors.largest_miss(directory, name, run.summary()["mean"])
            )
            kind = "squares" if squares else "parameters"
            row(name, kind, base, *gains[-1], round(100 * np.hypot(error, base_error)), miss)
        row("geometric mean", kind, "", *gmean(gains), "", "")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
