"""What share of a biased run's time goes on checking that it samples π?"""

import time
import warnings
from unittest import mock

import numpy as np

import nonrev
from nonrev import sampler

REPEATS = 7
DATA = np.random.default_rng(0).standard_normal((500, 10))


def regression(b):
    return np.sum(np.logaddexp(0, DATA @ b)) + b @ b / 2


def normal(dim):
    return nonrev.Target(dim, lambda x: x @ x / 2, x0=np.zeros(dim))


JOBS = {
    "warped Gaussian": (nonrev.targets.warped_gaussian(), 0.01, (10**5, 10**6, 10**7)),
    "normal in 100": (normal(100), 0.05, (10**4, 10**5)),
    "regression": (nonrev.Target(10, regression, x0=np.zeros(10)), 1e-3, (10**4,)),
}


def seconds(target, dt, steps):
    began = time.process_time()
    nonrev.sample(target, scheme="multistep", alpha=1, dt=dt, steps=steps, seed=1, progress=False)
    return time.process_time() - began


def seconds_unchecked(*job):
    """With no draws kept, the check gives up at once."""
    with mock.patch.object(sampler, "_thin_for_checks", lambda *_: 0):
        return seconds(*job)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    for name, (target, dt, lengths) in JOBS.items():
        for steps in lengths:
            job = target, dt, steps
            pairs = [(seconds(*job), seconds_unchecked(*job)) for _ in range(REPEATS)]
            checked, unchecked = np.min(pairs, axis=0)
            print(f"{name}, {steps} steps: {unchecked:.3f} s, plus {checked / unchecked - 1:.0%}")
