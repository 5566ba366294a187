"""One of a user's functions, held so that later changes to its data cannot reach it."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.models import tracing
from nonrev.models.compiling import Compiler
from nonrev.models.snapshots import catches_errors, frozen
from nonrev.models.tracing import flattened
from nonrev.models.variables import by_key


def _can_take(function: Any, count: int) -> bool | None:
    """Whether it can be called with x and so many more arguments; None if it does not say."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(1 + count))
    except TypeError:
        return False
    except ValueError:
        return None
    return True


class UserFunction:
    """A function of one point, with its data as it was when the target was made."""

    def __init__(self, role: str, function: Any, args: tuple[Any, ...], probe: Array) -> None:
        function = getattr(function, "py_func", function)
        if not callable(function):
            raise TypeError(f"the {role} must be a function, not {type(function).__name__}")
        self.role = role
        # An observable such as `lambda x, k=k: x[k]` must keep its default.
        needs_args = _can_take(function, 0) is False or not role.startswith("observable")
        self._takes_args = needs_args and bool(_can_take(function, len(args)))
        if role == "potential" or _can_take(function, 0) is False:
            self._takes_args = True
            if _can_take(function, len(args)) is False:
                wanted = f"x and {len(args)} more arguments" if args else "x as its only argument"
                raise TypeError(f"the {role} must take {wanted}; data goes in by args=(data,)")

        def exercise(duplicate: Any) -> None:
            self.function = duplicate
            self.try_at(probe, args)

        duplicate = frozen(function, function, exercise)
        self.has_side_effects = duplicate is None
        self.function = function if duplicate is None else duplicate
        self.catches_errors = catches_errors(function)
        self.compiler = Compiler(self.function)

    def call(self, args: tuple[Any, ...]) -> tracing.Call:
        return self.function, args if self._takes_args else ()

    def in_python(self, args: tuple[Any, ...]) -> Callable[[Array], Array]:
        function, rest = self.call(args)

        def call(x: Array) -> Array:
            values = np.ma.filled(flattened(function(x.copy(), *rest)), np.nan)
            if values.dtype.kind not in "biuf":
                raise TypeError(f"the {self.role} must return real numbers, not {values!r}")
            return values.astype(float).ravel()

        return call

    def shapes(self, name: str, x: Array, args: tuple[Any, ...]) -> dict[str, tuple[int, ...]]:
        """Of what it gives, under its name or, if it returns a dict, under each key."""
        function, rest = self.call(args)
        with np.errstate(all="ignore"):
            found = function(x.copy(), *rest)

        def shape(part: Any) -> tuple[int, ...]:
            return np.shape(flattened(part))

        return by_key(name, found, shape) if isinstance(found, Mapping) else {name: shape(found)}

    def try_at(self, x: Array, args: tuple[Any, ...]) -> Array | Exception:
        try:
            with np.errstate(all="ignore"):
                return self.in_python(args)(x)
        except Exception as error:
            return error

    def at(self, x: Array, args: tuple[Any, ...]) -> Array:
        """The values, or an error that names this function and the point."""
        if isinstance(found := self.try_at(x, args), Exception):
            cause = f"{type(found).__name__}: {found}"
            raise ValueError(f"The {self.role} fails at x = {x}: {cause}") from found
        return found
