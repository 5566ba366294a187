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
from nonrev.models.tracing.arrays import as_traced, holds_traced
from nonrev.models.tracing.functions import elementwise, logsumexp
from nonrev.models.tracing.graph import Graph

_MATH_NAMES = {
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "pow": "power",
}
_SPECIAL = {"lgamma": "gammaln", "erf": "erf", "erfc": "erfc"}
_FROM_SCIPY: dict[str, Callable[..., Any]] = {
    "logsumexp": logsumexp,
    "log_softmax": lambda a, axis=None: a - logsumexp(a, axis, keepdims=True),
    "softmax": lambda a, axis=None: np.exp(a - logsumexp(a, axis, keepdims=True)),
}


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
        arrays = (as_traced(self._graph, one) if holds_traced(one) else one for one in args)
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
    """`float`, but a traced number passes through it. It is still a type, and a dtype."""

    dtype, __wrapped__ = np.dtype(float), float

    def __call__(cls, value: Any = 0.0) -> Any:
        return value.item() if holds_traced(value) else float(value)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)


_FLOAT = _Float("float", (), {"dtype": np.dtype(float)})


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
        return _FLOAT
    if value is getattr(math, name, None):
        if name in _SPECIAL:
            return _on_traced(graph, value, lambda a: elementwise(graph, _SPECIAL[name], a))
        return _on_traced(graph, value, getattr(np, _MATH_NAMES.get(name, name), value))
    if home.startswith("scipy.special") and name in _FROM_SCIPY:
        return _on_traced(graph, value, _FROM_SCIPY[name])
    if value is getattr(np, name, None):
        if name in ("zeros", "ones", "empty", "full", "eye", "zeros_like", "empty_like"):
            return _on_traced(graph, _fillable(graph, value), value)
        if name in ("array", "asarray", "asanyarray", "ascontiguousarray"):
            return _on_traced(graph, value, lambda a, dtype=float: a.astype(dtype))
        if name in ("sum", "mean", "prod", "max", "min", "dot"):
            return _on_traced(graph, value, value)
    return value


def _extreme(original: Any, pairwise: Any) -> Any:
    def call(*args: Any, **options: Any) -> Any:
        if options or not holds_traced(args):
            return original(*args, **options)
        return reduce(pairwise, args if len(args) > 1 else args[0])

    return call


def with_stand_ins(graph: Graph, call: Any) -> Any:
    extremes = {"max": _extreme(max, np.maximum), "min": _extreme(min, np.minimum)}
    return Copier(partial(_stand_in, graph), call[0], float=_FLOAT, **extremes).copy(call)
