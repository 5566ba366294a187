"""One of a user's functions, held so that later changes to its data cannot reach it."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.models import tracing
from nonrev.models.compiling import Compiler
from nonrev.models.randomness import check_deterministic
from nonrev.models.snapshots import catches_errors, may_reseed, snapshot_if_pure
from nonrev.models.variables import check_real, split_result

Args = tuple[Any, ...]
"""The data that a function takes after x."""


def _can_take(function: Any, count: int) -> bool | None:
    """Return whether it can be called with x and `count` more arguments, or None if unknown."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(1 + count))
    except TypeError:
        return False
    except ValueError:
        return None
    return True


def _takes_args(role: str, function: Any, count: int) -> bool:
    """Return whether the function is to be passed the target's `count` args after x.

    The potential always is, and so is any function that needs more than x. Raise TypeError if
    such a function cannot take them.
    """
    if role == "potential" or _can_take(function, 0) is False:
        if _can_take(function, count) is False:
            wanted = f"x and {count} more arguments" if count else "x as its only argument"
            raise TypeError(f"the {role} must take {wanted}; data goes in by args=(data,)")
        return True
    if role.startswith("observable"):
        # An observable such as `lambda x, k=k: x[k]` must keep its default.
        return False
    return _can_take(function, count) is True


class UserFunction:
    """A function of one point, with its data as it was when the target was made.

    `role` names it in messages: "potential", "gradient" or "observable <name>". It is called once
    at `probe`, to see if it has side effects. If it has, the original is held instead of a copy.
    """

    def __init__(self, role: str, function: Any, args: Args, probe: Array) -> None:
        # Of a function that the user has compiled with numba, take the Python original.
        function = getattr(function, "py_func", function)
        if not callable(function):
            raise TypeError(f"the {role} must be a function, not {type(function).__name__}")
        self.role = role
        self._takes_args = _takes_args(role, function, len(args))

        def call_once(duplicate: Any) -> None:
            self.function = duplicate
            self.try_at(probe, args)

        duplicate = snapshot_if_pure(function, call_once)
        self.has_side_effects = duplicate is None
        self.function = function if duplicate is None else duplicate
        self.catches_errors = catches_errors(function)
        self.may_reseed = may_reseed(function)
        self.compiler = Compiler(self.function)

    def own_args(self, args: Args) -> Args:
        """Return the arguments that this function takes after x: all of `args`, or none."""
        return args if self._takes_args else ()

    def call(self, args: Args) -> tracing.Call:
        """Return the function and its arguments, as the tracer takes them."""
        return self.function, self.own_args(args)

    def in_python(self, args: Args) -> Callable[[Array], Array]:
        """Return a function of x alone, which gives the results as one vector of doubles."""
        return partial(self._evaluate, self.call(args))

    def _evaluate(self, call: tracing.Call, x: Array) -> Array:
        function, own_args = call
        # The function may write to its argument.
        result = function(x.copy(), *own_args)
        values = np.ma.filled(tracing.flattened(result), np.nan)
        check_real(self.role, values)
        return values.astype(float).ravel()

    def check_deterministic(self, points: Array, args: Args) -> bool:
        """Return False if it is random at these points, but only within a solver's tolerance.

        Raise ValueError if its results differ by more.
        """
        call = self.call(args)
        return check_deterministic(self.role, call, self._evaluate, points, can_run_in_python=True)

    def shapes(self, name: str, x: Array, args: Args) -> dict[str, tuple[int, ...]]:
        """Return the shape of each variable in the result of this observable, by its name."""
        with np.errstate(all="ignore"):
            result = self.function(x.copy(), *self.own_args(args))
        variables = split_result(name, result)
        return {key: np.shape(tracing.flattened(value)) for key, value in variables.items()}

    def try_at(self, x: Array, args: Args) -> Array | Exception:
        """Return the values at x, or the exception that the function raises there."""
        try:
            with np.errstate(all="ignore"):
                return self.in_python(args)(x)
        except Exception as error:
            return error

    def at(self, x: Array, args: Args) -> Array:
        """Return the values at x, or raise a ValueError that names this function and the point."""
        outcome = self.try_at(x, args)
        if isinstance(outcome, Exception):
            cause = f"{type(outcome).__name__}: {outcome}"
            raise ValueError(f"The {self.role} fails at x = {x}: {cause}") from outcome
        return outcome
