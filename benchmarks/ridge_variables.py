"""Do error bars hold on a ridge, if its slow coordinate is named as a collective variable?

python benchmarks/ridge_variables.py [seeds]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import hard_targets
import known_targets
import numpy as np
from calibration import trust
from timing import heading, row

import nonrev

FIRST_SEED = 1000  # The test of the covariates was chosen on lower seeds.
CONTROLLED = partial(nonrev.sample, scheme="underdamped", control_variates=True)
METHODS = {
    "sample, 5000 steps": partial(CONTROLLED, steps=5000),
    "50,000 steps": partial(CONTROLLED, steps=50_000),
    "estimate, ess=1000": partial(nonrev.estimate, ess=1000),
    "ess=10,000": partial(nonrev.estimate, ess=10_000),
}


def first_coordinate(x):
    return x[0]


def along_turned_ridge(x):
    return hard_targets.TURN[0] @ x


def _known(case):
    return case.target(), case.truth


RIDGES = {
    "the README's ridge": (known_targets.ridge, first_coordinate),
    "steep ridge": (known_targets.steep_ridge, first_coordinate),
    "warped Gaussian": (lambda: _known(hard_targets.warped_gaussian()), first_coordinate),
    "mild bend": (known_targets.mild_bend, first_coordinate),
    "turned ridge": (lambda: _known(hard_targets.turned_ridge()), along_turned_ridge),
    "cubic ridge": (lambda: _known(hard_targets.cubic_ridge()), first_coordinate),
    "banana": (lambda: _known(hard_targets.banana()), first_coordinate),
}


def cells(name, seeds):
    make, variable = RIDGES[name]
    target, truth = make()
    texts = [name]
    for method in METHODS.values():
        with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
            runs = [
                method(target, collective_variables=variable, seed=seed, progress=False)
                for seed in range(FIRST_SEED, FIRST_SEED + seeds)
            ]
        shares = " / ".join(f"{100 * share:.0f}" for share in trust(runs, truth))
        reduction = np.median([run.ess.min() / run.plain.ess.min() for run in runs])
        rounded = float(f"{reduction:.2g}")
        texts.append(f"{shares} ({rounded:g})")
    return texts


def main(seeds=50):
    print("Per cent of: intervals that cover / runs that warn / runs wrong with no warning")
    print("In brackets, the median factor by which the least ESS rises")
    heading("target", *METHODS)
    with ProcessPoolExecutor() as pool:
        for texts in pool.map(partial(cells, seeds=int(seeds)), RIDGES):
            row(*texts)


if __name__ == "__main__":
    main(*sys.argv[1:])
