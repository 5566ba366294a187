"""A random function is refused by name, or runs in Python if its results agree."""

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
from scipy.sparse.linalg import eigsh

import nonrev
from nonrev import Target, exact
from nonrev.models.compiled_function import CompiledFunction
from nonrev.models.flows import flow_of

GENERATOR = default_rng(1)
HOLDER = SimpleNamespace(generators=[np.random.RandomState(1)], own=random.Random(1))
FROZEN = stats.bernoulli(1e-9)
FROZEN_UNIFORM = stats.uniform()
UNIFORM = default_rng(2).random
RARELY = 1e-9
NORMAL_DRAW = default_rng(0).normal()


def stream(generator):
    while True:
        yield generator.random()


STREAM = stream(default_rng(3))
COUNTER = itertools.count()

SOURCES = {
    "global": lambda: np.random.random(),
    "generator": lambda: GENERATOR.random(),
    "attribute": lambda: HOLDER.generators[0].rand(),
    "bound method": lambda: UNIFORM(),
    "iterator": lambda: next(STREAM),
    "python": lambda: random.random(),
    "python's own": lambda: HOLDER.own.random(),
    "rvs": lambda: stats.uniform.rvs(),
    "frozen rvs": lambda: FROZEN_UNIFORM.rvs(),
    "fresh": lambda: np.random.default_rng().random(),
    "fresh, imported": lambda seed=None: default_rng(seed).random(),
    "fresh, python's": lambda: random.Random().random(),
}
NOISES = SOURCES | {
    "coin": lambda: np.random.default_rng().random() < 0.5,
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


def test_noise_is_not_hidden_by_small_units_or_by_huge_values():
    with pytest.raises(ValueError, match="The observable tiny is random"):
        Target(1, half_square, observables={"tiny": lambda x: 1e-20 * (x + GENERATOR.normal())})
    with pytest.raises(ValueError, match="The observable pair is random"):
        Target(1, half_square, observables={"pair": lambda x: [1e9 * x[0], GENERATOR.normal()]})
    with pytest.raises(ValueError, match="The potential is random"):
        Target(1, lambda x: GENERATOR.normal() if x[0] == 0 else 1e10, x0=[0])


def assert_runs_in_python_on_one_thread(target):
    assert "called in plain Python" in target.explanation
    assert "it draws random numbers" in target.explanation
    assert target.model.needs_one_thread


@pytest.mark.parametrize("name", SOURCES)
def test_noise_that_the_checks_miss_is_drawn_anew_at_each_call(name):
    source = SOURCES[name]

    def noisy_far_out(x):
        return x + source() * (x > 99)

    in_potential = Target(1, noisy_far_out)
    in_gradient = Target(1, half_square, noisy_far_out)
    in_observable = Target(1, half_square, observables=noisy_far_out)
    for target, evaluate in [
        (in_potential, in_potential.potential),
        (in_gradient, in_gradient.gradient),
        (in_observable, in_observable.observables),
    ]:
        assert_runs_in_python_on_one_thread(target)
        values = [evaluate(np.full((3, 1), 100.0)) for _ in range(2)]
        assert len(np.unique(values)) == 6
    assert in_observable.way == "traced"


@pytest.mark.parametrize("gives_start", [True, False])
def test_an_eigensolver_may_start_at_random(gives_start):
    matrix = np.diag(np.linspace(0, 1, 60))

    def potential(x):
        """Return x²/2, less the solver's error, which is all that is left at x = 0."""
        start = GENERATOR.normal(size=60) if gives_start else None
        (largest,) = eigsh(matrix, k=1, v0=start, tol=1e-4, return_eigenvectors=False)
        return half_square(x) + largest - 1

    target = Target(1, potential, x0=[0])
    assert_runs_in_python_on_one_thread(target)
    assert target.potential([2.0]) == pytest.approx(2, abs=1e-5)


def test_the_way_follows_the_args_and_survives_saving():
    def potential(x, generator):
        return half_square(x) + (0.0 if generator is None else generator.random() < RARELY)

    quiet = Target(1, potential, args=(None,))
    drawing = quiet.with_args(default_rng(0))
    assert_runs_in_python_on_one_thread(drawing)
    assert_runs_in_python_on_one_thread(pickle.loads(pickle.dumps(drawing)))
    assert quiet.way == "traced"
    assert drawing.with_args(None).way == "traced"

    drawing._resume(quiet._learned())  # as from a release that traced it
    assert_runs_in_python_on_one_thread(drawing)


def test_draws_far_from_the_start_move_compiled_code_to_python():
    def potential(x):
        return x[0] ** 2 / 2 + (0 * np.random.random() if x[0] > 8 else 0.0)

    target = Target(1, potential, x0=[0])
    assert target.way == "compiled"
    far_out = np.array([[9.0]])
    assert not target.agrees_with_python(far_out)
    assert_runs_in_python_on_one_thread(target)
    assert target.agrees_with_python(far_out)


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
    noise = NOISES["generator"]
    with pytest.raises(ValueError, match="The function J is random"):
        nonrev.sample(target, J=lambda _x: target.J * (1 + noise()), alpha=1, steps=10)
    with pytest.raises(ValueError, match="The function psi is random"):
        nonrev.sample(target, psi=lambda _u: 1.0 + noise(), alpha=1, steps=10)
    with pytest.raises(ValueError, match="The function P is random"):
        exact.asymptotic_variance(target, preconditioner=lambda _x: 1.0 + noise())


def test_a_flow_or_preconditioner_that_draws_runs_in_python():
    target = nonrev.targets.gaussian(2)
    J = target.J

    def factor(value):
        return 1 + GENERATOR.random() * (value > 99)

    far_out = np.full((3, 2), 100.0)
    for given_J, psi in [(lambda x: J * factor(x[0]), None), (J, factor)]:
        flow = flow_of(target, given_J, psi, np.zeros(2))
        assert flow.field(0.0, None, 0.1).function.needs_one_thread
        assert len(np.unique(flow.values(far_out), axis=0)) == 3

    def P(x):
        return 2 * factor(x[0])

    compiled = CompiledFunction.compile("P", P, np.zeros(2))
    assert_runs_in_python_on_one_thread(compiled.carrier)
    assert len(np.unique(compiled(far_out))) == 3
    # Doubling P doubles the speed of the dynamics.
    doubled = exact.asymptotic_variance(target, preconditioner=P)
    assert doubled == pytest.approx(exact.asymptotic_variance(target) / 2)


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
