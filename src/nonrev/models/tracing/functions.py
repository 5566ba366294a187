"""NumPy's reductions, linear algebra and other functions of whole `Traced` arrays of doubles.

They are called with the user's own arguments, so their keywords are NumPy's. A keyword that is not
covered raises a `TypeError`, which refuses the trace. `dispatch.py` sees to the types.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from nonrev.models.tracing.arrays import Traced, as_traced, constant_value
from nonrev.models.tracing.graph import Graph, Summand, UntraceableError
from nonrev.models.tracing.ufuncs import elementwise

_MAX_MATVEC_COLUMNS = 64  # each column gets its own loops, so more are taken as one broadcast sum


def summed(a: Traced, axis: Any = None, *, keepdims: bool = False) -> Traced:
    """Return `np.sum`, as a scatter of each element to the place of its total."""
    axes = range(a.ndim) if axis is None else normalize_axis_tuple(axis, a.ndim)
    shape = tuple(1 if k in axes else length for k, length in enumerate(a.shape))
    size = math.prod(shape)
    places = np.broadcast_to(np.arange(size).reshape(shape), a.shape).ravel()
    node = a.graph.scatter(size, [Summand(a.node(), places=places)])
    total = Traced.of(a.graph, node, shape)
    return total if keepdims else total.squeeze(tuple(axes))


def _mean(a: Traced, axis: Any = None, *, keepdims: bool = False) -> Traced:
    total = summed(a, axis, keepdims=keepdims)
    count = a.size // total.size
    return total / count


def _variance(a: Traced, axis: Any = None, *, ddof: int = 0) -> Traced:
    deviations = a - _mean(a, axis, keepdims=True)
    sum_of_squares = summed(np.square(deviations), axis)
    count = a.size / sum_of_squares.size
    return sum_of_squares / max(count - ddof, 0)


def folded(operation: Any, a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    """Return the reduction of a by an associative ufunc.

    It combines the two halves again and again, so its graph grows with the logarithm of the length.
    """
    rows = a.ravel() if axis is None else np.moveaxis(a, axis, 0)
    while len(rows) > 1:
        half = len(rows) // 2
        combined = operation(rows[:half], rows[half : 2 * half])
        left_over = rows[2 * half :]
        rows = np.concatenate([combined, left_over])
    if not keepdims:
        return rows[0]
    if axis is None:
        return rows.reshape((1,) * a.ndim)
    return np.moveaxis(rows, 0, axis)


def _cumulative_sum(a: Any, axis: int | None = None) -> Any:
    """Return `np.cumsum`, in log₂ n passes that each double the number of terms in a sum."""
    sums = a.flatten() if axis is None else np.moveaxis(a, axis, 0).copy()
    shift = 1
    while shift < len(sums):
        sums[shift:] = sums[shift:] + sums[:-shift]
        shift *= 2
    return sums if axis is None else np.moveaxis(sums, 0, axis)


def _differences(a: Any, n: int = 1, axis: int = -1) -> Any:
    rows = np.moveaxis(a, axis, 0)
    if n != 1:
        raise UntraceableError("it takes differences of a higher order")
    return np.moveaxis(rows[1:] - rows[:-1], 0, axis)


def _clip(a: Traced, low: Any = None, high: Any = None) -> Any:
    if low is not None:
        a = np.maximum(a, low)
    if high is not None:
        a = np.minimum(a, high)
    return a


def logsumexp(a: Traced, axis: int | None = None, *, keepdims: bool = False) -> Any:
    """Return log Σ exp(a − m) + m, where the shift m = max a prevents overflow."""
    maximum = folded(np.maximum, a, axis, keepdims=True)
    # The result does not depend on the shift, so no derivative need pass through it.
    shift = elementwise(a.graph, "constant", np.where(np.isfinite(maximum), maximum, 0))
    result = np.log(summed(np.exp(a - shift), axis, keepdims=True)) + shift
    return result if keepdims else result.squeeze(axis)


def log_softmax(a: Traced, axis: int | None = None) -> Any:
    return a - logsumexp(a, axis, keepdims=True)


def softmax(a: Traced, axis: int | None = None) -> Any:
    weights = np.exp(a - a.max(axis, keepdims=True))
    return weights / weights.sum(axis, keepdims=True)


def matmul(graph: Graph, left: Any, right: Any) -> Any:
    """Return `np.dot` in up to two dimensions. A constant matrix gives "matvec" nodes."""
    left_ndim = np.ndim(left)
    right_ndim = np.ndim(right)
    if left_ndim == 0 or right_ndim == 0:
        return left * right
    if left_ndim > 2 or right_ndim > 2 or np.shape(left)[-1] != np.shape(right)[0]:
        raise UntraceableError(f"it multiplies shapes {np.shape(left)} and {np.shape(right)}")

    left_matrix = constant_value(left) if left_ndim == 2 else None
    if left_matrix is not None:
        right = as_traced(graph, right)
        if right_ndim == 1:
            return Traced.of(graph, graph.matvec(left_matrix, right.node()), (len(left_matrix),))
        if right.shape[1] <= _MAX_MATVEC_COLUMNS:
            columns = [matmul(graph, left_matrix, column) for column in right.T]
            return np.stack(columns, axis=1)
    elif right_ndim == 2:
        right_matrix = constant_value(right)
        if right_matrix is not None:
            return matmul(graph, right_matrix.T, left.T).T

    left = as_traced(graph, left)
    right = as_traced(graph, right)
    if right_ndim == 1:
        return summed(left * right, axis=-1)
    return summed(left[..., None] * right, axis=-2)


def einsum(graph: Graph, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    """Return `np.einsum`: the product of all operands, broadcast over every index, and summed."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(inputs) - {","})
    if not arrow:
        output = "".join(letter for letter in letters if inputs.count(letter) == 1)
    contracted = [letter for letter in letters if letter not in output]
    axes = [*output, *contracted]

    product = 1.0
    for own_letters, operand in zip(inputs.split(","), operands, strict=True):
        # With one operand and no sum, NumPy's einsum only transposes and takes diagonals.
        reordered = "".join(letter for letter in axes if letter in own_letters)
        addresses = np.einsum(f"{own_letters}->{reordered}", as_traced(graph, operand).addresses)
        absent_axes = [k for k, letter in enumerate(axes) if letter not in own_letters]
        product = Traced(graph, np.expand_dims(addresses, absent_axes)) * product
    return np.sum(product, axis=tuple(range(len(output), len(axes))))


