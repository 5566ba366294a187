"""Trust, on targets that nobody chose: python benchmarks/random_calibration.py [seed] [count]"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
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


if __name__ == "__main__":
    main(*sys.argv[1:])
