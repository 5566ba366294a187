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

from nonrev.models.copying import copy_function
from nonrev.models.pointwise import FAILURE, SIGNATURE, SUCCESS, Pointwise

_KNOWN_LIBRARIES = ("numpy", "scipy", "numba", "math")  # numba has its own versions, or none
_LONGEST_CAUSE = 120  # characters, as the cause goes into the one line of `Target.explanation`
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


class UncompilableError(TypeError):
    """numba cannot compile the function. The message says why, in one line."""


def _as_numba_data(value: Any) -> Any:
    """Return a list of numbers or a pandas Series as an array, and anything else as it is."""
    if type(value).__name__ == "Series":
        return np.array(value)
    if isinstance(value, list) and all(isinstance(item, numbers.Real | list) for item in value):
        return np.array(value)
    return value


def _jit_with_helpers(function: FunctionType, dispatchers: dict[FunctionType, Any]) -> Any:
    """Return a numba copy of the function, which calls numba copies of its helpers.

    `dispatchers` collects the copy of each function.
    """

    def convert(value: Any) -> Any:
        is_function = isinstance(value, FunctionType)
        if is_function and not str(value.__module__).startswith(_KNOWN_LIBRARIES):
            return _jit_with_helpers(value, dispatchers)
        return _as_numba_data(value)

    def remember(duplicate: FunctionType) -> None:
        dispatchers[function] = njit(duplicate, error_model="numpy", boundscheck=True)

    if function not in dispatchers:
        copy_function(function, convert, remember)
    return dispatchers[function]


def _adds_truth_values(dispatcher: Any) -> bool:
    """Return whether compiled code adds two booleans. True + True is 2 there, but True in NumPy."""
    for compiled in dispatcher.overloads.values():
        annotation = compiled.type_annotation
        for call in annotation.calltypes:
            is_binary = getattr(call, "op", None) in ("binop", "inplace_binop")
            if not is_binary or call.fn not in (operator.add, operator.iadd):
                continue
            left = annotation.typemap[call.lhs.name]
            right = annotation.typemap[call.rhs.name]
            if isinstance(left, types.Boolean) and isinstance(right, types.Boolean):
                return True
    return False


def _summarise(error: Exception) -> str:
    """Return the line of numba's long report that names the cause, with its line number."""
    report = _TERMINAL_COLOUR.sub("", str(error))
    stripped = [line.strip() for line in report.splitlines()]
    lines = [line for line in stripped if line and not line.startswith("Failed in")]
    if not lines:
        cause = type(error).__name__
    elif lines[0].endswith(":"):
        cause = " ".join(lines[:2])
    else:
        cause = lines[0]
    cause = cause[:_LONGEST_CAUSE]
    location = re.search(r'File "[^"]+", line (\d+)', report)
    return f"{cause}, line {location[1]}" if location else cause


def as_vector(value: Any) -> Any:
    """Return a number, a sequence or an array of any shape as something with one index."""
    return np.ravel(value)


@overload(as_vector, strict=False)
def _as_vector(value: Any) -> Any:
    """Return the version of `as_vector` that compiled code uses for a value of this type."""
    if isinstance(value, types.Number | types.Boolean):
        return lambda value: (value,)
    if isinstance(value, types.Array) and value.ndim != 1:
        return lambda value: value.ravel()
    if isinstance(value, types.Array | types.UniTuple | types.List):
        return lambda value: value
    return lambda value: np.array(value)


