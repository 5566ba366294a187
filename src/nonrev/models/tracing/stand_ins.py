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
from nonrev.models.tracing.arrays import (
    Origin,
    Traced,
    as_python_integer,
    as_traced,
    example,
    holds_traced,
    origin_of,
)
from nonrev.models.tracing.functions import logsumexp
from nonrev.models.tracing.graph import Graph, UntraceableError
from nonrev.models.tracing.ufuncs import elementwise

# The functions of `math` that have a twin in NumPy.
_MATH: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sqrt")},
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "log2", "log10")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("fabs", "hypot", "exp2", "cbrt")},
    **{
        name: getattr(np, name) for name in ("floor", "ceil", "trunc", "isfinite", "isinf", "isnan")
    },
    "pow": np.power,
}
_MATH_IN_SCIPY = {"lgamma": "gammaln", "erf": "erf", "erfc": "erfc"}
_TO_INTEGERS = ("floor", "ceil", "trunc")
_FROM_SCIPY: dict[str, Callable[..., Any]] = {
    "logsumexp": logsumexp,
    "log_softmax": lambda a, axis=None: a - logsumexp(a, axis, keepdims=True),
    "softmax": lambda a, axis=None: (
        (e := np.exp(a - a.max(axis, keepdims=True))) / e.sum(axis, keepdims=True)
    ),
}


def _from_scipy(function: Any, a: Traced, *args: Any, **options: Any) -> Traced:
    result = _FROM_SCIPY[function.__name__](a.astype(float), *args, **options)
    return result.like(function(example(a.astype(float)), *args, **options))


class _Module:
    def __init__(self, graph: Graph, module: ModuleType) -> None:
        self._graph, self._module = graph, module

    def __getattr__(self, name: str) -> Any:
        return _stand_in(self._graph, getattr(self._module, name))


def _on_traced(graph: Graph, original: Any, replacement: Any) -> Any:
    """Calls the replacement, with the first argument as one array, if any argument is traced."""

    @wraps(original, updated=())
    def call(*args: Any, **options: Any) -> Any:
        if not holds_traced(args):
            return original(*args, **options)
        return replacement(as_traced(graph, args[0]), *args[1:], **options)

    return call


class _Ufunc:
    """NumPy would turn a list of traced numbers into an array of objects before it asked them."""

    def __init__(self, graph: Graph, ufunc: np.ufunc) -> None:
        self._graph, self._ufunc = graph, ufunc

    def _call(self, method: Any, *args: Any, **options: Any) -> Any:
        arrays = [as_traced(self._graph, one) if holds_traced(one) else one for one in args]
        # Even on Python's numbers, this call is NumPy's.
        if holds_traced(args) and max(map(origin_of, arrays)) is not Origin.NUMPY:
            arrays = [one.at(one.addresses) if holds_traced(one) else one for one in arrays]
        return method(*arrays, **options)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._call(self._ufunc, *args, **options)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._ufunc, name)
        return partial(self._call, found) if callable(found) else found


def _fillable(graph: Graph, make: Any) -> Any:
    def call(*args: Any, **options: Any) -> Any:
        array = (np.zeros if make is np.empty else make)(*args, **_with_real_types(options))
        return as_traced(graph, array) if array.dtype == float else array

    return call


def _with_real_types(options: dict[str, Any]) -> dict[str, Any]:
    return {
        key: getattr(v, "__wrapped__", v) if key == "dtype" else v for key, v in options.items()
    }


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


_FLOAT, _FLOAT64 = (
    _Float(kind.__name__, (), {"dtype": np.dtype(float), "__wrapped__": kind})
    for kind in (float, np.float64)
)


def _from_math(graph: Graph, name: str, *args: Any) -> Traced:
    """Its result is Python's number, and it raises an error where NumPy gives NaN."""
    operands = [_FLOAT(as_traced(graph, one)).reshape(())[()] for one in args]
    if name in _MATH_IN_SCIPY:
        result = elementwise(graph, _MATH_IN_SCIPY[name], *operands)
    elif name in _MATH and len(args) == _MATH[name].nin:
        result = _MATH[name](*operands)
    else:
        raise UntraceableError(f"it calls math.{name} in a way that is not covered")
    if name in _TO_INTEGERS:
        return as_python_integer(result)
    size = operands[0] if len(operands) == 1 else abs(operands[0]) + abs(operands[1])
    graph.raises_if(elementwise(graph, "raises", result, size).node())
    return result.like(result.dtype.type(), Origin.PYTHON)


def _as_array(make: Any, a: Traced, dtype: Any = None, **options: Any) -> Traced:
    """NumPy does to the addresses what it would to the numbers: `np.asarray` makes no copy."""
    if dtype is not None and np.dtype(getattr(dtype, "__wrapped__", dtype)) != a.dtype:
        a = a.astype(dtype)
    return a.at(make(a.addresses, **options))


def _stand_in(graph: Graph, value: Any) -> Any:
    if isinstance(value, ModuleType):
        covered = value.__name__.partition(".")[0] in ("numpy", "scipy", "math")
        return _Module(graph, value) if covered else value
    name, home = getattr(value, "__name__", None), str(getattr(value, "__module__", None))
    if not callable(value) or not isinstance(name, str):
        return value
    if isinstance(value, np.ufunc):
        return _Ufunc(graph, value)
    if value is float or value is np.float64:
        return _FLOAT if value is float else _FLOAT64
    if value is getattr(math, name, None):
        return _on_traced(graph, value, partial(_from_math, graph, name))
    if home.startswith("scipy.special") and name in _FROM_SCIPY:
        return _on_traced(graph, value, partial(_from_scipy, value))
    if value is getattr(np, name, None):
        if name in ("zeros", "ones", "empty", "full", "eye", "zeros_like", "empty_like"):
            return _on_traced(graph, _fillable(graph, value), value)
        if name in ("array", "asarray", "asanyarray", "ascontiguousarray"):
            return _on_traced(graph, value, partial(_as_array, value))
        if name == "isscalar":
            return lambda a: np.isscalar(example(a))
        if name in ("sum", "mean", "prod", "max", "min", "dot"):
            return _on_traced(graph, value, value)
    return value


def _extreme(graph: Graph, original: Any, is_better: Any) -> Any:
    """Python's `max` or `min`, which keep what they have unless the next one is better."""

    def pick(kept: Any, new: Any) -> Any:
        if not holds_traced([kept, new]):
            return original(kept, new)
        first, second = as_traced(graph, kept), as_traced(graph, new)
        if not (first.is_scalar and second.is_scalar) or (first.dtype == bool) != (
            second.dtype == bool
        ):
            raise UntraceableError(f"it calls {original.__name__} on arrays, or on mixed types")
        origin = origin_of(kept) if origin_of(kept) is origin_of(new) else Origin.EITHER
        chosen: Any = np.where(is_better(second, first), second, first)
        return chosen.like(chosen.dtype.type(), origin)

    def call(*args: Any, **options: Any) -> Any:
        if options or not args:
            return original(*args, **options)
        values = args if len(args) > 1 else list(args[0])
        return reduce(pick, values) if holds_traced(values) else original(values)

    return call


def with_stand_ins(graph: Graph, call: Any) -> Any:
    builtins = {
        "float": _FLOAT,
        "max": _extreme(graph, max, np.greater),
        "min": _extreme(graph, min, np.less),
        "isinstance": lambda value, kind: isinstance(example(value), kind),
    }
    return Copier(partial(_stand_in, graph), call[0], **builtins).copy(call)
