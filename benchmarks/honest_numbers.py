"""Is advice safe to follow? Usage: honest_numbers.py [first seed] [sweeps] [estimates for each]

For each target and seed, `sweep` searches the paper's schemes. Then:

- every trusted row with a step bias is run with U as its observable, to see if it samples π;
- the best such row goes to `estimate`, whose 95% intervals should cover the truth;
- it also goes to `sample`, at four sizes, which must give the right mean or a warning;
- and to `sample` at an eighth of its step size, where a warning of bias would be a false one.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from biased_targets import TARGETS

import nonrev

GRADIENTS = 60_000
PRECISION = 64
"""`estimate` is asked for so many times the effective samples of the chain that was judged."""
SIZES = {"one": (1, 1), "usual": (16, 1), "long": (16, 16), "wide": (1024, 1 / 8)}
"""The chains, and their length over that which was judged."""
QUIET = {"progress": False}


def shift_of_potential(known, row, seed):
    """Return the bias of the mean of U and its error, in standard deviations of U."""
    run = nonrev.sample(known.with_potential, steps=row.steps, seed=seed, **row.settings, **QUIET)
    bias = run.mean[0] - known.mean_potential
    return np.array([abs(bias), run.stderr[0]]) / known.potential_deviation


def z_of(known, run):
    return abs(run.mean[0] - known.mean) / run.stderr[0]


def blames_the_step(run):
    return any("do not sample" in note or "were advised" in note for note in run.notes)


def measure(name, known, seed, estimates):
    schemes = ["multistep", "splitting", "euler"]
    table, figure = nonrev.sweep(
        known.target, schemes=schemes, gradients=GRADIENTS, seed=seed, **QUIET
    )
    plt.close(figure)
    rows = table[table.trusted & table.settings.map(lambda given: "measured_bias" in given)]
    shifts = [shift_of_potential(known, row, 1000 + seed) for row in rows.itertuples()]
    shift, shift_se = max(shifts, key=lambda pair: pair[0] - 2 * pair[1])
    result = {"target": name, "trusted_rows": len(rows), "shift": shift, "shift_se": shift_se}

    best = rows.loc[rows.net_gain.idxmax()]
    seeds = iter(range(10**6 * seed, 10**6 * (seed + 1)))

    def sample(chains, length, **changes):
        sizes = {"steps": int(length * best.steps), "chains": chains, "seed": next(seeds)}
        return nonrev.sample(known.target, **sizes, **best.settings | changes, **QUIET)

    advised = {size: sample(*SIZES[size]) for size in SIZES}
    result["samples"] = len(advised)
    result["silently_wrong"] = sum(z_of(known, r) > 4 and not r.notes for r in advised.values())
    result |= {f"warned_{size}": blames_the_step(run) for size, run in advised.items()}
    small = [sample(16, 1, dt=best["dt"] / 8) for _ in range(5)]
    result |= {"small_steps": len(small), "false_warnings": sum(map(blames_the_step, small))}

    ess = PRECISION * advised["usual"].variance[0] / best.mse
    runs = [
        nonrev.estimate(known.target, ess=ess, seed=next(seeds), **best.settings, **QUIET)
        for _ in range(estimates)
    ]
    return result | {
        "estimates": len(runs),
        "covered": sum(z_of(known, run) < 1.96 for run in runs),
        "warned": sum(bool(run.notes) for run in runs),
        "unbiased_cheaper": sum("been cheaper" in repr(run.history) for run in runs),
        "largest_z": max(z_of(known, run) for run in runs),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    first, sweeps, estimates = map(int, sys.argv[1:] or (1, 2, 15))
    results = []
    for name, make in TARGETS.items():
        known = make()
        results += [measure(name, known, seed, estimates) for seed in range(first, first + sweeps)]
        print(f"{name}: done", file=sys.stderr, flush=True)
    table = pd.DataFrame(results)
    worst = table.loc[table.groupby("target", sort=False)["shift"].idxmax()].set_index("target")
    totals = table.groupby("target", sort=False).sum()
    totals[["shift", "shift_se"]] = worst[["shift", "shift_se"]]
    totals["largest_z"] = table.groupby("target").largest_z.max()
    print(totals.round(3).to_string())
    print(totals.drop(columns=["shift", "shift_se", "largest_z"]).sum().to_string())