def solve(graph: Graph, matrix: Any, right: Any) -> Any:
    """Return `np.linalg.solve` for a constant matrix, as a product with its inverse."""
    values = constant_value(matrix)
    if values is None:
        raise UntraceableError("it solves with a matrix that depends on x")
    return matmul(graph, np.linalg.inv(values), right)


OF_AN_ARRAY: dict[str, Callable[..., Any]] = {
    # Reductions
    "sum": summed,
    "mean": _mean,
    "var": _variance,
    "std": lambda *args, **options: np.sqrt(_variance(*args, **options)),
    "prod": partial(folded, np.multiply),
    "max": partial(folded, np.maximum),
    "amax": partial(folded, np.maximum),
    "min": partial(folded, np.minimum),
    "amin": partial(folded, np.minimum),
    "any": lambda a, axis=None: summed(a != 0, axis) > 0,
    "all": lambda a, axis=None: summed(a == 0, axis) == 0,
    "nansum": lambda a, axis=None: np.sum(np.where(np.isnan(a), 0, a), axis),
    "count_nonzero": lambda a, axis=None: summed(a != 0, axis),
    # Linear algebra
    "norm": lambda a, *, axis=None, keepdims=False: np.sqrt(summed(a * a, axis, keepdims=keepdims)),
    "trace": lambda a: np.sum(np.diagonal(a)),
    "outer": lambda a, b: a.reshape(-1, 1) * np.ravel(b),
    "inner": lambda a, b: a @ np.transpose(b),
    "triu": lambda a, k=0: np.where(np.triu(np.ones(a.shape, bool), k), a, 0),
    "tril": lambda a, k=0: np.where(np.tril(np.ones(a.shape, bool), k), a, 0),
    # The rest
    "cumsum": _cumulative_sum,
    "diff": _differences,
    "clip": _clip,
    "round": lambda a: np.rint(a),
    "around": lambda a: np.rint(a),
    "append": lambda a, b: np.concatenate([a.ravel(), as_traced(a.graph, b).ravel()]),
    "zeros_like": lambda a: as_traced(a.graph, np.zeros(a.shape)),
    "empty_like": lambda a: as_traced(a.graph, np.zeros(a.shape)),
    "ones_like": lambda a: as_traced(a.graph, np.ones(a.shape)),
}
"""NumPy's functions whose first argument is made a traced array, by name."""
