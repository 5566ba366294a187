"""NumPy's and SciPy's elementwise functions, on `Traced` arrays of doubles.

Those in `elementary.FUNCTIONS` are nodes of the graph. The rest are written here in terms of them,
as NumPy code that is traced in its turn. `dispatch.py` sees to the types.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev.models.tracing.arrays import Traced, as_traced, constant_value
from nonrev.models.tracing.graph import Graph, UntraceableError

MAX_EXPANDED_POWER = 16  # up to here a power is a few products, and beyond it takes exp and log
_NO_FRACTION = 2.0**52  # from here on, every double is a whole number


def elementwise(graph: Graph, name: str, *operands: Any) -> Traced:
    """Add an elementwise node to the graph, with its operands broadcast as in NumPy."""
    arrays = [as_traced(graph, operand) for operand in operands]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    inputs = []
    for array in arrays:
        # The graph itself broadcasts a single element.
        if array.size != 1 and array.shape != shape:
            array = Traced(graph, np.broadcast_to(array.addresses, shape))
        inputs.append(array.node())
    return Traced.of(graph, graph.apply(name, *inputs), shape)


def _is_expandable(power: Any) -> bool:
    """Return whether an exponent is one small constant, and a multiple of ½ other than 0."""
    if power is None or power.ndim > 0:
        return False
    return 0 < abs(power) <= MAX_EXPANDED_POWER and 2 * power % 1 == 0


def raise_to(graph: Graph, base: Any, exponent: Any) -> Any:
    """Return base ** exponent.

    A small whole or half power is a few products, which are exact for a negative base too.
    """
    power = constant_value(exponent)
    if not _is_expandable(power):
        return elementwise(graph, "power", base, exponent)

    has_half = power % 1 != 0
    if has_half and power != 0.5:
        # Unlike a square root, such a power takes −∞ as +∞, and −0 as +0.
        base = np.where(base == -math.inf, math.inf, base + 0.0)
    if power < 0:
        return 1 / raise_to(graph, base, -power)
    if power == 0.5:
        return np.sqrt(base)
    if has_half:
        return np.sqrt(base) * raise_to(graph, base, power - 0.5)
    if power == 1:
        return base.copy()
    even_power = np.square(raise_to(graph, base, power // 2))
    return even_power * base if power % 2 == 1 else even_power


def divide(graph: Graph, numerator: Any, denominator: Any) -> Any:
    """Return numerator / denominator.

    A division takes several times as long as a product. So where the reciprocal is a constant, or
    serves many elements, both forms are recorded, and `Graph.choose_rounding` picks one of them.
    """
    constants = as_traced(graph, denominator).constant_value()
    reciprocal: Any
    if constants is not None:
        reciprocal = 1 / constants.astype(float)
    elif np.size(denominator) == 1 and np.size(numerator) > 1:
        reciprocal = elementwise(graph, "divide", 1, denominator)
    else:
        return elementwise(graph, "divide", numerator, denominator)
    return elementwise(graph, "quotient", numerator, denominator, reciprocal)


def _floor_divide(a: Any, b: Any) -> Any:
    """Return ⌊a/b⌋, with NumPy's results for an infinite a or b."""
    quotient = np.floor(a / b)
    is_finite_over_infinite = np.isinf(b) & np.isfinite(a)
    quotient = np.where(is_finite_over_infinite & (a * b < 0), -1.0, quotient)
    return np.where(np.isinf(a) & (b != 0), math.nan, quotient)


def _remainder(a: Any, b: Any) -> Any:
    """Return a − b⌊a/b⌋, for a constant and finite b."""
    divisor = constant_value(b)
    if divisor is None or not np.isfinite(divisor).all():
        raise UntraceableError("it takes a remainder after dividing by x, or by infinity")
    quotient = a / b
    # Here the last bit of a spans the whole range, so any value in it will do.
    has_no_digits = abs(quotient) > _NO_FRACTION
    middle = 0 * a + b / 2  # NaN for an infinite a
    return np.where(has_no_digits, middle, a - b * np.floor(quotient))


def _log_beta(a: Traced, b: Traced) -> Any:
    """Return log B(a, b) = log Γ(a) + log Γ(b) − log Γ(a + b)."""
    total = a + b
    log_gamma_a = elementwise(a.graph, "gammaln", a)
    log_gamma_b = elementwise(a.graph, "gammaln", b)
    log_gamma_total = elementwise(a.graph, "gammaln", total)
    return log_gamma_a + log_gamma_b - log_gamma_total


def _has_minus_sign(a: Any) -> Any:
    """Return whether a is negative or −0, whose reciprocal is −∞."""
    return np.less(a + 1 / a, 0)


def _arctan2(y: Any, x: Any) -> Any:
    """Return the angle of the point (x, y), from whichever of y/x and x/y is the smaller."""
    is_left = _has_minus_sign(x)
    is_below = _has_minus_sign(y)
    half_turn = np.where(is_below, -math.pi, math.pi)

    # Two infinities lie on a diagonal, and the origin counts as a point of the axis.
    are_infinite = np.isinf(x) & np.isinf(y)
    diagonal_slope = np.sign(y) * np.sign(x)
    is_origin = (x == 0) & (y == 0)
    slope = np.where(are_infinite, diagonal_slope, y / np.where(is_origin, 1, x))
    # The product with 0 gives a zero angle the sign of y.
    shallow_angle = np.arctan(slope) + np.where(is_left, half_turn, 0 * half_turn)

    is_steep = abs(y) > abs(x)
    steep_angle = half_turn / 2 - np.arctan(x / y)
    return np.where(is_steep, steep_angle, shallow_angle)


COMPOSED: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a.copy(),
    "fabs": np.absolute,
    "reciprocal": lambda a: 1 / a,
    "float_power": np.power,
    # Comparisons and logic. Bitwise functions get here only for truth values.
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
    # Rounding
    "trunc": lambda a: np.where(a < 0, np.ceil(a), np.floor(a)),
    "ceil": lambda a: -np.floor(-a),
    "floor_divide": _floor_divide,
    "remainder": _remainder,
    # Elementary functions
    "exp2": lambda a: np.exp(math.log(2) * a),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "hypot": lambda a, b: np.where(np.isinf(a) | np.isinf(b), math.inf, np.sqrt(a * a + b * b)),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "arctan2": _arctan2,
    "arcsin": lambda a: 2 * np.arctan(a / (1 + np.sqrt((1 - a) * (1 + a)))),
    "arccos": lambda a: 2 * np.arctan(np.sqrt((1 - a) / (1 + a))),
    "arccosh": lambda a: np.arcsinh(np.sqrt(a - 1) * np.sqrt(a + 1)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    # From `scipy.special`. The test b == b lets a NaN in b through.
    "logit": lambda a: np.log(a / (1 - a)),
    "log_expit": lambda a: -np.logaddexp(0, -a),
    "xlogy": lambda a, b: np.where((a == 0) & (b == b), 0, a * np.log(b)),
    "xlog1py": lambda a, b: np.where((a == 0) & (b == b), 0, a * np.log1p(b)),
    "betaln": _log_beta,
    "ndtr": lambda a: elementwise(a.graph, "erfc", -a / math.sqrt(2)) / 2,
}
"""The ufuncs that are written in terms of others, by name. All their arguments are traced."""
