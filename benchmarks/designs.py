"""Do the gains of `design` hold in independent runs? Usage: designs.py [seed] [targets…]

No setting of the method was chosen with these targets in view.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import nonrev

GRADIENTS, CHAINS = 10**6, 256


def sickle(x):
    radius = np.sqrt(x @ x + 0.25)
    return 6 * (radius - 3) ** 2 - 1.2 * x[0] + 0.15 * x[1] + 0.1 * x[0] * x[1]


def three_holes(x):
    a, b = x
    wells = 5 * np.exp(-((a - 1) ** 2) - b**2) + 5.4 * np.exp(-((a + 1) ** 2) - b**2)
    bumps = 3 * np.exp(-(a**2) - (b - 1 / 3) ** 2) - 3 * np.exp(-(a**2) - (b - 5 / 3) ** 2)
    return 1.67 * (bumps - wells + 0.2 * a**4 + 0.2 * (b - 1 / 3) ** 4)


def well_with_followers(x):
    """Each follower is a log-gamma variable, shifted by a function of x₀."""
    y = x[1:] - 0.4 * np.tanh(x[0]) * np.arange(1, 6) / 5
    return 3 * np.cosh(x[0]) - 9 * np.log(1 + x[0] ** 2) + 0.3 * x[0] + 4 * np.sum(np.exp(y) - y)


def bent_ridge(x):
    return (
        (x[0] - 1) ** 2 / 32 + 2 * (x[1] - 0.12 * x[0] ** 2) ** 2 + np.sum((x[2:] - x[1] / 4) ** 2)
    )


def first(x):
    return x[0]


def planar(potential, x0):
    target = nonrev.Target(2, potential, None, first, x0=x0)
    return target, nonrev.exact.mean(target)[0]


def followed():
    alone = nonrev.Target(1, lambda x: 3 * np.cosh(x[0]) - 9 * np.log(1 + x[0] ** 2) + 0.3 * x[0])
    target = nonrev.Target(6, well_with_followers, None, first, x0=np.ones(6))
    return target, nonrev.exact.mean(alone)[0]


TARGETS = {
    "sickle": lambda: planar(sickle, [3, 0]),
    "holes": lambda: planar(three_holes, [-1, 0]),
    "followers": followed,
    "ridge": lambda: (nonrev.Target(5, bent_ridge, None, lambda x: x[1], x0=np.zeros(5)), 2.04),
}


def measure(name, seed):
    target, truth = TARGETS[name]()
    table = nonrev.design(target, gradients=GRADIENTS, seed=seed, progress=False).table
    sizes = {"steps": GRADIENTS, "chains": CHAINS, "seed": 10**6 + seed, "progress": False}
    runs = [nonrev.sample(target, **sizes, **settings) for settings in table.settings]
    squares = np.array([(run.chain_means[:, 0] - truth) ** 2 for run in runs])
    errors = np.nanmean(squares, axis=1)
    relative = np.nanstd(squares, axis=1) / errors / CHAINS**0.5
    shown = table[["contender", "net_gain", "net_gain_se", "net_gain_in_seconds", "trusted"]]
    return shown.assign(
        again=errors[0] / errors,
        again_se=errors[0] / errors * np.hypot(relative, relative[0]),
        blown_up=[run.blown_up.sum() for run in runs],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    seed = int(sys.argv[1]) if sys.argv[1:] else 1
    for name in sys.argv[2:] or TARGETS:
        print(pd.concat({name: measure(name, seed)}).round(2).to_string(), flush=True)
