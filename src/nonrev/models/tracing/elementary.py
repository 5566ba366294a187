"""Elementary functions in double precision, as branch-free vector instructions.

Each is good to a few units in the last place, and treats infinities and NaN as NumPy does. Most
reduce their argument to a short interval, and sum a Taylor series there. Every case is computed in
every lane, and `where` picks among them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from nonrev.models.tracing.vectors import Vector, where

# A double is a sign, an exponent with this bias, and a fraction of this many bits.
_BIAS = 1023
_FRACTION_BITS = 52
_BITS_OF_ONE = _BIAS << _FRACTION_BITS
_BITS_OF_SQRT_HALF = 0x3FE6A09E667F3BCD
_BITS_OF_TWO_TO_52 = 0x4330 << 48

# Adding this pushes the fraction out of a double, and leaves the nearest integer in its last bits.
_ROUNDER = 1.5 * 2.0**52

# Each constant is split so that its head, times a whole number below 2²⁰, is exact.
_LOG_2_HEAD = 0.6931471803691238
_LOG_2_TAIL = 1.9082149292705877e-10
_HALF_PI_HEAD = 1.5707963267341256
_HALF_PI_MIDDLE = 6.077100506303966e-11
_HALF_PI_TAIL = 2.0222662487959506e-21

_EXP_IS_ZERO = -750  # below this, exp has underflowed
_EXP_IS_INFINITE = 720  # above this, it has overflowed
_EXPM1_IS_EXP = 40  # above this, subtracting 1 from exp changes no bit
_NEARLY_SUBNORMAL = 1e-300  # below this, log first scales its argument up
_SUBNORMAL_SHIFT = 100  # by this power of 2, which makes any subnormal number normal
_NEARLY_INFINITE = 1e300  # above this, y/(y + 1) is 1, and must not become ∞/∞
_ARCSINH_IS_LOG = 1e100  # above this, arcsinh x is log 2x, and x² may overflow

# Taylor coefficients, with enough terms for double precision on each reduced interval.
_EXPM1_SERIES = [1 / math.factorial(k) for k in range(1, 14)]
_TWICE_ARCTANH_SERIES = [2 / (2 * k + 1) for k in range(10)]
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(9)]
_COSINE_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(9)]
_ARCTAN_SERIES = [(-1) ** k / (2 * k + 1) for k in range(20)]


def _horner(x: Vector, coefficients: list[float]) -> Any:
    """Return Σ coefficients[k]·xᵏ."""
    value: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        value = x * value + coefficient
    return value


def _nearest_integer(x: Vector) -> Vector:
    return (x + _ROUNDER) - _ROUNDER


def _two_to(n: Vector) -> Vector:
    """Return 2ⁿ for a whole n, by shifting n + bias into the bits of the exponent."""
    return (n + (_ROUNDER + _BIAS)).with_bits("shl", _FRACTION_BITS)


def _with_sign_of(magnitude: Vector, x: Vector) -> Vector:
    """Return the magnitude with the sign of x. A zero x is returned itself, so −0 stays −0."""
    return where(x < 0, -magnitude, where(x.equals(0), x, magnitude))


class _Exponential(NamedTuple):
    """(1 + series) · first_scale · second_scale. Two scales reach both overflow and underflow."""

    series: Vector
    first_scale: Vector
    second_scale: Vector


def _split_exp(x: Vector) -> _Exponential:
    """Return the parts of exp x = exp r · 2ⁿ, where x = n log 2 + r and |r| ≤ ½ log 2."""
    underflows = x < _EXP_IS_ZERO
    overflows = x > _EXP_IS_INFINITE
    x = where(underflows, _EXP_IS_ZERO, where(overflows, _EXP_IS_INFINITE, x))
    n = _nearest_integer(x * (1 / math.log(2)))
    r = x - n * _LOG_2_HEAD - n * _LOG_2_TAIL
    half_n = _nearest_integer(n * 0.5)
    return _Exponential(
        series=r * _horner(r, _EXPM1_SERIES),
        first_scale=_two_to(half_n),
        second_scale=_two_to(n - half_n),
    )


def exp(x: Vector) -> Vector:
    series, first_scale, second_scale = _split_exp(x)
    return (series * first_scale + first_scale) * second_scale


def expm1(x: Vector) -> Vector:
    """Return exp x − 1, as (exp r − 1)·2ⁿ + (2ⁿ − 1), which does not cancel near 0."""
    series, first_scale, second_scale = _split_exp(x)
    moderate = series * (first_scale * second_scale) + (first_scale * second_scale - 1)
    is_large = x > _EXPM1_IS_EXP
    return where(is_large, (series * first_scale + first_scale) * second_scale, moderate)


def _split_double(x: Vector) -> tuple[Vector, Vector]:
    """Return n and m with x = 2ⁿ·m and √½ ≤ m < √2, for a positive and finite x."""
    is_tiny = x < _NEARLY_SUBNORMAL
    normal = where(is_tiny, x * 2.0**_SUBNORMAL_SHIFT, x)
    # After this, the exponent's bits step up at √2 times a power of 2, and not at the power itself.
    shifted = normal.with_bits("add", _BITS_OF_ONE - _BITS_OF_SQRT_HALF)
    exponent_bits = shifted.with_bits("lshr", _FRACTION_BITS)
    # An integer k in the last bits of 2⁵² makes the double 2⁵² + k.
    biased_exponent = exponent_bits.with_bits("or_", _BITS_OF_TWO_TO_52) - 2.0**52
    n = biased_exponent - where(is_tiny, _BIAS + _SUBNORMAL_SHIFT, _BIAS)
    fraction_bits = shifted.with_bits("and_", 2**_FRACTION_BITS - 1)
    m = fraction_bits.with_bits("add", _BITS_OF_SQRT_HALF)
    return n, m


def log(x: Vector) -> Vector:
    """Return log x = n log 2 + 2 arctanh((m − 1)/(m + 1)), where x = 2ⁿ·m."""
    n, m = _split_double(x)
    ratio = (m - 1) / (m + 1)
    log_m = ratio * _horner(ratio * ratio, _TWICE_ARCTANH_SERIES)
    value = n * _LOG_2_HEAD + (n * _LOG_2_TAIL + log_m)

    is_positive = x > 0
    if_positive = where(x < math.inf, value, x)
    # What is neither positive nor negative is zero, which is below 1, or NaN, which is not.
    otherwise = where(x < 0, math.nan, where(x < 1, -math.inf, x))
    return where(is_positive, if_positive, otherwise)


def log1p(x: Vector) -> Vector:
    """Return log(1 + x), corrected to first order for the rounding of 1 + x."""
    rounded = x + 1
    correction = (x - (rounded - 1)) / rounded
    # At x = −1 and x = ∞ the correction is NaN.
    return log(rounded) + where(abs(correction) < 1, correction, 0)


def _has_bit(x: Vector, bit: int) -> Vector:
    """Return the mask of where x has the bit of value 1 or 2, by moving that into the exponent."""
    return x.with_bits("and_", bit).with_bits("shl", 60) > 0


def _sine(x: Vector, quarter_turns: int) -> Vector:
    """Return sin(x + quarter_turns · π/2), from x = nπ/2 + r with |r| ≤ π/4.

    Beyond |x| = 10⁶ the error is that of rounding x.
    """
    n_in_last_bits = x * (2 / math.pi) + _ROUNDER
    n = n_in_last_bits - _ROUNDER
    r = x - n * _HALF_PI_HEAD - n * _HALF_PI_MIDDLE - n * _HALF_PI_TAIL
    # For a huge x the reduction fails. Multiplying by 0 keeps the result bounded, and a NaN NaN.
    r = where(abs(r) > 1, r * 0, r)
    r_squared = r * r
    sine = r * _horner(r_squared, _SINE_SERIES)
    cosine = _horner(r_squared, _COSINE_SERIES)

    # In the quadrants 0 to 3 the result is sin r, cos r, −sin r and −cos r.
    quadrant = n_in_last_bits + quarter_turns
    is_odd = _has_bit(quadrant, 1)
    is_negated = _has_bit(quadrant, 2)
    value = where(is_odd, cosine, sine)
    return where(is_negated, -value, value)


def arctan(x: Vector) -> Vector:
    """Return arctan x, from a series in an r with |r| ≤ tan(π/8) = √2 − 1.

    With a = |x|, arctan a = π/4 + arctan((a − 1)/(a + 1)) = π/2 + arctan(−1/a).
    """
    a = abs(x)
    is_large = a > 1 + math.sqrt(2)
    is_above_small = a > math.sqrt(2) - 1
    numerator = where(is_above_small, a - 1, a)
    denominator = where(is_above_small, a + 1, 1)
    r = where(is_large, -1, numerator) / where(is_large, a, denominator)
    arctan_r = r * _horner(r * r, _ARCTAN_SERIES)
    offset = where(is_large, math.pi / 2, where(is_above_small, math.pi / 4, 0))
    return _with_sign_of(arctan_r + offset, x)


def tanh(x: Vector) -> Vector:
    """Return tanh x = ±(−y)/(y + 2), with y = exp(−2|x|) − 1."""
    y = expm1(abs(x) * -2)
    return _with_sign_of(-y / (y + 2), x)


def sinh(x: Vector) -> Vector:
    """Return sinh x = ±(y + y/(y + 1))/2, with y = exp|x| − 1."""
    y = expm1(abs(x))
    ratio = where(y < _NEARLY_INFINITE, y / (y + 1), 1)
    return _with_sign_of((y + ratio) * 0.5, x)


def cosh(x: Vector) -> Vector:
    y = exp(abs(x))
    return (y + 1 / y) * 0.5


def arcsinh(x: Vector) -> Vector:
    """Return arcsinh x = ±log(1 + |x| + x²/(√(x² + 1) + 1)), which does not cancel near 0."""
    a = abs(x)
    is_huge = abs(x) > _ARCSINH_IS_LOG
    excess = a + x * x / ((x * x + 1).intrinsic("sqrt") + 1)
    magnitude = log1p(where(is_huge, a, excess)) + where(is_huge, math.log(2), 0)
    return _with_sign_of(magnitude, x)


def _is_integer(x: Vector) -> Vector:
    return x.equals(x.intrinsic("floor"))


def power(base: Vector, exponent: Vector) -> Vector:
    """Return exp(exponent · log|base|), with NumPy's signs and special cases.

    The relative error grows with the logarithm of the result, to 2e-13 at overflow.
    """
    magnitude = exp(exponent * log(abs(base)))
    half_exponent = exponent * 0.5
    is_integer = _is_integer(exponent)
    is_even = _is_integer(half_exponent)

    # The next three are 1 where their case holds, and 0 elsewhere.
    # A negative base to an odd power. The sign of −0 counts, and so it is read from 1/base.
    negative = where(is_even, 0, where(is_integer, where(base + 1 / base < 0, 1, 0), 0))
    # A negative and finite base to a fractional power.
    undefined = where(is_integer, 0, where(base < 0, where(base > -math.inf, 1, 0), 0))
    value = where(negative > 0, -magnitude, where(undefined > 0, math.nan, magnitude))
    # −1 to an infinite power.
    unit = where(base.equals(-1), where(abs(exponent).equals(math.inf), 1, 0), 0)
    return where(exponent.equals(0), 1, where(base.equals(1), 1, where(unit > 0, 1, value)))


def expit(x: Vector) -> Vector:
    return 1 / (exp(-x) + 1)


def logaddexp(a: Vector, b: Vector) -> Vector:
    """Return log(exp a + exp b) = max(a, b) + log(1 + exp(−|a − b|))."""
    # Two equal infinities would differ by NaN.
    gap = where(a.equals(b), 0, abs(a - b))
    return where(a > b, a, b) + log1p(exp(-gap))


def _keeping_nan(chosen: Vector, a: Vector) -> Vector:
    """Return `chosen`, or NaN wherever a is NaN."""
    return where(a.equals(a), chosen, a)


def _raises(result: Vector, argument: Vector) -> Vector:
    """Return 1 where a function of `math` would raise: where it brings in a NaN or an infinity."""
    new_infinity = where(abs(result) < math.inf, 0, where(abs(argument) < math.inf, 1, 0))
    result_is_number = result.equals(result)
    argument_is_number = argument.equals(argument)
    return where(result_is_number, new_infinity, where(argument_is_number, 1, 0))


LONG_FUNCTIONS: dict[str, Callable[..., Vector]] = {
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "log1p": log1p,
    "sin": lambda x: _sine(x, quarter_turns=0),
    "cos": lambda x: _sine(x, quarter_turns=1),
    "arctan": arctan,
    "tanh": tanh,
    "sinh": sinh,
    "cosh": cosh,
    "arcsinh": arcsinh,
    "power": power,
    "expit": expit,
    "logaddexp": logaddexp,
    # These call SciPy once for each chain. They are rare enough not to need vector instructions.
    "gammaln": lambda x: x.special("gammaln"),
    "psi": lambda x: x.special("psi"),
    "erf": lambda x: x.special("erf"),
    "erfc": lambda x: x.special("erfc"),
    "log_ndtr": lambda x: x.special("log_ndtr"),
}
"""Those of many instructions. A large graph calls one copy of each, and does not repeat it."""

FUNCTIONS: dict[str, Callable[..., Vector]] = LONG_FUNCTIONS | {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "negative": lambda a: -a,
    "square": lambda a: a * a,
    "absolute": abs,
    "sqrt": lambda a: a.intrinsic("sqrt"),
    "floor": lambda a: a.intrinsic("floor"),
    "rint": lambda a: a.intrinsic("rint"),
    "sign": lambda a: where(a > 0, 1, where(a < 0, -1, abs(a))),
    "maximum": lambda a, b: _keeping_nan(where(a > b, a, b), a),
    "minimum": lambda a, b: _keeping_nan(where(a < b, a, b), a),
    "where": lambda test, a, b: where(test.equals(0), b, a),
    "less": lambda a, b: where(a < b, 1, 0),
    "less_equal": lambda a, b: where(a <= b, 1, 0),
    "equal": lambda a, b: where(a.equals(b), 1, 0),
    "not_equal": lambda a, b: where(a.equals(b), 0, 1),
    # The last three are the tracer's own. "constant" is the identity, but has no derivative.
    "constant": lambda a: a,
    "raises": _raises,
    "unless": lambda a, failure: where(failure.equals(0), a, math.nan),
}
"""Every elementwise kind of node. Truth values are the doubles 0 and 1."""
