"""Refuse a random function. A trace would keep one of its draws, and use it at every step.

Values alone do not reveal noise that is small or rare, so the draws themselves are looked for too.
"""

import gc
import pickle
import random
from collections.abc import Callable, Sequence
from functools import partial
from types import FrameType, FunctionType, ModuleType
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.models.copying import Copier, names_in

Call = tuple[Any, Any]
"""A function, and its data."""
Evaluate = Callable[[Call, Array], Any]
"""Calls that function at a point, and returns numbers."""

_ADVICE = (
    "nonrev needs the same value whenever x is the same. Use all the data in place of a minibatch, "
    "draw any noise once outside the function, and simulate predictions from run.draws."
)

GLOBAL_GENERATORS = tuple(module.random.__self__ for module in (np.random, random))
# These take their seed from the operating system, if they are given none.
_SEEDERS = (
    np.random.default_rng,
    np.random.seed,
    np.random.RandomState,
    np.random.SeedSequence,
    np.random.MT19937,
    np.random.PCG64,
    np.random.PCG64DXSM,
    np.random.Philox,
    np.random.SFC64,
    random.seed,
    random.Random,
    random.SystemRandom,
)
_SEEDER_NAMES = {seeder.__name__ for seeder in _SEEDERS}

_SEARCH_DEPTH = 8  # in references; a frozen distribution of SciPy's keeps its generator at 4
_DRAWING_CALLS = 8  # in a row, so that a draw by another thread is not blamed on the function
_TOLERANCE = 1e-11  # relative; a sum over threads may round differently at each call
_SOLVER_TOLERANCE = 1e-5  # a function that keeps state may start a solver from its last solution
_ROUNDING = 1e-14  # of the largest number in a result, for the others that cancel to nearly 0


def check_deterministic(
    role: str, call: Call, evaluate: Evaluate, points: Array, keeps_state: bool = False
) -> None:
    """Raise ValueError, naming `role`, if the function is random at one of these points.

    The first call at each point does not count, as it may fill a cache or seed a generator.
    Before a refusal, every generator that was found gets back the state that it had.
    """
    tolerance = _SOLVER_TOLERANCE if keeps_state else _TOLERANCE
    generators = _find_generators(call)
    initial_states = _states(generators)
    with np.errstate(all="ignore"):
        cause = _describe_change(call, evaluate, points, generators, tolerance)
        if cause is None:
            cause = _describe_fresh_seed(call, evaluate, points)
    if cause is None:
        return
    for generator, state in zip(generators, initial_states, strict=True):
        generator.__setstate__(pickle.loads(state))
    raise ValueError(f"The {role} is random: {cause}. {_ADVICE}")


def _try_at(call: Call, evaluate: Evaluate, x: Array) -> Array:
    """Return the function's values as a vector, which is empty if it fails."""
    try:
        return np.ravel(evaluate(call, x))
    # Other checks report errors.
    except Exception:
        return np.empty(0)


# Generators that outlive a call


def _find_generators(call: Call) -> list[Any]:
    """Return the global generators of NumPy and Python, and all that the call can reach.

    The copier walks through the user's own code. What it meets of a library's is searched in turn.
    """
    found: list[Any] = [*GLOBAL_GENERATORS]

    def collect(value: Any) -> Any:
        found.append(value)
        return value

    copier = Copier(collect, call[0])
    copier.copy(call)
    generators = []
    visited: dict[int, Any] = {}
    for _ in range(_SEARCH_DEPTH):
        layer = {id(value): value for value in found if id(value) not in visited}
        visited |= layer
        found.clear()
        for value in layer.values():
            if isinstance(value, np.random.RandomState | np.random.BitGenerator | random.Random):
                generators.append(value)
            elif isinstance(value, FunctionType):
                copier.copy(value)
                found += value.__closure__ or ()
            elif not isinstance(value, ModuleType | FrameType | type):
                found += gc.get_referents(value)
    # The operating system's generator has no state to read.
    return [generator for generator in generators if not isinstance(generator, random.SystemRandom)]


def _states(generators: Sequence[Any]) -> list[bytes]:
    return [pickle.dumps(generator.__getstate__()) for generator in generators]


def _describe_change(
    call: Call, evaluate: Evaluate, points: Array, generators: Sequence[Any], tolerance: float
) -> str | None:
    """Describe how the state of a generator, or the result, changes when a call is repeated."""
    results = []

    def draws_at(x: Array) -> bool:
        states = _states(generators)
        results.append(_try_at(call, evaluate, x))
        return _states(generators) != states

    for x in points:
        _try_at(call, evaluate, x)
        if all(draws_at(x) for _ in range(_DRAWING_CALLS)):
            return "it draws random numbers at each call"
        first = results.pop()
        second = _try_at(call, evaluate, x)
        if not _agree(first, second, tolerance):
            return "two calls at the same point gave different results"
    return None


def _agree(first: Array, second: Array, tolerance: float) -> bool:
    """Return whether two results are equal, up to a relative tolerance and to rounding."""
    if first.shape != second.shape:
        return False
    rounding = _ROUNDING * abs(first[np.isfinite(first)]).max(initial=0)
    return np.allclose(first, second, rtol=tolerance, atol=rounding, equal_nan=True)


# Generators that a call makes for itself


class _WatchedModule:
    """A module whose members are passed through `watch`."""

    def __init__(self, module: ModuleType, watch: Callable[[Any], Any]) -> None:
        self._module = module
        self._watch = watch

    def __getattr__(self, name: str) -> Any:
        return self._watch(getattr(self._module, name))


def _describe_fresh_seed(call: Call, evaluate: Evaluate, points: Array) -> str | None:
    """Name a generator that each call makes without a seed. A copy of the function is watched."""
    unseeded = []
    names = set()

    def record_and_call(seeder: Any, *args: Any, **options: Any) -> Any:
        if all(seed is None for seed in (*args, *options.values())):
            unseeded.append(seeder.__name__)
        return seeder(*args, **options)

    def watch(value: Any) -> Any:
        if any(value is module for module in (np, np.random, random)):
            return _WatchedModule(value, watch)
        if any(value is seeder for seeder in _SEEDERS):
            names.add(value.__name__)
            return partial(record_and_call, value)
        return value

    copier = Copier(watch, call[0])
    watched = copier.copy(call)
    for function in copier.functions:
        names |= names_in(function.__code__)
    if names.isdisjoint(_SEEDER_NAMES):
        return None

    for x in points:
        _try_at(watched, evaluate, x)
        unseeded.clear()
        _try_at(watched, evaluate, x)
        if unseeded:
            return f"it calls {unseeded[0]}() without a seed"
    return None
