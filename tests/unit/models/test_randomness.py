"""A random function is refused by name, and one that only looks random keeps working."""

# ruff: noqa: NPY002 (users draw from the global generator)

import functools
import itertools
import os
import pickle
import random
import time
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

import nonrev
from nonrev import Target, exact

GENERATOR = default_rng(1)
HOLDER = SimpleNamespace(generators=[np.random.RandomState(1)], own=random.Random(1))
FROZEN = stats.bernoulli(1e-9)
UNIFORM = default_rng(2).random
RARELY = 1e-9
NORMAL_DRAW = default_rng(0).normal()


def stream(generator):
    while True:
        yield generator.random()


STREAM = stream(default_rng(3))
COUNTER = itertools.count()

NOISES = {
    "global": lambda: np.random.normal(),
    "small": lambda: 1e-15 * GENERATOR.normal(),
    "rare": lambda: GENERATOR.random() < RARELY,
    "attribute": lambda: HOLDER.generators[0].rand() < RARELY,
    "bound method": lambda: UNIFORM() < RARELY,
    "iterator": lambda: next(STREAM) < RARELY,
    "python": lambda: random.random() < RARELY,
    "python's own": lambda: HOLDER.own.random() < RARELY,
    "rvs": lambda: stats.bernoulli.rvs(RARELY),
    "frozen rvs": lambda: FROZEN.rvs(),
    "fresh": lambda: np.random.default_rng().random() < RARELY,
    "fresh, imported": lambda seed=None: 1e-15 * default_rng(seed).random(),
    "fresh, python's": lambda: random.Random().random() < RARELY,
    "system": lambda: int.from_bytes(os.urandom(4)),
    "seeded by a counter": lambda: default_rng(next(COUNTER)).normal(),
}


def half_square(x):
    return x @ x / 2


@pytest.mark.parametrize("name", NOISES)
def test_each_source_of_noise_is_refused_in_each_role(name):
    noise = NOISES[name]
    with pytest.raises(ValueError, match="The potential is random"):
        Target(1, lambda x: half_square(x) + noise())
    with pytest.raises(ValueError, match="The gradient is random"):
        Target(1, half_square, lambda x: x + noise() if x[0] < 99 else x)
    with pytest.raises(ValueError, match="The observable new is random"):
        Target(1, half_square, observables={"old": np.sum, "new": lambda x: x + noise()})


def test_a_minibatch_is_refused_in_new_args_too():
    y = np.arange(100.0)

    def potential(x, generator):
        batch = y if generator is None else generator.choice(y, 10)
        return np.mean((batch - x[0]) ** 2)

    target = Target(1, potential, args=(None,))
    with pytest.raises(ValueError, match="The potential is random"):
        target.with_args(default_rng(0))


def test_a_refusal_draws_no_more_than_one_call_does():
    generator = default_rng(0)

    def potential(x, generator):
        return half_square(x) + np.random.normal() + random.random() + generator.random()

    def states():
        return pickle.dumps((np.random.get_state(), random.getstate(), generator))

    np.random.seed(0)
    random.seed(0)
    potential(np.ones(1), generator)
    after_one_call = states()
    np.random.seed(0)
    random.seed(0)
    generator = default_rng(0)
    with pytest.raises(ValueError, match="is random"):
        Target(1, potential, args=(generator,))
    assert states() == after_one_call


def test_a_random_flow_or_preconditioner_is_refused():
    target = nonrev.targets.gaussian(2)
    noise = NOISES["rare"]
    with pytest.raises(ValueError, match="The function J is random"):
        nonrev.sample(target, J=lambda _x: target.J * (1 + noise()), alpha=1, steps=10)
    with pytest.raises(ValueError, match="The function psi is random"):
        nonrev.sample(target, psi=lambda _u: 1.0 + noise(), alpha=1, steps=10)
    with pytest.raises(ValueError, match="The function P is random"):
        exact.asymptotic_variance(target, preconditioner=lambda _x: 1.0 + noise())


def test_noise_far_from_the_start_is_refused_once_chains_get_there():
    calls = []

    def potential(x):
        calls.append(None)
        return half_square(x - 9) + (GENERATOR.normal() / 100 if x[0] > 8 else 0.0)

    target = Target(1, potential, lambda x: x - 9, x0=[0])
    with pytest.raises(ValueError, match="The potential is random"):
        nonrev.sample(target, scheme="metropolis", dt=0.5, steps=30, seed=1)


def reseeded_globally():
    np.random.seed(0)
    return FROZEN.rvs() + NORMAL_DRAW


def counted(calls=[]):  # noqa: B006
    calls.append(None)
    return NORMAL_DRAW


def drawn_once(cache={}):  # noqa: B006
    if not cache:
        cache["draw"] = NORMAL_DRAW + 0 * GENERATOR.normal() * default_rng().normal()
    return cache["draw"]


CONSTANTS = {
    "own generator": (lambda: np.random.default_rng(0).normal(), "traced"),
    "own legacy generator": (lambda: 0 * np.random.RandomState(0).rand() + NORMAL_DRAW, "traced"),
    "own state for rvs": (lambda: stats.norm.rvs(random_state=default_rng(0)), "traced"),
    "global seed": (reseeded_globally, "traced"),
    "idle generator": (lambda: NORMAL_DRAW if GENERATOR else 0, "traced"),
    "library's cache": (functools.cache(lambda: NORMAL_DRAW + 0 * np.random.rand()), "traced"),
    "counter": (counted, "python"),
    "own cache": (drawn_once, "python"),
}


@pytest.mark.parametrize("name", CONSTANTS)
def test_what_only_looks_random_keeps_its_values_and_its_speed(name):
    constant, way = CONSTANTS[name]
    target = Target(1, lambda x: half_square(x - constant()))
    assert target.way == way
    assert target.gradient([1.0]) == pytest.approx(1 - NORMAL_DRAW)


def test_a_solver_may_start_from_its_last_solution():
    last = {"root": 1.0}

    def root(x):
        """Solve r = 1 + x² + r/2 by iteration."""
        while True:
            step = 1 + x[0] ** 2 - last["root"] / 2
            last["root"] += step
            if abs(step) < 1e-6:
                return last["root"]

    assert Target(1, root).potential([2.0]) == pytest.approx(10)


@pytest.mark.filterwarnings("ignore:The run is too short", "ignore:R-hat")
def test_threads_do_not_come_between_a_seed_and_its_draw():
    def observable(x):
        np.random.seed(0)
        time.sleep(1e-6)  # which lets another thread run
        return x[0] - np.random.normal() if x[0] < 99 else 0.0

    target = Target(1, half_square, observables=[np.sum, observable], x0=[0])
    run = nonrev.sample(target, scheme="metropolis", dt=0.5, steps=10, chains=32, threads=2, seed=1)
    shifts = run.chain_means[:, 0] - run.chain_means[:, 1]
    assert shifts == pytest.approx(np.random.RandomState(0).normal())
