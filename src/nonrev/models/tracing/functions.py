"""NumPy's and SciPy's functions on `Traced` arrays of doubles. `dispatch.py` sees to the types."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from nonrev.models.tracing.arrays import Traced, as_traced
from nonrev.models.tracing.graph import Graph, UntraceableError
from nonrev.models.tracing.ufuncs import divide, elementwise, known, raise_to

_LONGEST_LOOP = 64


def summed(a: Traced, axis: Any = None, *, keepdims: bool = False) -> Traced:
    axes = range(a.ndim) if axis is None else normalize_axis_tuple(axis, a.ndim)
    kept = tuple(1 if k in axes else length for k, length in enumerate(a.shape))
    index = np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), a.shape).ravel()
    total = Traced.of(a.graph, a.graph.scatter(math.prod(kept), [(a.node(), index)]), kept)
    return total if keepdims else total.squeeze(tuple(axes))


def _mean(a: Traced, axis: Any = None, *, keepdims: bool = False) -> Traced:
    total = summed(a, axis, keepdims=keepdims)
    return total / (a.size // total.size)


def _variance(a: Traced, axis: Any = None, *, ddof: int = 0) -> Traced:
    total = summed(np.square(a - _mean(a, axis, keepdims=True)), axis)
    return total / max(a.size / total.size - ddof, 0)


def folded(operation: Any, a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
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


def matmul(graph: Graph, left: Any, right: Any) -> Any:
    dimensions = np.ndim(left), np.ndim(right)
    if 0 in dimensions:
        return left * right
    if max(dimensions) > 2 or np.shape(left)[-1] != np.shape(right)[0]:
        raise UntraceableError(f"it multiplies shapes {np.shape(left)} and {np.shape(right)}")
    if dimensions[0] == 2 and (matrix := known(left)) is not None:
        right = as_traced(graph, right)
        if right.ndim == 1:
            return Traced.of(graph, graph.matvec(matrix, right.node()), (len(matrix),))
        if right.shape[1] <= _LONGEST_LOOP:
            return np.stack([matmul(graph, matrix, column) for column in right.T], axis=1)
    elif dimensions[1] == 2 and (matrix := known(right)) is not None:
        return matmul(graph, matrix.T, left.T).T
    left, right = as_traced(graph, left), as_traced(graph, right)
    return summed(left * right, -1) if right.ndim == 1 else summed(left[..., None] * right, -2)


def einsum(graph: Graph, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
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


def solve(graph: Graph, matrix: Any, right: Any) -> Any:
    if (values := known(matrix)) is None:
        raise UntraceableError("it solves with a matrix that depends on x")
    return matmul(graph, np.linalg.inv(values), right)


def _differences(a: Any, n: int = 1, axis: int = -1) -> Any:
    rows = np.moveaxis(a, axis, 0)
    if n != 1:
        raise UntraceableError("it takes differences of a higher order")
    return np.moveaxis(rows[1:] - rows[:-1], 0, axis)


def _clip(a: Traced, low: Any = None, high: Any = None) -> Any:
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def logsumexp(a: Traced, axis: int | None = None, *, keepdims: bool = False) -> Any:
    peak = folded(np.maximum, a, axis, keepdims=True)
    peak = elementwise(a.graph, "constant", np.where(np.isfinite(peak), peak, 0))
    total = np.log(summed(np.exp(a - peak), axis, keepdims=True)) + peak
    return total if keepdims else total.squeeze(axis)


WITH_GRAPH = {"power": raise_to, "divide": divide, "matmul": matmul}

ON_ONE_ARRAY: dict[str, Callable[..., Any]] = {
    "sum": summed,
    "mean": _mean,
    "var": _variance,
    "std": lambda *args, **options: np.sqrt(_variance(*args, **options)),
    "prod": partial(folded, np.multiply),
    **dict.fromkeys(["max", "amax"], partial(folded, np.maximum)),
    **dict.fromkeys(["min", "amin"], partial(folded, np.minimum)),
    "any": lambda a, axis=None: summed(a != 0, axis) > 0,
    "all": lambda a, axis=None: summed(a == 0, axis) == 0,
    "cumsum": _cumulative_sum,
    "diff": _differences,
    "clip": _clip,
    "norm": lambda a, *, axis=None, keepdims=False: np.sqrt(summed(a * a, axis, keepdims=keepdims)),
    "trace": lambda a: np.sum(np.diagonal(a)),
    "outer": lambda a, b: a.reshape(-1, 1) * np.ravel(b),
    "inner": lambda a, b: a @ np.transpose(b),
    "append": lambda a, b: np.concatenate([a.ravel(), as_traced(a.graph, b).ravel()]),
    "zeros_like": lambda a: as_traced(a.graph, np.zeros(a.shape)),
    "empty_like": lambda a: as_traced(a.graph, np.zeros(a.shape)),
    "ones_like": lambda a: as_traced(a.graph, np.ones(a.shape)),
    "nansum": lambda a, axis=None: np.sum(np.where(np.isnan(a), 0, a), axis),
    "count_nonzero": lambda a, axis=None: summed(a != 0, axis),
    **dict.fromkeys(["round", "around"], lambda a: np.rint(a)),
    "triu": lambda a, k=0: np.where(np.triu(np.ones(a.shape, bool), k), a, 0),
    "tril": lambda a, k=0: np.where(np.tril(np.ones(a.shape, bool), k), a, 0),
}
