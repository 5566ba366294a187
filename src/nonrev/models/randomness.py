"""Detect a random function. A trace would keep one of its draws, and use it at every step.

Values alone do not reveal noise that is small or rare, so the draws themselves are looked for too.
"""

import gc
import pickle
import random
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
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
_DIFFERENT_RESULTS = "two calls at the same point gave different results"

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
_SOLVER_TOLERANCE = 1e-5  # a solver may start from a random point, or from its last solution
_COMPARED_CALLS = 8  # at each point, as noise with few values often repeats one
_ROUNDING = 1e-14  # of the largest number in a result, for the others that cancel to nearly 0


def check_deterministic(
    role: str, call: Call, evaluate: Evaluate, points: Array, can_run_in_python: bool = False
) -> bool:
    """Return True if the function shows no sign of randomness at these points.

    Otherwise raise ValueError, naming `role`. But return False if it `can_run_in_python` and its
    results agree to a solver's tolerance. The caller must then neither trace nor compile it.

    The first call at each point does not count, as it may fill a cache or seed a generator.
    Before a refusal, every generator that was found gets back the state that it had.
    """
    generators = _find_generators(call)
    initial_states = _states(generators)
    with np.errstate(all="ignore"):
        cause = describe_randomness(call, evaluate, points, generators)
        if cause is None:
            return True
        if can_run_in_python:
            if _agrees_to_solver_tolerance(call, evaluate, points):
                return False
            cause = _DIFFERENT_RESULTS
    for generator, state in zip(generators, initial_states, strict=True):
        generator.__setstate__(pickle.loads(state))
    raise ValueError(f"The {role} is random: {cause}. {_ADVICE}")


@np.errstate(all="ignore")
def describe_randomness(
    call: Call, evaluate: Evaluate, points: Array, generators: Sequence[Any] | None = None
) -> str | None:
    """Return the first sign that the function is random, or None. It may reach `generators`."""
    if generators is None:
        generators = _find_generators(call)
    cause = _describe_change(call, evaluate, points, generators)
    return cause or _describe_fresh_seed(call, evaluate, points)


def _try_at(call: Call, evaluate: Evaluate, x: Array) -> Array:
    """Return the function's values as a vector, which is empty if it fails."""
    try:
        return np.ravel(evaluate(call, x))
    # Other checks report errors.
    except Exception:
        return np.empty(0)


def _largest(values: Array) -> float:
    return abs(values[np.isfinite(values)]).max(initial=0)


def _agree(first: Array, second: Array, tolerance: float, floor: float = 0) -> bool:
    """Return whether |first − second| ≤ tolerance · (|second| + floor), up to rounding."""
    if first.shape != second.shape:
        return False
    absolute_tolerance = tolerance * floor + _ROUNDING * _largest(first)
    return np.allclose(first, second, rtol=tolerance, atol=absolute_tolerance, equal_nan=True)


def _agrees_to_solver_tolerance(call: Call, evaluate: Evaluate, points: Array) -> bool:
    """Return whether repeated calls at each point differ by no more than a solver's error."""
    pairs: list[tuple[Array, Array]] = []
    for x in points:
        _try_at(call, evaluate, x)
        pairs += pairwise(_try_at(call, evaluate, x) for _ in range(_COMPARED_CALLS))
    # A solver's error remains where the result passes through 0, so other points set the scale.
    # It is at most 1, or a huge value beyond a boundary would hide all noise.
    floor = min(1, max(_largest(first) for first, _ in pairs))
    return all(_agree(first, second, _SOLVER_TOLERANCE, floor) for first, second in pairs)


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
    call: Call, evaluate: Evaluate, points: Array, generators: Sequence[Any]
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
        if not _agree(first, second, _TOLERANCE):
            return _DIFFERENT_RESULTS
    return None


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
