"""Trust, on targets that nobody chose: python benchmarks/random_calibration.py [seed] [count]

The small runs test the chains. The large ones are long enough to use collective variables.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from molecules import random_system
from random_targets import PROBABILITIES, random_target
from timing import heading, row

import nonrev

# A run has up to 100 figures, of which a sound one in 1500 runs would stray so far by chance.
WRONG = 4.5


def outcome(call, seed):
    known = random_target(seed)
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        run = call(known.target, ess=1000, max_gradients=1e7, seed=seed, progress=False)
    quantiles = run.quantiles(PROBABILITIES)
    z = {
        "means": abs(run.mean - known.mean) / run.stderr,
        "quantiles": np.array(abs(quantiles.value - known.quantiles.ravel()) / quantiles.stderr),
        "log Z": np.array([]),
    }
    if run.log_normaliser is not None:
        z["log Z"] = np.array(
            [abs(run.log_normaliser - known.log_normaliser) / run.log_normaliser_se]
        )
    kind = "benign" if known.is_benign else "wells" if "wells" in known.kind else "one hard shape"
    is_off = not (np.append(z["means"], z["log Z"]) <= WRONG).all()
    return {
        "kind": kind,
        "warned": bool(run.notes),
        "tempered": run.scheme == "tempering",
        "silently wrong": is_off and not run.notes,
        **{name: np.mean(one < 1.96) if len(one) else np.nan for name, one in z.items()},
    }


def large_outcome(make, seed):
    known = make(seed)
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        run = nonrev.estimate(known.target, ess=10**5, max_gradients=1e7, seed=seed, progress=False)
    z = abs(run.mean - known.mean) / run.stderr
    return {
        "kind": known.kind if make is random_system else "those above",
        "warned": bool(run.notes),
        "tempered": run.scheme == "tempering",
        "silently wrong": not run.notes and not (z <= WRONG).all(),
        "used variables": "with functions of" in repr(run),
        "means": np.mean(z < 1.96),
    }


def _per_cent(shares):
    shares = 100 * shares.dropna().astype(float)
    return f"{shares.mean():.1f} ± {shares.sem():.1f}" if len(shares) > 1 else "–"


def main(first=20_000, count=600):
    columns = ("silently wrong", "warned", "tempered", "means", "quantiles", "log Z")
    heading("call", "targets", "runs", *columns)
    for call, runs in ((nonrev.estimate, int(count)), (nonrev.temper, int(count) // 3)):
        with ProcessPoolExecutor() as pool:
            seeds = range(int(first), int(first) + runs)
            table = pd.DataFrame(pool.map(partial(outcome, call), seeds))
        for kind, rows in [*table.groupby("kind"), ("all", table)]:
            row(f"`{call.__name__}`", kind, len(rows), *(_per_cent(rows[one]) for one in columns))

    columns = ("silently wrong", "warned", "tempered", "used variables", "means")
    heading("targets", "runs", *columns)
    for make in (random_target, random_system):
        with ProcessPoolExecutor() as pool:
            seeds = range(int(first), int(first) + int(count) // 4)
            table = pd.DataFrame(pool.map(partial(large_outcome, make), seeds))
        for kind, rows in table.groupby("kind"):
            row(kind, len(rows), *(_per_cent(rows[column]) for column in columns))


if __name__ == "__main__":
    main(*sys.argv[1:])
