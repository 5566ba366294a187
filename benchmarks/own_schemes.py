"""Euler's scheme as a `nonrev.Scheme`, against the built-in one: the time of a step.

The profile removes one part at a time from the user's step, and times what is left.
"""

import warnings
from functools import partial

import numpy as np
from timing import best_of, heading, row, use_cores

import nonrev
from nonrev import targets

CHAINS = 16
NUMBERS = 6_000_000


def euler(x, sde):
    return x + sde.dt * sde.drift(x) + np.sqrt(2 * sde.dt) * sde.normal()


def mala(x, sde):
    noise = sde.normal()
    y = x - sde.dt * sde.gradient(x) + np.sqrt(2 * sde.dt) * noise
    back = x - y + sde.dt * sde.gradient(y)
    log_ratio = sde.potential(x) - sde.potential(y) + noise @ noise / 2 - back @ back / (4 * sde.dt)
    if np.log(sde.uniform()) < log_ratio:
        return y
    return x


def without_skew(x, sde):
    return x - sde.dt * sde.gradient(x) + np.sqrt(2 * sde.dt) * sde.normal()


def without_gradient(x, sde):
    return 0.9 * x + sde.normal()


def untraceable(x, sde):
    return euler(np.array(x.tolist()), sde)


def quartic(dim):
    return nonrev.Target(
        dim,
        lambda x: np.sum(x**4) / 4 + x @ x / 2,
        observables={"square": lambda x: x @ x},
        x0=np.zeros(dim),
    )


def nanoseconds(target, runs, numbers=NUMBERS):
    """For a step of one chain, under each (scheme, α). The time is that of the whole call."""
    steps = numbers // target.dim
    shared = {"dt": 1e-3, "steps": steps, "chains": CHAINS, "seed": 1, "progress": False}
    calls = [
        partial(nonrev.sample, target, scheme=scheme, alpha=alpha, **shared)
        for scheme, alpha in runs
    ]
    return [1e9 * seconds / (CHAINS * steps) for seconds in best_of(calls, rounds=6)]


def main():
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    use_cores(1)
    cases = {
        "built-in warped Gaussian, 2-D": targets.warped_gaussian(),
        "your own quartic, 2-D": quartic(2),
        "built-in Gaussian, 32-D": targets.gaussian(linear=np.ones(32)),
        "your own quartic, 32-D": quartic(32),
    }
    own_euler = nonrev.Scheme(euler, order=1)
    own_mala = nonrev.Scheme(mala, order=None)
    heading("target", "Euler built in, ns", "yours, ns", "ratio", "MALA built in", "yours", "ratio")
    for name, target in cases.items():
        runs = [("euler", 1), (own_euler, 1), ("metropolis", None), (own_mala, None)]
        built_in, own, built_in_mala, mala_time = nanoseconds(target, runs)
        row(
            name, built_in, own, own / built_in, built_in_mala, mala_time, mala_time / built_in_mala
        )

    heading("target", "noise, call and sums, ns", "gradient", "skew drift", "if not traced")
    parts = [(nonrev.Scheme(step, order=1), None) for step in (without_gradient, without_skew)]
    for name, target in cases.items():
        base, reversible, whole = nanoseconds(target, [*parts, (own_euler, 1)])
        slow = (nonrev.Scheme(untraceable, order=1), 1)
        (in_python,) = nanoseconds(target, [slow], numbers=300 * target.dim)
        row(name, base, reversible - base, whole - reversible, in_python)


if __name__ == "__main__":
    main()
