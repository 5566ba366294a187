"""Is a run right, or does it warn? python benchmarks/calibration.py [seeds]"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from known_targets import BENIGN, HARD
from timing import heading, row
from written_targets import WRITTEN

import nonrev

METHODS = {
    "sample": partial(nonrev.sample, steps=5000),
    "control variates": partial(
        nonrev.sample, steps=5000, scheme="underdamped", control_variates=True
    ),
    "estimate": partial(nonrev.estimate, max_gradients=5e6),
    "small estimate": partial(nonrev.estimate, ess=400, max_gradients=5e6),
}


class Trust(NamedTuple):
    coverage: float
    """Of the 95% intervals of all runs, whether they warned or not."""
    warned: float
    silently_wrong: float
    """The share of runs with no warning, and a mean over 4 standard errors off."""


def measure(target, truth, method, seeds):
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        runs = [method(target, seed=seed, progress=False) for seed in range(seeds)]
    with np.errstate(all="ignore"):
        z = np.array([abs(run.mean - truth) / run.stderr for run in runs])
    warned = np.array([bool(run.notes) for run in runs])
    return Trust((z < 1.96).mean(), warned.mean(), (~warned & ~(z <= 4).all(axis=1)).mean())


def cells(make, seeds):
    case = make()
    found = [measure(*case, method, seeds) for method in METHODS.values()]
    shares = [" / ".join(f"{100 * share:.0f}" for share in trust) for trust in found]
    return [make.__name__.replace("_", " "), *shares]


def main(seeds=50):
    print("Per cent of: intervals that cover / runs that warn / runs wrong with no warning")
    heading("target", *METHODS)
    with ProcessPoolExecutor() as pool:
        for one in pool.map(partial(cells, seeds=int(seeds)), BENIGN + HARD + WRITTEN):
            row(*one)


if __name__ == "__main__":
    main(*sys.argv[1:])
