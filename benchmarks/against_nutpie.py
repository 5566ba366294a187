"""`estimate` beside nutpie, on the same PyMC models and one core.

python benchmarks/against_nutpie.py <folder of the posteriors>
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import posteriors
from scipy.stats import gmean
from timing import heading, row, use_cores

import nonrev
from nonrev.statistics import estimators

WANTED = 10_000
_DRAWS = 5000


def timed(work, *args, **options):
    began = time.perf_counter()
    return work(*args, **options), time.perf_counter() - began


def least_ess(values):
    """Over the observables of (chains, draws, observables), by the estimator of every `Run`."""
    edges = np.arange(65) * values.shape[1] // 64
    lengths, sizes = np.diff(edges).astype(float), []
    for series in np.moveaxis(values, -1, 0):
        averages = np.add.reduceat(series, edges[:-1], axis=1) / lengths
        found = estimators.asymptotic_variance(averages, lengths, series.var())
        sizes.append(series.size * series.var() / found.value)
    return min(sizes)


def ours(model, names):
    run, total = timed(
        lambda: nonrev.estimate(nonrev.from_pymc(model, names), ess=WANTED, seed=1, progress=False)
    )
    steps = min(4 * run.steps, 10_000)
    longer, took = timed(run.extend, steps, progress=False)
    rates = [one.ess.min() * steps / longer.steps / took for one in (longer, longer.plain)]
    return {"total": total, "rates": rates, "means": run.mean.tolist()}


def by_nutpie(compiled, names, is_low_rank):
    """Its time to `WANTED` is worked out from its rate, as if it knew exactly when to stop."""
    import nutpie

    given = {
        "chains": 4,
        "cores": 1,
        "seed": 1,
        "progress_bar": False,
        "low_rank_modified_mass_matrix": is_low_rank,
    }
    tuning = timed(nutpie.sample, compiled, draws=1, **given)[1]
    trace, took = timed(nutpie.sample, compiled, draws=_DRAWS, **given)
    parts = [trace.posterior[name].values.reshape(4, _DRAWS, -1) for name in names]
    values = np.concatenate(parts, axis=-1)
    rate = least_ess(values) / (took - tuning)
    return rate, tuning + WANTED / rate, values.mean(axis=(0, 1)).tolist()


def theirs(model, names):
    """The better rate of its two preconditioners, and the better time."""
    import nutpie

    compiled, compiling = timed(nutpie.compile_pymc_model, model)
    runs = [by_nutpie(compiled, names, is_low_rank) for is_low_rank in (True, False)]
    rate, _, means = max(runs)
    return {"total": compiling + min(run[1] for run in runs), "rates": [rate], "means": means}


def one_side(directory, side, *wanted):
    import pymc
    import pymc_posteriors

    results = {}
    for name in ("primer", *(wanted or posteriors.FOLDERS)):
        data = name in posteriors.FOLDERS and posteriors.read(directory, name, "data")
        with pymc.Model() as model:
            names = getattr(pymc_posteriors, name)(data)
        results[name] = globals()[side](model, names)
    print(json.dumps(results))


def main(directory):
    use_cores(1)
    sides = []
    for side in ("ours", "theirs"):
        # Each gets an empty PyTensor cache, or the second would profit from the first.
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            output = subprocess.check_output(
                [sys.executable, __file__, directory, side], env=environment
            )
        sides.append(json.loads(output.splitlines()[-1]))
    heading(
        *("posterior", "nutpie, ESS a second", "ours over that", "without control variates"),
        *("nutpie, s to 10⁴", "ours, s", "nutpie, miss", "ours, miss"),
    )
    ratios = []
    for name in posteriors.FOLDERS:
        mine, peer = (side[name] for side in sides)
        labels = posteriors.load(directory, name).observable_names
        misses = [
            posteriors.largest_miss(directory, name, dict(zip(labels, one["means"], strict=True)))
            for one in (peer, mine)
        ]
        ratios.append(np.divide(mine["rates"], peer["rates"]))
        row(name, peer["rates"][0], *ratios[-1], peer["total"], mine["total"], *misses)
    row("geometric mean", "", *gmean(ratios), *[""] * 4)


if __name__ == "__main__":
    (one_side if sys.argv[2:] else main)(Path(sys.argv[1]), *sys.argv[2:])
