"""Take a snapshot of a user's function and its data, and find what a snapshot cannot imitate."""

import contextlib
import copy
import dis
from collections.abc import Callable
from itertools import pairwise
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from nonrev.models.copying import _NEVER_THE_USERS, Copier, _codes


def _own_copy(value: Any) -> Any:
    holds_data = type(value).__module__.startswith(("numpy", "pandas", "scipy", "array"))
    if isinstance(value, np.ndarray):
        return value.copy(order="A")
    if holds_data and not isinstance(value, np.ufunc):
        with contextlib.suppress(TypeError):  # it holds something that cannot be copied
            return copy.deepcopy(value)
    return value


def _contents(value: Any) -> list[Any]:
    if isinstance(value, list):
        return list(value)
    if isinstance(value, dict):
        return list(value.values())
    own = (
        isinstance(value, SimpleNamespace)
        or type(value).__module__.split(".")[0] not in _NEVER_THE_USERS
    )
    return list(getattr(value, "__dict__", {}).values()) if own else []


def _rebinds(function: FunctionType) -> bool:
    """Whether it assigns to a global, or to a name that it closes over."""
    outer = function.__code__.co_freevars
    steps = (step for code in _codes(function.__code__) for step in dis.get_instructions(code))
    return any(
        step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and step.argval in outer)
        for step in steps
    )


def frozen(value: Any, root: Any, exercise: Callable[[Any], None] | None = None) -> Any:
    """A copy that later changes to the user's data cannot reach.

    `exercise` calls the copy. If that changes anything outside the call, as a counter or a cache
    does, a copy would not behave like the original, and the result is None.
    """
    copier = Copier(_own_copy, root)
    duplicate = copier.copy(value)
    if exercise is None:
        return duplicate
    if any(map(_rebinds, copier.functions)):
        return None
    pairs = [pair for pair in copier.pairs() if pair[0] is not pair[1]]
    before = [_contents(new) for _, new in pairs]
    exercise(duplicate)
    for (old, new), held in zip(pairs, before, strict=True):
        if list(map(id, held)) != list(map(id, _contents(new))):
            return None
        if isinstance(old, np.ndarray) and old.tobytes() != new.tobytes():
            return None
    return duplicate


def catches_errors(function: Any) -> bool:
    """Whether it, or a helper of the user's that it reaches, has an `except` clause."""
    copier = Copier(lambda value: value, function)
    copier.copy(function)
    codes = (code for one in copier.functions for code in _codes(one.__code__))
    names = ([step.opname for step in dis.get_instructions(code)] for code in codes)
    # The second is how a bare `except:` begins.
    return any(
        "CHECK_EXC_MATCH" in one or ("PUSH_EXC_INFO", "POP_TOP") in pairwise(one) for one in names
    )
