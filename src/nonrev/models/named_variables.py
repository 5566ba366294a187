"""The collective variables that a user names, each function held as a target's observable."""

from collections.abc import Mapping, Sequence
from typing import Any

from nonrev.checks import Array
from nonrev.models.compiled_function import CompiledFunction
from nonrev.targets.base import BaseTarget

MOST_VARIABLES = 8
"""Their covariates are then about as many as the batch means of 16 chains can fit."""
_NAME = "collective_variables"


def _by_name(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {str(name): function for name, function in given.items()}
    if isinstance(given, Sequence) and not isinstance(given, str):
        return {f"{_NAME}[{k}]": function for k, function in enumerate(given)}
    return {_NAME: given}


def compile_named_variables(target: BaseTarget, given: Any, start: Array) -> list[BaseTarget]:
    """Return a target for each of the given functions, whose observables are its values.

    Raises:
        TypeError: If `given` is not a function, or a list or a dict of them.
        ValueError: If one fails at `start` or is random, or they give too many numbers.
    """
    if given is None:
        return []
    holders: list[BaseTarget] = []
    for name, function in _by_name(given).items():
        if not callable(function):
            raise TypeError(
                f"{_NAME} must be a function of x, or a list or a dict of them, not {function!r}"
            )
        holders.append(CompiledFunction.compile(name, function, start, target.period).carrier)
    names = [name for holder in holders for name in holder.observable_names]
    if len(names) > MOST_VARIABLES:
        raise ValueError(
            f"{_NAME} gives {len(names)} numbers, but at most {MOST_VARIABLES} can be fitted. "
            f"The first that does not fit is {names[MOST_VARIABLES]}."
        )
    return holders
