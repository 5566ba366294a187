"""What a user's own target costs, on one core: python benchmarks/own_targets.py"""

import re
import resource
import subprocess
import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_of, heading, row, seconds, use_cores

import nonrev

QUIET = {"seed": 1, "progress": False}
SETTINGS = {
    "euler": {"alpha": 5, "dt": 1e-3},
    "multistep": {"alpha": 5, "dt": 1e-3},
    "metropolis": {"dt": 0.1},
    "lifted": {"alpha": 5, "dt": 1e-3},
    "underdamped": {"dt": 0.3, "friction": 0.1},
    "splitting": {"alpha": 5, "dt": 0.02},
}


def schemes():
    def potential(x):
        return x[0] ** 2 / 100 + (x[1] + 0.05 * x[0] ** 2 - 5) ** 2

    both = nonrev.targets.warped_gaussian(), nonrev.Target(2, potential, None, lambda x: x @ x)
    heading("scheme", "built in, ns a step", "over Euler's", "written in NumPy, over built in")
    sizes = {"steps": 10**6, "chains": 64, "x0": [0, 0]}
    calls = [
        partial(nonrev.sample, target, scheme=scheme, **given, **sizes, **QUIET)
        for scheme, given in SETTINGS.items()
        for target in both
    ]
    times = np.reshape(best_of(calls, rounds=4), (-1, 2))
    for scheme, (built_in, own) in zip(SETTINGS, times, strict=True):
        row(scheme, 1e3 * built_in / 64, built_in / times[0, 0], own / built_in)


def dimensions():
    heading("dimension", "seconds", "peak MiB", "warm-up over run, in gradients")
    for dim in (210, 500, 5000):
        scales = np.geomspace(0.1, 10, dim)
        target = nonrev.Target(dim, lambda x, s: np.sum((x / s) ** 2) / 2, args=(scales,))
        work = partial(nonrev.sample, target, x0=np.ones(dim), steps=1000, **QUIET)
        tracemalloc.start()
        run, peak = work(), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        spent = run.warmup_gradient_evaluations / (run.chains * run.gradient_evaluations)
        row(dim, seconds(work), peak / 2**20, spent)


def many_data_sets(fits=50):
    def potential(x, y):
        return np.sum((y - x[0]) ** 2) * np.exp(-2 * x[1]) / 2 + len(y) * x[1]

    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()

    data = np.random.default_rng(0).standard_normal((fits + 1, 100))
    target = nonrev.Target(2, potential, args=(data[0],), x0=[0, 0])
    nonrev.estimate(target, **QUIET)
    before = resident()
    took = seconds(lambda: [nonrev.estimate(target.with_args(y), **QUIET).mean for y in data[1:]])
    print(
        f"\nA further fit: {took / fits:.3f} s and {(resident() - before) / fits / 2**20:.2f} MiB."
    )


def readme():
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    line = [sys.executable, "-c", re.search(r"```python\n(.*?)```", text, re.DOTALL)[1]]
    (took,) = best_of([partial(subprocess.check_output, line)])
    print(f"The README's example, in a new process with its kernels cached: {took:.1f} s.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    use_cores(1)
    for part in (schemes, dimensions, many_data_sets, readme):
        part()
