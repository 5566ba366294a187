"""`temper` beside dynesty, and beside random swaps. python benchmarks/tempering.py [seeds]"""

import sys
import time
import warnings
from functools import partial
from unittest import mock

import barrier_targets as known
import dynesty
import numba
import numpy as np
from timing import heading, row, use_cores

import nonrev
from nonrev.tempering import swaps

# Each with its potential, and the box that dynesty's uniform prior fills.
CASES = {
    "Müller–Brown, kT = 5": (known.mueller_brown(), known.mueller_brown_potential, 5.0, (-2, 2.5)),
    "mixture, d = 3": (known.mixture(), known.mixture_potential, 0.3, (-8, 8)),
    "mixture, d = 10": (known.mixture_in_10(), known.mixture_potential, 0.5, (-8, 8)),
}
SWAP_GRADIENTS = 4e6
LIVE_POINTS = 500, 2000
"""dynesty's default, and more, which makes it less likely to lose a well."""


def tempered(target, seed, **options):
    run = nonrev.temper(target, seed=seed, progress=False, **options)
    spent = run.warmup_gradient_evaluations + run.chains * run.gradient_evaluations
    return run.mean[0], run.log_normaliser, spent, run.round_trips


def nested(dim, potential, argument, box, live_points, seed):
    """The potential is compiled, as ours is."""
    low, high = box
    sampler = dynesty.NestedSampler(
        lambda x: -potential(x, argument),
        lambda unit: low + (high - low) * unit,
        dim,
        nlive=live_points,
        rstate=np.random.default_rng(seed),
    )
    sampler.run_nested(print_progress=False)
    found = sampler.results
    mean = found.importance_weights() @ found.samples[:, 0]
    return mean, found.logz[-1] + dim * np.log(high - low), found.ncall.sum(), 0


def measure(case, method, seeds):
    """The rms errors of the first mean and of log Z; evaluations, round trips, seconds."""
    began = time.perf_counter()
    found = np.array([method(seed) for seed in range(seeds)])
    errors = np.sqrt(((found[:, :2] - [case.truth[0], case.log_normaliser]) ** 2).mean(axis=0))
    return *errors, *found[:, 2:].mean(axis=0), (time.perf_counter() - began) / seeds


def against_dynesty(seeds):
    heading("target", "sampler", "error of the mean", "of log Z", "evaluations", "seconds")
    for name, (case, potential, argument, box) in CASES.items():
        (compiled := numba.njit(potential))(case.target.x0[0], argument)
        tempered(case.target, 0, ess=100)
        peer = partial(nested, case.target.dim, compiled, argument, box)
        methods = {f"dynesty, {count} points": partial(peer, count) for count in LIVE_POINTS}
        methods["`temper`"] = partial(tempered, case.target, ess=1000)
        for sampler, method in methods.items():
            *found, _, seconds = measure(case, method, seeds)
            row(name, sampler, *found, seconds)


def against_random_swaps(seeds):
    heading("target", "swaps", "error of the mean", "of log Z", "round trips")
    random = np.random.default_rng(0)
    ways = {"in turn": swaps.parities, "at random": lambda _, count: random.integers(2, size=count)}
    for name, (case, *_) in CASES.items():
        method = partial(tempered, case.target, ess=1e9, max_gradients=SWAP_GRADIENTS)
        for way, parities in ways.items():
            with mock.patch.object(swaps, "parities", parities):
                *errors, _, trips, _ = measure(case, method, seeds)
            row(name, way, *errors, round(trips))


if __name__ == "__main__":
    use_cores(1)
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 8
    against_dynesty(count)
    against_random_swaps(3 * count)
