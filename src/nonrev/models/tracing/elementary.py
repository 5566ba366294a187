"""Elementary functions in double precision, as branch-free vector instructions.

Each is good to a few units in the last place, and treats infinities and NaN as NumPy does.
"""

import math
from collections.abc import Callable
from typing import Any

from nonrev.models.tracing.vectors import Vector, where

# Adding this pushes the fraction out of a double, and leaves the integer in its last bits.
_ROUNDER = 1.5 * 2.0**52
# Each constant is split so that its head, times a whole number below 2²⁰, is exact.
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _horner(x: Vector, coefficients: list[float]) -> Any:
    value: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        value = x * value + coefficient
    return value


def _two_to(power: Vector) -> Vector:
    return (power + (_ROUNDER + 1023)).with_bits("shl", 52)


def _exp_parts(x: Vector) -> tuple[Vector, Vector, Vector]:
    """exp(x) = (1 + first) · second · third. Two factors reach both overflow and underflow."""
    x = where(x < -750, -750, where(x > 720, 720, x))
    power = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    rest = x - power * _LOG_2[0] - power * _LOG_2[1]
    half = (power * 0.5 + _ROUNDER) - _ROUNDER
    series = rest * _horner(rest, [1 / math.factorial(k) for k in range(1, 14)])
    return series, _two_to(half), _two_to(power - half)


def exp(x: Vector) -> Vector:
    series, first, second = _exp_parts(x)
    return (series * first + first) * second


def expm1(x: Vector) -> Vector:
    series, first, second = _exp_parts(x)
    near = series * (first * second) + (first * second - 1)
    return where(x > 40, (series * first + first) * second, near)


def log(x: Vector) -> Vector:
    # x = 2^power · m with m in [√½, √2), and log m = 2 atanh((m − 1)/(m + 1)).
    tiny = x < 1e-300
    shifted = where(tiny, x * 2.0**100, x).with_bits("add", (1023 << 52) - _SQRT_HALF_BITS)
    biased = shifted.with_bits("lshr", 52).with_bits("or_", 0x4330 << 48) - 2.0**52
    power = biased - where(tiny, 1123, 1023)
    m = shifted.with_bits("and_", 2**52 - 1).with_bits("add", _SQRT_HALF_BITS)
    ratio = (m - 1) / (m + 1)
    series = ratio * _horner(ratio * ratio, [2 / (2 * k + 1) for k in range(10)])
    value = power * _LOG_2[0] + (power * _LOG_2[1] + series)
    return where(
        x > 0, where(x < math.inf, value, x), where(x < 0, math.nan, where(x < 1, -math.inf, x))
    )


def log1p(x: Vector) -> Vector:
    rounded = x + 1
    correction = (x - (rounded - 1)) / rounded
    return log(rounded) + where(abs(correction) < 1, correction, 0)


def _sine(x: Vector, quarter_turns: int) -> Vector:
    """sin(x + quarter_turns · π/2). Beyond |x| = 10⁶ the error is that of rounding x."""
    marked = x * (2 / math.pi) + _ROUNDER
    turns = marked - _ROUNDER
    rest = x - turns * _HALF_PI[0] - turns * _HALF_PI[1] - turns * _HALF_PI[2]
    rest = where(abs(rest) > 1, rest * 0, rest)
    square = rest * rest
    sine = rest * _horner(square, [(-1) ** k / math.factorial(2 * k + 1) for k in range(9)])
    cosine = _horner(square, [(-1) ** k / math.factorial(2 * k) for k in range(9)])
    quadrant = marked + quarter_turns
    odd, lower = (quadrant.with_bits("and_", bit).with_bits("shl", 60) > 0 for bit in (1, 2))
    value = where(odd, cosine, sine)
    return where(lower, -value, value)


def _signed(size: Vector, x: Vector) -> Vector:
    return where(x < 0, -size, where(x.equals(0), x, size))


def arctan(x: Vector) -> Vector:
    size = abs(x)
    large, middle = size > 1 + math.sqrt(2), size > math.sqrt(2) - 1
    top, bottom = where(middle, size - 1, size), where(middle, size + 1, 1)
    rest = where(large, -1, top) / where(large, size, bottom)
    series = rest * _horner(rest * rest, [(-1) ** k / (2 * k + 1) for k in range(20)])
    return _signed(series + where(large, math.pi / 2, where(middle, math.pi / 4, 0)), x)


