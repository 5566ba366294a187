"""Calls that NumPy does not hand to a `Traced` array: `np.array`, `np.zeros`, `math` and `float`.

A copy of the user's function sees stand-ins for those. The real modules are never touched.
"""

import math
from collections.abc import Callable
from functools import partial, reduce, wraps
from types import ModuleType
from typing import Any

import numpy as np

from nonrev.models.copying import Copier
from nonrev.models.tracing import functions
from nonrev.models.tracing.arrays import (
    Origin,
    Traced,
    as_python_integer,
    as_traced,
    example,
    holds_traced,
    origin_of,
    unwrap_type,
)
from nonrev.models.tracing.graph import Graph, UntraceableError
from nonrev.models.tracing.ufuncs import elementwise

_COVERED_PACKAGES = ("numpy", "scipy", "math")

# NumPy's functions that make a new array, into which the user may then write traced values.
_ALLOCATING = ("zeros", "ones", "empty", "full", "eye", "zeros_like", "empty_like")
_CONVERTING = ("array", "asarray", "asanyarray", "ascontiguousarray")
# These reach a traced array by themselves, but not a list of traced numbers.
_TAKING_LISTS = ("sum", "mean", "prod", "max", "min", "dot")

# The functions of `math` that have a twin in NumPy.
_MATH_AS_UFUNC: dict[str, Any] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "exp": np.exp,
    "exp2": np.exp2,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "pow": np.power,
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "hypot": np.hypot,
    "fabs": np.fabs,
    "floor": np.floor,
    "ceil": np.ceil,
    "trunc": np.trunc,
    "isfinite": np.isfinite,
    "isinf": np.isinf,
    "isnan": np.isnan,
}
# Those whose twin is in SciPy, with the kind of its node.
_MATH_AS_NODE = {"lgamma": "gammaln", "erf": "erf", "erfc": "erfc"}
_MATH_TO_INTEGER = ("floor", "ceil", "trunc")

# The functions of `scipy.special` that are not ufuncs.
_FROM_SCIPY: dict[str, Callable[..., Any]] = {
    "logsumexp": functions.logsumexp,
    "log_softmax": functions.log_softmax,
    "softmax": functions.softmax,
}


def with_stand_ins(graph: Graph, call: Any) -> Any:
    """Return a copy of a function and its arguments, in which all that it reaches can be traced."""
    builtins = {
        "float": _FLOAT,
        "max": _extremum_stand_in(graph, max, np.greater),
        "min": _extremum_stand_in(graph, min, np.less),
        "isinstance": lambda value, kind: isinstance(example(value), kind),
    }
    function, _ = call
    return Copier(partial(_stand_in, graph), function, **builtins).copy(call)


def _stand_in(graph: Graph, value: Any) -> Any:
    """Return the stand-in for something that the user's code names, or itself if it needs none."""
    if isinstance(value, ModuleType):
        package = value.__name__.partition(".")[0]
        return _Module(graph, value) if package in _COVERED_PACKAGES else value
    name = getattr(value, "__name__", None)
    if not callable(value) or not isinstance(name, str):
        return value
    if isinstance(value, np.ufunc):
        return _Ufunc(graph, value)
    if value is float:
        return _FLOAT
    if value is np.float64:
        return _FLOAT64
    if value is getattr(math, name, None):
        return _replace_if_traced(graph, value, partial(_trace_math, graph, name))
    module_name = str(getattr(value, "__module__", None))
    if module_name.startswith("scipy.special") and name in _FROM_SCIPY:
        return _replace_if_traced(graph, value, partial(_trace_scipy, value))
    # `getattr` would give a warning for a name such as `str`, which NumPy once had.
    if value is vars(np).get(name):
        return _numpy_stand_in(graph, name, value)
    return value


def _numpy_stand_in(graph: Graph, name: str, function: Any) -> Any:
    if name in _ALLOCATING:
        return _replace_if_traced(graph, _allocating_stand_in(graph, function), function)
    if name in _CONVERTING:
        return _replace_if_traced(graph, function, partial(_as_array, function))
    if name in _TAKING_LISTS:
        return _replace_if_traced(graph, function, function)
    if name == "isscalar":
        return lambda a: np.isscalar(example(a))
    return function


def _replace_if_traced(graph: Graph, original: Any, replacement: Any) -> Any:
    """Return a function that calls the original, or the replacement if any argument is traced.

    The replacement gets its first argument as one traced array.
    """

    @wraps(original, updated=())
    def call(*args: Any, **options: Any) -> Any:
        if not holds_traced(args):
            return original(*args, **options)
        return replacement(as_traced(graph, args[0]), *args[1:], **options)

    return call


class _Module:
    """A module whose members are replaced by their stand-ins."""

    def __init__(self, graph: Graph, module: ModuleType) -> None:
        self._graph = graph
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _stand_in(self._graph, getattr(self._module, name))


