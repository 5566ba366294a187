"""Do the gains of `design` hold in independent runs? Usage: designs.py [seed] [targets…]

No setting of the method was chosen with these targets in view.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import nonrev
from nonrev.replication.experiments.design.targets import target_of

GRADIENTS, CHAINS = 10**6, 256
TARGETS = ("sickle", "holes", "followers", "ridge")


def truth_of(name, target):
    if name == "ridge":
        return 0.12 * (1 + 16)
    if name == "followers":
        target = nonrev.Target(
            1, lambda x: 3 * np.cosh(x[0]) - 9 * np.log(1 + x[0] ** 2) + 0.3 * x[0]
        )
    return nonrev.exact.mean(target)[0]


def measure(name, seed):
    target = target_of(name)
    truth = truth_of(name, target)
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
