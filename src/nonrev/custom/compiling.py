"""Compile ordinary functions of one point, or say briefly why that fails."""

import numbers
import re
from collections.abc import Callable
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import overload

_KNOWN_LIBRARIES = ("numpy", "scipy", "numba", "math")


def _global_names(code: CodeType) -> set[str]:
    nested = (_global_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*nested)


def _for_numba(value: Any, seen: dict[Any, Any]) -> Any:
    """Compile a helper function, and turn a list or a Series of numbers into an array."""
    if isinstance(value, FunctionType) and not str(value.__module__).startswith(_KNOWN_LIBRARIES):
        return _jitted(value, seen)
    is_list = isinstance(value, list) and all(isinstance(v, numbers.Real | list) for v in value)
    if is_list or type(value).__name__ == "Series":
        return np.asarray(value)
    return value


def _jitted(function: Any, seen: dict[Any, Any]) -> Any:
    """A compiled copy, which sees compiled copies of the helpers it calls."""
    if function not in seen:
        code, scope = function.__code__, dict(function.__globals__)
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, scope, function.__name__, function.__defaults__, cells)
        seen[function] = njit(copy, error_model="numpy", boundscheck=True)
        for name in _global_names(code) & scope.keys():
            scope[name] = _for_numba(scope[name], seen)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = _for_numba(original.cell_contents, seen)
    return seen[function]


def _cause(error: Exception) -> str:
    """The line of numba's long report that names the cause, and the place that it points to."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in report.splitlines() if line.strip()]
    telling = [line for line in lines if not line.startswith("Failed in")] or [type(error).__name__]
    cause = " ".join(telling[:2]) if telling[0].endswith(":") else telling[0]
    place = re.search(r'File "([^"]+)", line (\d+)', report)
    return cause[:300] + (f" ({place[1]}, line {place[2]})" if place else "")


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


def compile_function(role: str, function: Callable[..., Any]) -> Any:
    """Compile `function(x)` to return its value as a vector."""
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        raise TypeError(
            f"{role} must be a plain function of one point, made by def or lambda, "
            f"not {type(function).__name__}. It may close over data."
        )
    try:
        jitted = _jitted(function, {})
        point = types.float64[::1]
        if function.__code__.co_argcount == 1:
            jitted.compile((point,))
        vector_valued = njit((point,))(lambda x: as_vector(jitted(x)))
    # Unsupported syntax, wrong arity and odd data do not all surface as numba's own errors.
    except Exception as error:
        raise TypeError(
            f"numba cannot compile the {role}, {function.__name__}: {_cause(error)}\n"
            "Use NumPy and math on arrays and numbers; SciPy, DataFrames, dicts and other objects "
            "do not compile. The operands of @ must both be float arrays."
        ) from None
    element = vector_valued.nopython_signatures[0].return_type.dtype
    if not isinstance(element, types.Float | types.Integer | types.Boolean):
        raise TypeError(f"the {role}, {function.__name__}, must return real numbers, not {element}")
    return vector_valued
