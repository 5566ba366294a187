"""Does the row that `sweep` ranks first gain what it claims? Usage: sweeps.py [first seed] [seeds]

That row and MALA's are repeated on many fresh chains, whose errors are taken from the true mean.
"""

import sys
import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import nonrev

GRADIENTS, CHAINS = 120_000, 1024
SHAPES = np.array([1.5, 3.0, 6.0])


def bent_well(x):
    return 2.5 * (x[0] ** 2 - 1) ** 2 + 0.5 * x[0] + 3 * (x[1] - 0.6 * x[0] ** 2 - 0.3 * x[0]) ** 2


def hook(x):
    return (x[0] - 1) ** 2 / 8 + 2 * (x[1] - np.logaddexp(0, 2 * x[0])) ** 2


def angles(x):
    return 2 * np.cos(2 * x[0]) + np.sin(x[0]) + 1.5 * np.cos(x[0] - x[1] + 0.4) + np.sin(x[1])


def log_gammas(x):
    y = np.cumsum(x)
    return np.sum(np.exp(y) - SHAPES * y)


def bent_chain(x):
    return x[0] ** 2 / 18 + 2 * np.sum((x[1:] - 0.15 * (x[0] + 1) ** 2) ** 2)


def targets():
    """Each with its true mean."""
    planar = {
        "bent, tilted well": nonrev.Target(2, bent_well, None, lambda x: x[0], x0=[1, 1]),
        "hook": nonrev.Target(2, hook, None, lambda x: x[1], x0=[0, 1]),
        "two angles": nonrev.Target(
            2, angles, None, lambda x: np.sin(x[0]), x0=[1, 1], period=2 * np.pi
        ),
    }
    for name, target in planar.items():
        yield name, target, nonrev.exact.mean(target)[0]
    gammas = nonrev.Target(3, log_gammas, None, lambda x: np.exp(x[0]), x0=[0, 0, 0])
    yield "log-gammas in 3", gammas, SHAPES[0]
    yield "bent ridge in 5", nonrev.Target(5, bent_chain, None, lambda x: x[1], x0=[0] * 5), 1.5


def square_error(target, row, truth, seed):
    run = nonrev.sample(
        target, steps=row.steps, chains=CHAINS, seed=seed, progress=False, **row.settings
    )
    squares = (run.chain_means[~run.blown_up, 0] - truth) ** 2
    return squares.mean(), squares.std() / squares.mean() / len(squares) ** 0.5, run.blown_up.sum()


def measure(name, target, truth, seed):
    began, schemes = time.perf_counter(), ["multistep", "splitting"]
    table, figure = nonrev.sweep(
        target, schemes=schemes, gradients=GRADIENTS, seed=seed, progress=False
    )
    plt.close(figure)
    seconds, rows = time.perf_counter() - began, table[1:]
    best = rows.loc[rows.net_gain[rows.trusted].idxmax()]
    mala, own = (square_error(target, row, truth, 10**6 + seed) for row in (table.loc[0], best))
    gain, error = mala[0] / own[0], np.hypot(mala[1], own[1])
    z = np.log(best.net_gain / gain) / np.hypot(error, best.net_gain_se / best.net_gain)
    claimed = best[["scheme", "alpha", "net_gain", "net_gain_se"]].to_dict()
    again = {"again": gain, "again_se": gain * error, "z": z, "blown_up": own[2]}
    cost = {"trials": table.attrs["gradient_evaluations"] / (16 * GRADIENTS), "seconds": seconds}
    return {"target": name, "seed": seed} | claimed | again | cost


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    first, count = map(int, sys.argv[1:] or (1, 1))
    found = [measure(*one, seed) for one in targets() for seed in range(first, first + count)]
    print(pd.DataFrame(found).round(2).to_string(index=False))