def _make_loader(value_type: Any) -> Any:
    """Return an intrinsic that reads a value of this type at a pointer, with a new reference."""

    @intrinsic
    def load(_typing: Any, pointer: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            pointer_type = context.get_value_type(value_type).as_pointer()
            value = builder.load(builder.bitcast(args[0], pointer_type))
            context.nrt.incref(builder, value_type, value)
            return value

        return value_type(pointer), emit

    return load


@intrinsic
def _store_or_release(_typing: Any, buffer: Any, value: Any, store: Any) -> Any:
    """Store a value in a buffer, with a reference. If `store` is false, drop that reference."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        array, native_value, should_store = args
        start = context.make_array(buffer)(context, builder, array).data
        slot = builder.bitcast(start, native_value.type.as_pointer())
        with builder.if_else(should_store) as (storing, releasing):
            with storing:
                context.nrt.incref(builder, value, native_value)
                builder.store(native_value, slot)
            with releasing:
                context.nrt.decref(builder, value, builder.load(slot))

    return types.none(buffer, value, store), emit


@cache
def _compiled_store_or_release() -> Any:
    return njit(lambda buffer, value, store: _store_or_release(buffer, value, store))


class _NativeArgs:
    """The user's `args` in numba's own layout, in a buffer that compiled code reads them from."""

    def __init__(self, args: tuple[Any, ...]) -> None:
        args = tuple(map(_as_numba_data, args))
        self.numba_type = typeof(args)
        context = cpu_target.target_context
        size_in_bytes = context.get_abi_sizeof(context.get_value_type(self.numba_type))
        self.buffer = np.zeros(size_in_bytes // 8 + 1, np.int64)
        if args:
            store_or_release = _compiled_store_or_release()
            store_or_release(self.buffer, args, True)
            weakref.finalize(self, store_or_release, self.buffer, args, False)


def _make_callback(dispatcher: Any, args_type: Any) -> Any:
    """Return the C function that calls `dispatcher(x, *args)`, for `args` of this type."""
    load_args = _make_loader(args_type)

    def call(context: Any, point: Any, dim: int, out: Any, outputs: int) -> int:
        # numba cannot unpack a tuple beside other arguments in a `try`.
        arguments = (carray(point, dim),) + load_args(context)  # noqa: RUF005
        try:
            values = as_vector(dispatcher(*arguments))
        except Exception:
            return FAILURE
        if len(values) != outputs:
            return FAILURE
        for k in range(outputs):
            out[k] = values[k]
        return SUCCESS

    return cfunc(SIGNATURE)(call)


class Compiler:
    """Compiles one function, once for each type of `args`. It remembers failures too."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._callbacks: dict[Any, Any] = {}
        self._failures: dict[Any, str] = {}

    def compile(self, args: tuple[Any, ...], outputs: int) -> Pointwise:
        """Return the function as a C function of x alone, or raise `UncompilableError`."""
        if not isinstance(self._function, FunctionType):
            raise UncompilableError(f"it is a {type(self._function).__name__}, no plain function")
        # Unsupported syntax and odd data do not all surface as numba's own errors.
        try:
            native_args = _NativeArgs(args)
        except Exception as error:
            raise UncompilableError(_summarise(error)) from None

        args_type = native_args.numba_type
        if args_type not in self._callbacks and args_type not in self._failures:
            try:
                with warnings.catch_warnings(action="ignore", category=NumbaWarning):
                    self._callbacks[args_type] = self._compile_callback(args_type)
            except Exception as error:
                self._failures[args_type] = _summarise(error)
        if args_type in self._failures:
            raise UncompilableError(self._failures[args_type])

        callback = self._callbacks[args_type]
        return Pointwise(
            address=callback.address,
            context=native_args.buffer.ctypes.data,
            outputs=outputs,
            owners=(callback, native_args),
        )

    def _compile_callback(self, args_type: Any) -> Any:
        dispatchers: dict[FunctionType, Any] = {}
        dispatcher = _jit_with_helpers(self._function, dispatchers)
        if self._function.__code__.co_argcount == 1 + len(args_type):
            # On its own first, so that an error is reported against the user's code.
            dispatcher.compile((types.float64[::1], *args_type))
        callback = _make_callback(dispatcher, args_type)
        if any(map(_adds_truth_values, dispatchers.values())):
            raise UncompilableError("it adds truth values, which is `or` in NumPy but not in numba")
        return callback