class _Ufunc:
    """A ufunc that takes lists of traced numbers, which NumPy would make into arrays of objects."""

    def __init__(self, graph: Graph, ufunc: np.ufunc) -> None:
        self._graph = graph
        self._ufunc = ufunc

    def _call(self, method: Any, *args: Any, **options: Any) -> Any:
        arrays = [as_traced(self._graph, arg) if holds_traced(arg) else arg for arg in args]
        # Even on Python's numbers, this call is NumPy's.
        if holds_traced(args) and max(map(origin_of, arrays)) is not Origin.NUMPY:
            arrays = [arg.at(arg.addresses) if holds_traced(arg) else arg for arg in arrays]
        return method(*arrays, **options)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._call(self._ufunc, *args, **options)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._ufunc, name)
        return partial(self._call, member) if callable(member) else member


class _Float(type):
    """`float` or `np.float64`, as a type and a dtype, but a traced number passes through it."""

    __wrapped__: Any

    def __call__(cls, value: Any = 0.0) -> Any:
        if not isinstance(value, Traced):
            return cls.__wrapped__(value)
        model = cls.__wrapped__(example(value))
        if isinstance(model, np.ndarray):
            raise UntraceableError("it calls np.float64 on an array")
        return value.reshape(()).like(model, origin_of(model))

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.__wrapped__)


_FLOAT = _Float("float", (), {"dtype": np.dtype(float), "__wrapped__": float})
_FLOAT64 = _Float("float64", (), {"dtype": np.dtype(float), "__wrapped__": np.float64})


def _allocating_stand_in(graph: Graph, allocate: Any) -> Any:
    """Return a version of `np.zeros` or its like, whose arrays of doubles are traced."""
    # What `np.empty` happens to hold would become data of the graph.
    if allocate is np.empty:
        allocate = np.zeros

    def call(*args: Any, **options: Any) -> Any:
        if "dtype" in options:
            options["dtype"] = unwrap_type(options["dtype"])
        array = allocate(*args, **options)
        return as_traced(graph, array) if array.dtype == float else array

    return call


def _as_array(convert: Any, a: Traced, dtype: Any = None, **options: Any) -> Traced:
    """Trace `np.array` or its like. It is applied to the addresses, so `asarray` makes no copy."""
    if dtype is not None and np.dtype(unwrap_type(dtype)) != a.dtype:
        a = a.astype(dtype)
    return a.at(convert(a.addresses, **options))


def _trace_scipy(function: Any, a: Traced, *args: Any, **options: Any) -> Traced:
    values = _FROM_SCIPY[function.__name__](a.astype(float), *args, **options)
    model = function(example(a.astype(float)), *args, **options)
    return values.like(model)


def _trace_math(graph: Graph, name: str, *args: Any) -> Traced:
    """Trace a function of `math`. It gives Python's number, and raises where NumPy gives NaN."""
    # `float` refuses what `math` would. Indexing then makes a scalar of NumPy's.
    operands = [_FLOAT(as_traced(graph, arg)).reshape(())[()] for arg in args]
    if name in _MATH_AS_NODE:
        result = elementwise(graph, _MATH_AS_NODE[name], *operands)
    elif name in _MATH_AS_UFUNC and len(args) == _MATH_AS_UFUNC[name].nin:
        result = _MATH_AS_UFUNC[name](*operands)
    else:
        raise UntraceableError(f"it calls math.{name} in a way that is not covered")

    if name in _MATH_TO_INTEGER:
        return as_python_integer(result)
    # This is finite just if all the operands are.
    argument = operands[0] if len(operands) == 1 else abs(operands[0]) + abs(operands[1])
    graph.raises_if(elementwise(graph, "raises", result, argument).node())
    return result.like(result.dtype.type(), Origin.PYTHON)


def _extremum_stand_in(graph: Graph, builtin: Any, is_better: Any) -> Any:
    """Return a version of Python's `max` or `min`.

    These keep what they have unless the next value is better, so they treat NaN unlike NumPy.
    """

    def pick(best: Any, candidate: Any) -> Any:
        if not holds_traced([best, candidate]):
            return builtin(best, candidate)
        first = as_traced(graph, best)
        second = as_traced(graph, candidate)
        are_scalars = first.is_scalar and second.is_scalar
        are_mixed = (first.dtype == bool) != (second.dtype == bool)
        if not are_scalars or are_mixed:
            raise UntraceableError(f"it calls {builtin.__name__} on arrays, or on mixed types")
        origin = origin_of(best) if origin_of(best) is origin_of(candidate) else Origin.EITHER
        chosen: Any = np.where(is_better(second, first), second, first)
        return chosen.like(chosen.dtype.type(), origin)

    def call(*args: Any, **options: Any) -> Any:
        if options or not args:
            return builtin(*args, **options)
        values = args if len(args) > 1 else list(args[0])
        return reduce(pick, values) if holds_traced(values) else builtin(values)

    return call