def tanh(x: Vector) -> Vector:
    below_one = expm1(abs(x) * -2)
    return _signed(-below_one / (below_one + 2), x)


def sinh(x: Vector) -> Vector:
    grown = expm1(abs(x))
    return _signed((grown + where(grown < 1e300, grown / (grown + 1), 1)) * 0.5, x)


def cosh(x: Vector) -> Vector:
    grown = exp(abs(x))
    return (grown + 1 / grown) * 0.5


def arcsinh(x: Vector) -> Vector:
    size, huge = abs(x), abs(x) > 1e100
    excess = size + x * x / ((x * x + 1).intrinsic("sqrt") + 1)
    return _signed(log1p(where(huge, size, excess)) + where(huge, math.log(2), 0), x)


def power(base: Vector, exponent: Vector) -> Vector:
    """The relative error grows with the logarithm of the result, to 2e-13 at overflow."""
    size = exp(exponent * log(abs(base)))
    whole, even = (part.equals(part.intrinsic("floor")) for part in (exponent, exponent * 0.5))
    # The sign of −0 counts, and so it is read from 1/base.
    odd = where(even, 0, where(whole, where(base + 1 / base < 0, 1, 0), 0))
    lost = where(whole, 0, where(base < 0, where(base > -math.inf, 1, 0), 0))
    signed = where(odd > 0, -size, where(lost > 0, math.nan, size))
    is_one = where(base.equals(-1), where(abs(exponent).equals(math.inf), 1, 0), 0)
    return where(exponent.equals(0), 1, where(base.equals(1), 1, where(is_one > 0, 1, signed)))


def expit(x: Vector) -> Vector:
    return 1 / (exp(-x) + 1)


def logaddexp(a: Vector, b: Vector) -> Vector:
    gap = where(a.equals(b), 0, abs(a - b))
    return where(a > b, a, b) + log1p(exp(-gap))


def _keeping_nan(chosen: Vector, a: Vector) -> Vector:
    return where(a.equals(a), chosen, a)


def _raises(result: Vector, argument: Vector) -> Vector:
    """Whether a function of `math` would: it does if it would bring in a NaN or an infinity."""
    overflows = where(abs(result) < math.inf, 0, where(abs(argument) < math.inf, 1, 0))
    return where(result.equals(result), overflows, where(argument.equals(argument), 1, 0))


def _from_scipy(name: str) -> Callable[[Vector], Vector]:
    """Called once for each chain: these are rare enough not to need vector instructions."""
    return lambda x: x.special(name)


LONG: dict[str, Callable[..., Vector]] = {
    **{f.__name__: f for f in (exp, expm1, log, log1p, arctan, tanh, sinh, cosh, arcsinh)},
    **{f.__name__: f for f in (power, expit, logaddexp)},
    "sin": lambda x: _sine(x, 0),
    "cos": lambda x: _sine(x, 1),
    **{name: _from_scipy(name) for name in ("gammaln", "psi", "erf", "erfc", "log_ndtr")},
}
"""Those that a large graph calls, and does not repeat."""

FUNCTIONS: dict[str, Callable[..., Vector]] = LONG | {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "negative": lambda a: -a,
    "square": lambda a: a * a,
    "absolute": abs,
    "constant": lambda a: a,
    "sqrt": lambda a: a.intrinsic("sqrt"),
    "floor": lambda a: a.intrinsic("floor"),
    "rint": lambda a: a.intrinsic("rint"),
    "sign": lambda a: where(a > 0, 1, where(a < 0, -1, abs(a))),
    "raises": _raises,
    "unless": lambda a, failure: where(failure.equals(0), a, math.nan),
    "maximum": lambda a, b: _keeping_nan(where(a > b, a, b), a),
    "minimum": lambda a, b: _keeping_nan(where(a < b, a, b), a),
    "where": lambda test, a, b: where(test.equals(0), b, a),
    "less": lambda a, b: where(a < b, 1, 0),
    "less_equal": lambda a, b: where(a <= b, 1, 0),
    "equal": lambda a, b: where(a.equals(b), 1, 0),
    "not_equal": lambda a, b: where(a.equals(b), 0, 1),
}
"""Truth values are the doubles 0 and 1."""
