"""Is a run right, or does it warn? python benchmarks/calibration.py [seeds]"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from barrier_targets import BARRIERS, HIDDEN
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
ACROSS_BARRIERS = {
    "sample": METHODS["sample"],
    "estimate": partial(nonrev.estimate, ess=1000, max_gradients=5e7),
    "temper": partial(nonrev.temper, ess=1000, max_gradients=5e7),
}


class Trust(NamedTuple):
    coverage: float
    """Of the 95% intervals of all runs, whether they warned or not."""
    warned: float
    silently_wrong: float
    """The share of runs with no warning, and a mean over 4 standard errors off."""


def _runs(target, method, seeds):
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        return [method(target, seed=seed, progress=False) for seed in range(seeds)]


def trust(runs, truth, value="mean", error="stderr"):
    with np.errstate(all="ignore"):
        z = np.vstack([abs(getattr(run, value) - truth) / getattr(run, error) for run in runs])
    warned = np.array([bool(run.notes) for run in runs])
    return Trust((z < 1.96).mean(), warned.mean(), (~warned & ~(z <= 4).all(axis=1)).mean())


def measure(target, truth, method, seeds):
    return trust(_runs(target, method, seeds), truth)


def _cells(make, found):
    shares = [" / ".join(f"{100 * share:.0f}" for share in result) for result in found]
    return [make.__name__.replace("_", " "), *shares]


def cells(make, seeds):
    case = make()
    return _cells(make, [measure(*case, method, seeds) for method in METHODS.values()])


def barrier_cells(make, seeds):
    case = make()
    runs = [_runs(case.target, method, seeds) for method in ACROSS_BARRIERS.values()]
    log_z = trust(runs[-1], case.log_normaliser, "log_normaliser", "log_normaliser_se")
    return _cells(make, [*(trust(one, case.truth) for one in runs), log_z])


def main(seeds=50):
    print("Per cent of: intervals that cover / runs that warn / runs wrong with no warning")
    heading("target", *METHODS)
    with ProcessPoolExecutor() as pool:
        for one in pool.map(partial(cells, seeds=int(seeds)), BENIGN + HARD + WRITTEN):
            row(*one)
        heading("target", *ACROSS_BARRIERS, "its log Z")
        for one in pool.map(partial(barrier_cells, seeds=int(seeds)), BARRIERS + HIDDEN):
            row(*one)


if __name__ == "__main__":
    main(*sys.argv[1:])
