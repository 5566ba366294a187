"""NumPy's and SciPy's functions on `Traced` arrays."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from nonrev.models.tracing.arrays import HANDLERS, Traced, as_traced
from nonrev.models.tracing.elementary import FUNCTIONS
from nonrev.models.tracing.graph import Graph, UntraceableError

_LONGEST_LOOP = 64
_STRUCTURAL = (
    *("reshape", "ravel", "transpose", "squeeze", "expand_dims", "swapaxes", "moveaxis", "copy"),
    *("roll", "flip", "tile", "repeat", "take", "delete", "broadcast_to", "diagonal"),
    *("atleast_1d", "atleast_2d"),
)
_JOINING = ("concatenate", "stack", "hstack", "vstack", "column_stack")


def elementwise(graph: Graph, name: str, *operands: Any) -> Traced:
    arrays = [as_traced(graph, operand) for operand in operands]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    spread = (
        a if a.size == 1 else Traced(graph, np.broadcast_to(a.addresses, shape)) for a in arrays
    )
    return Traced.of(graph, graph.apply(name, *(array.node() for array in spread)), shape)


def _known(value: Any) -> Any:
    return value.known() if isinstance(value, Traced) else np.asarray(value)


def _power(graph: Graph, base: Any, exponent: Any) -> Any:
    """A small whole or half power is a few products, which are exact for a negative base too."""
    power = _known(exponent)
    if power is None or power.ndim or abs(power) > 16 or 2 * power % 1 or power == 0:
        return elementwise(graph, "power", base, exponent)
    if power < 0:
        return 1 / _power(graph, base, -power)
    if power % 1:
        return np.sqrt(base) if power == 0.5 else np.sqrt(base) * _power(graph, base, power - 0.5)
    if power == 1:
        return base.copy()
    half = np.square(_power(graph, base, power // 2))
    return half * base if power % 2 else half


def _divide(graph: Graph, top: Any, bottom: Any) -> Any:
    # A division takes the CPU several times as long as a product.
    if not isinstance(bottom, np.ma.MaskedArray) and (known := _known(bottom)) is not None:
        return top * (1 / known.astype(float))
    if np.size(bottom) == 1 < np.size(top):
        return top * elementwise(graph, "divide", 1, bottom)
    return elementwise(graph, "divide", top, bottom)


def _sum(a: Traced, axis: Any = None, keepdims: bool = False) -> Traced:
    axes = range(a.ndim) if axis is None else normalize_axis_tuple(axis, a.ndim)
    kept = tuple(1 if k in axes else length for k, length in enumerate(a.shape))
    index = np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), a.shape).ravel()
    total = Traced.of(a.graph, a.graph.scatter(math.prod(kept), [(a.node(), index)]), kept)
    return total if keepdims else total.squeeze(tuple(axes))


def _mean(a: Traced, axis: Any = None, keepdims: bool = False) -> Traced:
    total = _sum(a, axis, keepdims)
    return total * (total.size / a.size)


def _variance(a: Traced, axis: Any = None, ddof: int = 0) -> Traced:
    total = _sum(np.square(a - _mean(a, axis, keepdims=True)), axis)
    return total / (a.size / total.size - ddof)


def _folded(operation: Any, a: Any, axis: int | None = None, keepdims: bool = False) -> Any:
    """A reduction by halves, so that its graph grows with the logarithm of the length."""
    rest = a.ravel() if axis is None else np.moveaxis(a, axis, 0)
    while len(rest) > 1:
        half = len(rest) // 2
        rest = np.concatenate([operation(rest[:half], rest[half : 2 * half]), rest[2 * half :]])
    if keepdims:
        return rest.reshape((1,) * a.ndim) if axis is None else np.moveaxis(rest, 0, axis)
    return rest[0]


def _cumulative_sum(a: Any, axis: int | None = None) -> Any:
    total, reach = (a.flatten() if axis is None else np.moveaxis(a, axis, 0).copy()), 1
    while reach < len(total):
        total[reach:] = total[reach:] + total[:-reach]
        reach *= 2
    return total if axis is None else np.moveaxis(total, 0, axis)


def _matmul(graph: Graph, left: Any, right: Any) -> Any:
    dimensions = np.ndim(left), np.ndim(right)
    if 0 in dimensions:
        return left * right
    if max(dimensions) > 2 or np.shape(left)[-1] != np.shape(right)[0]:
        raise UntraceableError(f"it multiplies shapes {np.shape(left)} and {np.shape(right)}")
    if dimensions[0] == 2 and (matrix := _known(left)) is not None:
        right = as_traced(graph, right)
        if right.ndim == 1:
            return Traced.of(graph, graph.matvec(matrix, right.node()), (len(matrix),))
        if right.shape[1] <= _LONGEST_LOOP:
            return np.stack([_matmul(graph, matrix, column) for column in right.T], axis=1)
    elif dimensions[1] == 2 and (matrix := _known(right)) is not None:
        return _matmul(graph, matrix.T, left.T).T
    left, right = as_traced(graph, left), as_traced(graph, right)
    return _sum(left * right, -1) if right.ndim == 1 else _sum(left[..., None] * right, -2)


def _einsum(graph: Graph, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    """The product of all, each spread over every index, summed over those that are not kept."""
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(given) - {","})
    kept = kept if arrow else "".join(one for one in letters if given.count(one) == 1)
    order, product = [*kept, *(one for one in letters if one not in kept)], 1.0
    for own, operand in zip(given.split(","), operands, strict=True):
        present = "".join(one for one in order if one in own)
        addresses = np.einsum(f"{own}->{present}", as_traced(graph, operand).addresses)
        absent = [k for k, one in enumerate(order) if one not in own]
        product = Traced(graph, np.expand_dims(addresses, absent)) * product
    return np.sum(product, axis=tuple(range(len(kept), len(order))))


def _solve(graph: Graph, matrix: Any, right: Any) -> Any:
    if (known := _known(matrix)) is None:
        raise UntraceableError("it solves with a matrix that depends on x")
    return _matmul(graph, np.linalg.inv(known), right)


def _differences(a: Any, axis: int = -1) -> Any:
    rows = np.moveaxis(a, axis, 0)
    return np.moveaxis(rows[1:] - rows[:-1], 0, axis)


def _clip(a: Traced, low: Any = None, high: Any = None) -> Any:
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def logsumexp(a: Traced, axis: int | None = None, keepdims: bool = False) -> Any:
    peak = elementwise(a.graph, "constant", _folded(np.maximum, a, axis, keepdims=True))
    total = np.log(_sum(np.exp(a - peak), axis, keepdims=True)) + peak
    return total if keepdims else total.squeeze(axis)


def _log_beta(a: Traced, b: Traced) -> Any:
    first, second, joint = (elementwise(a.graph, "gammaln", one) for one in (a, b, a + b))
    return first + second - joint


def _angle(y: Any, x: Any) -> Any:
    """Of the point (x, y), by the half-angle formula that has no cancellation on its side."""
    radius = np.hypot(x, y)
    return 2 * np.arctan(np.where(x > 0, y / (radius + x), (radius - x) / y))


_COMPOSED: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a.copy(),
    "fabs": np.absolute,
    "reciprocal": lambda a: 1 / a,
    "float_power": np.power,
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "logical_and": lambda a, b: np.not_equal(a, 0) * np.not_equal(b, 0),
    "logical_or": lambda a, b: np.maximum(np.not_equal(a, 0), np.not_equal(b, 0)),
    "logical_not": lambda a: np.equal(a, 0),
    "bitwise_and": np.logical_and,
    "bitwise_or": np.logical_or,
    "invert": np.logical_not,
    "isfinite": lambda a: abs(a) < math.inf,
    "ceil": lambda a: -np.floor(-a),
    "floor_divide": lambda a, b: np.floor(a / b),
    "remainder": lambda a, b: a - b * np.floor(a / b),
    "exp2": lambda a: np.exp(math.log(2) * a),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "arctan2": _angle,
    "arcsin": lambda a: 2 * np.arctan(a / (1 + np.sqrt((1 - a) * (1 + a)))),
    "arccos": lambda a: 2 * np.arctan(np.sqrt((1 - a) / (1 + a))),
    "arccosh": lambda a: np.arcsinh(np.sqrt(a - 1) * np.sqrt(a + 1)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    "logit": lambda a: np.log(a / (1 - a)),
    "log_expit": lambda a: -np.logaddexp(0, -a),
    "xlogy": lambda a, b: np.where(np.equal(a, 0), 0, a * np.log(b)),
    "xlog1py": lambda a, b: np.where(np.equal(a, 0), 0, a * np.log1p(b)),
    "betaln": _log_beta,
    "ndtr": lambda a: elementwise(a.graph, "erfc", -a / math.sqrt(2)) / 2,
}
_WITH_GRAPH = {"power": _power, "divide": _divide, "matmul": _matmul}

_ON_ONE_ARRAY: dict[str, Callable[..., Any]] = {
    "sum": _sum,
    "mean": _mean,
    "var": _variance,
    "std": lambda *args, **options: np.sqrt(_variance(*args, **options)),
    "prod": partial(_folded, np.multiply),
    **dict.fromkeys(["max", "amax"], partial(_folded, np.maximum)),
    **dict.fromkeys(["min", "amin"], partial(_folded, np.minimum)),
    "any": lambda a, axis=None: _sum(a != 0, axis) > 0,
    "all": lambda a, axis=None: _sum(a == 0, axis) == 0,
    "cumsum": _cumulative_sum,
    "diff": _differences,
    "clip": _clip,
    "norm": lambda a, *, axis=None: np.sqrt(_sum(a * a, axis)),
    "trace": lambda a: np.sum(np.diagonal(a)),
    "outer": lambda a, b: a.reshape(-1, 1) * np.ravel(b),
    "inner": lambda a, b: a @ np.transpose(b),
    "append": lambda a, b: np.concatenate([a.ravel(), as_traced(a.graph, b).ravel()]),
    "zeros_like": lambda a: as_traced(a.graph, np.zeros(a.shape)),
    "empty_like": lambda a: as_traced(a.graph, np.zeros(a.shape)),
    "ones_like": lambda a: as_traced(a.graph, np.ones(a.shape)),
    "shape": lambda a: a.shape,
    "ndim": lambda a: a.ndim,
    "size": lambda a: a.size,
}


def call_ufunc(graph: Graph, ufunc: Any, method: str, inputs: Any, options: Any) -> Any:
    name = ufunc.__name__
    if method == "reduce":
        folding = _sum if name == "add" else partial(_folded, ufunc)
        return folding(inputs[0], **{"axis": 0} | options)
    if method == "outer":
        first = as_traced(graph, inputs[0])
        return ufunc(first.reshape(first.shape + (1,) * np.ndim(inputs[1])), inputs[1])
    if method != "__call__" or options:
        raise UntraceableError(f"it calls {name} in a way that is not covered")
    known = [_known(one) if isinstance(one, Traced) else one for one in inputs]
    if all(value is not None for value in known):
        return as_traced(graph, ufunc(*known))
    if name in _WITH_GRAPH:
        return _WITH_GRAPH[name](graph, *inputs)
    if name in _COMPOSED:
        return _COMPOSED[name](*(as_traced(graph, one) for one in inputs))
    if name in FUNCTIONS:
        return elementwise(graph, name, *inputs)
    raise UntraceableError(f"it calls {name}, which is not covered")


def call_function(graph: Graph, function: Any, args: Any, options: Any) -> Any:
    name = function.__name__
    if name == "where" and len(args) == 3:
        return elementwise(graph, "where", *args)
    if name in ("dot", "solve"):
        return (_matmul if name == "dot" else _solve)(graph, *args, **options)
    if name == "einsum" and "." not in args[0]:
        return _einsum(graph, *args, **options)
    if name in _JOINING:
        parts = [as_traced(graph, part).addresses for part in args[0]]
        return Traced(graph, function(parts, *args[1:], **options))
    if name in _STRUCTURAL:
        return Traced(graph, function(as_traced(graph, args[0]).addresses, *args[1:], **options))
    if name in ("split", "array_split"):
        return [Traced(graph, part) for part in function(args[0].addresses, *args[1:], **options)]
    if name in _ON_ONE_ARRAY:
        return _ON_ONE_ARRAY[name](as_traced(graph, args[0]), *args[1:], **options)
    raise UntraceableError(f"it calls {name}, which is not covered")


HANDLERS.update(ufunc=call_ufunc, function=call_function)
