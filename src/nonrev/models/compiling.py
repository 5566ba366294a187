"""Compile a function of one point with numba, or say briefly why that fails."""

import numbers
import operator
import re
import warnings
import weakref
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numba import carray, cfunc, njit, typeof, types
from numba.core.errors import NumbaWarning
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload

from nonrev.models.copying import rebuilt
from nonrev.models.pointwise import SIGNATURE, Pointwise

_KNOWN_LIBRARIES = ("numpy", "scipy", "numba", "math")


class UncompilableError(TypeError):
    """Says why, in one line."""


def _as_data(value: Any) -> Any:
    """A list or a Series of numbers becomes an array."""
    is_list = isinstance(value, list) and all(isinstance(v, numbers.Real | list) for v in value)
    return np.array(value) if is_list or type(value).__name__ == "Series" else value


def _jitted(function: FunctionType, seen: dict[Any, Any]) -> Any:
    """A compiled copy, which sees compiled copies of the helpers it calls."""

    def convert(value: Any) -> Any:
        helper = isinstance(value, FunctionType)
        if helper and not str(value.__module__).startswith(_KNOWN_LIBRARIES):
            return _jitted(value, seen)
        return _as_data(value)

    def remember(duplicate: FunctionType) -> None:
        seen[function] = njit(duplicate, error_model="numpy", boundscheck=True)

    if function not in seen:
        rebuilt(function, convert, remember)
    return seen[function]


def _adds_truth_values(jitted: Any) -> bool:
    return any(
        getattr(call, "op", None) in ("binop", "inplace_binop")
        and call.fn in (operator.add, operator.iadd)
        and all(isinstance(typed.typemap[one.name], types.Boolean) for one in (call.lhs, call.rhs))
        for typed in (compiled.type_annotation for compiled in jitted.overloads.values())
        for call in typed.calltypes
    )


def _cause(error: Exception) -> str:
    """The line of numba's long report that names the cause, and the place that it points to."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in report.splitlines() if line.strip()]
    telling = [line for line in lines if not line.startswith("Failed in")] or [type(error).__name__]
    cause = " ".join(telling[:2]) if telling[0].endswith(":") else telling[0]
    place = re.search(r'File "[^"]+", line (\d+)', report)
    return cause[:120] + (f", line {place[1]}" if place else "")


def as_vector(value: Any) -> Any:
    """In compiled code: a number, a sequence or an array of any shape, as something to index."""
    return np.ravel(value)


@overload(as_vector, strict=False)
def _as_vector(value: Any) -> Any:
    if isinstance(value, types.Number | types.Boolean):
        return lambda value: (value,)
    if isinstance(value, types.Array):
        return (lambda value: value) if value.ndim == 1 else (lambda value: value.ravel())
    if isinstance(value, types.UniTuple | types.List):
        return lambda value: value
    return lambda value: np.array(value)


def _borrow(kind: Any) -> Any:
    """An intrinsic that reads a value of this type from the words at a pointer."""

    @intrinsic
    def borrow(_typing: Any, words: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            value = builder.load(
                builder.bitcast(args[0], context.get_value_type(kind).as_pointer())
            )
            context.nrt.incref(builder, kind, value)
            return value

        return kind(words), emit

    return borrow


@intrinsic
def _hold(_typing: Any, words: Any, value: Any, keep: Any) -> Any:
    """Put a value into an array of words, with a reference; or drop that reference again."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start = context.make_array(words)(context, builder, args[0]).data
        place = builder.bitcast(start, args[1].type.as_pointer())
        with builder.if_else(args[2]) as (keeping, dropping):
            with keeping:
                context.nrt.incref(builder, value, args[1])
                builder.store(args[1], place)
            with dropping:
                context.nrt.decref(builder, value, builder.load(place))

    return types.none(words, value, keep), emit


@cache
def _holder() -> Any:
    return njit(lambda words, value, keep: _hold(words, value, keep))


class _Arguments:
    """The user's `args` in the form in which compiled code takes them."""

    def __init__(self, args: tuple[Any, ...]) -> None:
        args = tuple(map(_as_data, args))
        self.kind, context = typeof(args), cpu_target.target_context
        size = context.get_abi_sizeof(context.get_value_type(self.kind))
        self.words = np.zeros(size // 8 + 1, np.int64)
        if args:
            _holder()(self.words, args, True)
            weakref.finalize(self, _holder(), self.words, args, False)


def _callback(jitted: Any, kind: Any) -> Any:
    """The C function that calls `jitted(x, *args)`, for `args` of this type."""
    borrow = _borrow(kind)

    def call(context: Any, point: Any, dim: int, out: Any, outputs: int) -> int:
        # numba cannot unpack a tuple beside other arguments in a `try`.
        arguments = (carray(point, dim),) + borrow(context)  # noqa: RUF005
        try:
            values = as_vector(jitted(*arguments))
        except Exception:
            return 1
        if len(values) != outputs:
            return 1
        for k in range(outputs):
            out[k] = values[k]
        return 0

    return cfunc(SIGNATURE)(call)


class Compiler:
    """Compiles one function, once for each type of `args`."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._outcomes: dict[Any, Any] = {}

    def _compile(self, kind: Any) -> Any:
        helpers: dict[Any, Any] = {}
        jitted = _jitted(self._function, helpers)
        if self._function.__code__.co_argcount == 1 + len(kind):
            # On its own first, so that an error is reported against the user's code.
            jitted.compile((types.float64[::1], *kind))
        callback = _callback(jitted, kind)
        if any(map(_adds_truth_values, helpers.values())):
            raise UncompilableError("it adds truth values, which is `or` in NumPy but not in numba")
        return callback

    def pointwise(self, args: tuple[Any, ...], outputs: int) -> Pointwise:
        if not isinstance(self._function, FunctionType):
            raise UncompilableError(f"it is a {type(self._function).__name__}, no plain function")
        # Unsupported syntax and odd data do not all surface as numba's own errors.
        try:
            held = _Arguments(args)
        except Exception as error:
            raise UncompilableError(_cause(error)) from None
        if held.kind not in self._outcomes:
            try:
                with warnings.catch_warnings(action="ignore", category=NumbaWarning):
                    self._outcomes[held.kind] = self._compile(held.kind)
            except Exception as error:
                self._outcomes[held.kind] = _cause(error)
        if isinstance(compiled := self._outcomes[held.kind], str):
            raise UncompilableError(compiled)
        return Pointwise(compiled.address, held.words.ctypes.data, outputs, (compiled, held))
