"""What a step of the multistep scheme costs with a J(x), over its cost with a constant J."""

import time
import warnings

import numpy as np

import nonrev
from nonrev.designing.basis import FUNCTIONS
from nonrev.designing.flow import DesignedFlow

REPEATS = 7


def ring(x):
    return np.sum(0.75 * (x**2 - 1) ** 2 + 0.05 * x + 2.5 * (x - np.roll(x, 1)) ** 2)


def contenders(dim):
    """The constant J is the cheapest there is: it turns one plane of two coordinates."""
    plane, random = np.zeros((dim, dim)), np.random.default_rng(0)
    plane[0, 1], plane[1, 0] = 1, -1
    axes = np.linalg.qr(random.standard_normal((dim, 2))).Q.T
    weights, oblique = (
        random.standard_normal((FUNCTIONS, FUNCTIONS)) / 10,
        axes.T @ plane[:2, :2] @ axes,
    )
    return {
        "constant": plane,
        "sin(x[0]) J": lambda x: np.sin(x[0]) * plane,
        "designed": DesignedFlow(axes, np.zeros(2), 0.1, (False, False), weights, oblique),
    }


def nanoseconds(dim):
    target = nonrev.Target(dim, ring, None, np.mean, x0=np.ones(dim))
    given = {"scheme": "multistep", "alpha": 1, "dt": 0.005, "seed": 1, "progress": False}
    runs = {
        name: nonrev.sample(target, J=J, steps=9, **given) for name, J in contenders(dim).items()
    }
    steps, least = 2_000_000 // dim, dict.fromkeys(runs, np.inf)
    for _ in range(REPEATS):
        for name, run in runs.items():
            # Without the checks of `extend`, which cost the same in a run of any length.
            sampler, began = run._sampler.with_steps(steps), time.perf_counter()
            sampler.proceed(progress=False)
            least[name] = min(least[name], 1e9 * (time.perf_counter() - began) / steps / run.chains)
    return least


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    for dim in (2, 8, 32, 128):
        found = nanoseconds(dim)
        cells = (
            f"{name} {one:.1f} ns ({one / found['constant']:.2f})" for name, one in found.items()
        )
        print(f"{dim:4}", *cells, sep="   ")
