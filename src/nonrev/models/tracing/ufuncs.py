"""NumPy's and SciPy's elementwise functions on `Traced` arrays of doubles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev.models.tracing.arrays import Traced, as_traced
from nonrev.models.tracing.graph import Graph, UntraceableError


def elementwise(graph: Graph, name: str, *operands: Any) -> Traced:
    arrays = [as_traced(graph, operand) for operand in operands]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    spread = (
        a if a.size == 1 else Traced(graph, np.broadcast_to(a.addresses, shape)) for a in arrays
    )
    return Traced.of(graph, graph.apply(name, *(array.node() for array in spread)), shape)


def known(value: Any) -> Any:
    return value.known() if isinstance(value, Traced) else np.asarray(value)


def raise_to(graph: Graph, base: Any, exponent: Any) -> Any:
    """A small whole or half power is a few products, which are exact for a negative base too."""
    power = known(exponent)
    if power is None or power.ndim or abs(power) > 16 or 2 * power % 1 or power == 0:
        return elementwise(graph, "power", base, exponent)
    if power % 1 and power != 0.5:
        # Unlike a square root, such a power takes −∞ as +∞.
        base = np.where(base == -math.inf, math.inf, base + 0.0)
    if power < 0:
        return 1 / raise_to(graph, base, -power)
    if power % 1:
        root = np.sqrt(base)
        return root if power == 0.5 else root * raise_to(graph, base, power - 0.5)
    if power == 1:
        return base.copy()
    half = np.square(raise_to(graph, base, power // 2))
    return half * base if power % 2 else half


def divide(graph: Graph, top: Any, bottom: Any) -> Any:
    """A division takes several times as long as a product. `Graph.settle` picks one of them."""
    if (values := as_traced(graph, bottom).known()) is not None:
        return elementwise(graph, "quotient", top, bottom, 1 / values.astype(float))
    if np.size(bottom) == 1 < np.size(top):
        return elementwise(graph, "quotient", top, bottom, elementwise(graph, "divide", 1, bottom))
    return elementwise(graph, "divide", top, bottom)


def _floor_divide(a: Any, b: Any) -> Any:
    ratio, is_vast = np.floor(a / b), np.isinf(b) & np.isfinite(a)
    ratio = np.where(is_vast & (a * b < 0), -1.0, ratio)
    return np.where(np.isinf(a) & (b != 0), math.nan, ratio)


def _remainder(a: Any, b: Any) -> Any:
    if (divisor := known(b)) is None or not np.isfinite(divisor).all():
        raise UntraceableError("it takes a remainder after dividing by x, or by infinity")
    # With a larger quotient, the last bit of a spans the whole range, so any value in it will do.
    quotient = a / b
    return np.where(abs(quotient) > 2.0**52, 0 * a + b / 2, a - b * np.floor(quotient))


def _log_beta(a: Traced, b: Traced) -> Any:
    first, second, joint = (elementwise(a.graph, "gammaln", one) for one in (a, b, a + b))
    return first + second - joint


def _angle(y: Any, x: Any) -> Any:
    """Of the point (x, y), from whichever of y/x and x/y is the smaller."""
    is_left, is_below = (np.less(one + 1 / one, 0) for one in (x, y))
    half_turn = np.where(is_below, -math.pi, math.pi)
    # Two infinities lie on a diagonal, and the origin counts as a point of the axis.
    are_vast = np.isinf(x) & np.isinf(y)
    slope = np.where(are_vast, np.sign(y) * np.sign(x), y / np.where((x == 0) & (y == 0), 1, x))
    flat = np.arctan(slope) + np.where(is_left, half_turn, 0 * half_turn)
    return np.where(abs(y) > abs(x), half_turn / 2 - np.arctan(x / y), flat)


COMPOSED: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a.copy(),
    "fabs": np.absolute,
    "reciprocal": lambda a: 1 / a,
    "float_power": np.power,
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "logical_and": lambda a, b: np.not_equal(a, 0) * np.not_equal(b, 0),
    "logical_or": lambda a, b: np.maximum(np.not_equal(a, 0), np.not_equal(b, 0)),
    "logical_not": lambda a: np.equal(a, 0),
    "logical_xor": lambda a, b: np.not_equal(np.not_equal(a, 0), np.not_equal(b, 0)),
    "bitwise_xor": np.logical_xor,
    "bitwise_and": np.logical_and,
    "bitwise_or": np.logical_or,
    "invert": np.logical_not,
    "isfinite": lambda a: abs(a) < math.inf,
    "isinf": lambda a: abs(a) == math.inf,
    "isnan": lambda a: a != a,
    "trunc": lambda a: np.where(a < 0, np.ceil(a), np.floor(a)),
    "ceil": lambda a: -np.floor(-a),
    "floor_divide": _floor_divide,
    "remainder": _remainder,
    "exp2": lambda a: np.exp(math.log(2) * a),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "hypot": lambda a, b: np.where(np.isinf(a) | np.isinf(b), math.inf, np.sqrt(a * a + b * b)),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "arctan2": _angle,
    "arcsin": lambda a: 2 * np.arctan(a / (1 + np.sqrt((1 - a) * (1 + a)))),
    "arccos": lambda a: 2 * np.arctan(np.sqrt((1 - a) / (1 + a))),
    "arccosh": lambda a: np.arcsinh(np.sqrt(a - 1) * np.sqrt(a + 1)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    "logit": lambda a: np.log(a / (1 - a)),
    "log_expit": lambda a: -np.logaddexp(0, -a),
    "xlogy": lambda a, b: np.where((a == 0) & (b == b), 0, a * np.log(b)),
    "xlog1py": lambda a, b: np.where((a == 0) & (b == b), 0, a * np.log1p(b)),
    "betaln": _log_beta,
    "ndtr": lambda a: elementwise(a.graph, "erfc", -a / math.sqrt(2)) / 2,
}
