"""Take a snapshot of a user's function and its data, and find what a snapshot cannot imitate."""

import contextlib
import copy
import dis
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from nonrev.models.copying import LIBRARIES, Copier, nested_codes, package_of
from nonrev.models.randomness import GLOBAL_GENERATORS

_DATA_LIBRARIES = ("numpy", "pandas", "scipy", "array")  # whose objects a snapshot copies
_RESEEDING_NAMES = {"seed", "set_state", "setstate", "bit_generator"}


def _copy_data(memo: dict[int, Any], value: Any) -> Any:
    """Return a copy of an array, a table or the like, and any other object as it is."""
    if isinstance(value, np.ndarray):
        return value.copy(order="A")
    if type(value).__module__.startswith(_DATA_LIBRARIES) and not isinstance(value, np.ufunc):
        with contextlib.suppress(TypeError):  # it holds something that cannot be copied
            return copy.deepcopy(value, memo)
    return value


def _make_copier(root: Any) -> Copier:
    """Return a copier under which seeding a generator still reaches all that draw from it.

    SciPy's distributions hold NumPy's global generator, so that one is not copied.
    """
    memo = {id(generator): generator for generator in GLOBAL_GENERATORS}
    return Copier(partial(_copy_data, memo), root)


def snapshot(value: Any, root: Any = None) -> Any:
    """Return a copy that later changes to the user's data cannot reach.

    The package of the function `root` counts as the user's code, even if it is installed.
    """
    return _make_copier(root).copy(value)


def snapshot_if_pure(function: Any, call_once: Callable[[Any], Any]) -> Any:
    """Return a snapshot of the function, or None if it has side effects.

    `call_once` calls the copy. If that changes anything outside the call, as a counter or a cache
    does, a copy would not behave like the original.
    """
    copier = _make_copier(function)
    snapshot_of_function = copier.copy(function)
    if any(map(_assigns_outer_name, copier.functions)):
        return None

    copies = [copied for copied in copier.copies() if copied.duplicate is not copied.original]
    members_before = [_members(copied.duplicate) for copied in copies]
    call_once(snapshot_of_function)
    for (original, duplicate), before in zip(copies, members_before, strict=True):
        if list(map(id, before)) != list(map(id, _members(duplicate))):
            return None
        if isinstance(original, np.ndarray) and original.tobytes() != duplicate.tobytes():
            return None
    return snapshot_of_function


def _members(value: Any) -> list[Any]:
    """Return the items of a list or a dict, or the attributes of an object that is no library's."""
    if isinstance(value, list):
        return list(value)
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, SimpleNamespace) or package_of(type(value).__module__) not in LIBRARIES:
        return list(getattr(value, "__dict__", {}).values())
    return []


def _assigns_outer_name(function: FunctionType) -> bool:
    """Return whether it assigns to a global, or to a name that it closes over."""
    closed_over = function.__code__.co_freevars
    for code in nested_codes(function.__code__):
        for instruction in dis.get_instructions(code):
            if instruction.opname == "STORE_GLOBAL":
                return True
            if instruction.opname == "STORE_DEREF" and instruction.argval in closed_over:
                return True
    return False


def _has_except_clause(code: CodeType) -> bool:
    operations = [instruction.opname for instruction in dis.get_instructions(code)]
    has_bare_except = ("PUSH_EXC_INFO", "POP_TOP") in pairwise(operations)
    return has_bare_except or "CHECK_EXC_MATCH" in operations


def catches_errors(function: Any) -> bool:
    """Return whether it, or a helper of the user's that it reaches, has an `except` clause."""
    return any(map(_has_except_clause, _reached_codes(function)))


def may_reseed(function: Any) -> bool:
    """Return whether it, or a helper of the user's, names a call that resets a generator."""
    return not _RESEEDING_NAMES.isdisjoint(names_reached(function))


def names_reached(function: Any) -> set[str]:
    """Return the globals and attributes that it, or a helper of the user's, names."""
    return {name for code in _reached_codes(function) for name in code.co_names}


def _reached_codes(function: Any) -> list[CodeType]:
    copier = Copier(lambda value: value, function)
    copier.copy(function)
    return [code for reached in copier.functions for code in nested_codes(reached.__code__)]
