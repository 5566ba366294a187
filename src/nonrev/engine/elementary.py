"""Branch-free exp, log, sine and cosine on lanes. A call to libm would not vectorise.

Each polynomial is a Chebyshev interpolant, with its highest power first. The coefficients are
written out because their last bits decide every path, and a fit made at import would round them
differently on each kind of processor.
"""

from typing import Any

from nonrev.engine.lanes import (
    Lanes,
    bits_of_double,
    bits_of_single,
    double_from_bits,
    inline,
    int_to_single,
    single_from_bits,
    where,
)


def _polynomial(*coefficients: float) -> Any:
    """Compile the polynomial with these coefficients, by Horner's rule."""
    terms = len(coefficients)

    @inline
    def horner(x: Lanes) -> Lanes:
        value = coefficients[0] * x + coefficients[1]
        for term in range(2, terms):
            value = value * x + coefficients[term]
        return value

    return horner


def _make_sincos_pi(sine: Any, cosine: Any) -> Any:
    """Compile x ↦ (sin πx, cos πx), from the polynomials in x² that give sin(πx)/x and cos(πx)."""

    @inline
    def sincos_pi(x: Lanes) -> tuple[Lanes, Lanes]:
        square = x * x
        return x * sine(square), cosine(square)

    return sincos_pi


sincos_pi_single = _make_sincos_pi(
    _polynomial(
        0.07765591224733671,
        -0.5982904112689449,
        2.5500773865265396,
        -5.16771007666818,
        3.141592640077202,
    ),
    _polynomial(
        0.21968242357146,
        -1.3318729727851486,
        4.058410790762133,
        -4.934792802489427,
        0.999999953027512,
    ),
)
"""sin(πx) and cos(πx) for |x| ≤ 1/2, to 3e-7."""

_sincos_pi = _make_sincos_pi(
    _polynomial(
        0.0004474962396281106,
        -0.007364008675462431,
        0.08214479560514781,
        -0.599264434062856,
        2.5501640359146416,
        -5.167712779988138,
        3.141592653589636,
    ),
    _polynomial(
        0.0018399903949882304,
        -0.025776317139388986,
        0.2353254367875966,
        -1.3352623152877476,
        4.058712107539018,
        -4.9348022002498855,
        0.9999999999992482,
    ),
)
"""The same for doubles, to 1e-12."""

# Adding this pushes the fraction out of a double, and leaves the integer in its last bits.
_ROUNDER = 1.5 * 2.0**52


@inline
def nearest_integer(x: Lanes) -> Lanes:
    """Round doubles with |x| < 2^51 to whole numbers."""
    return (x + _ROUNDER) - _ROUNDER


@inline
def sincos_2pi(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return sin(2πx) and cos(2πx) in double precision, to 1e-12 for |x| < 2^50.

    With 2x = n + r for a whole n and |r| ≤ 1/2, they are (−1)ⁿ sin(πr) and (−1)ⁿ cos(πr).
    """
    n_in_last_bits = 2.0 * x + _ROUNDER
    sign = bits_of_double(n_in_last_bits) << 63
    remainder = 2.0 * x - (n_in_last_bits - _ROUNDER)
    sine, cosine = _sincos_pi(remainder)
    return (
        double_from_bits(bits_of_double(sine) ^ sign),
        double_from_bits(bits_of_double(cosine) ^ sign),
    )


# The bits of the single √½.
_SQRT_HALF_BITS = 0x3F3504F3
# A single has its mantissa in the lowest 23 bits, and its exponent above them.
_MANTISSA_BITS = 23
_MANTISSA_MASK = 2**_MANTISSA_BITS - 1
_LOG_4 = 1.3862943611198906
# −4 atanh(r)/r as a polynomial in r², for |r| ≤ 3 − √8.
_minus_4_atanh = _polynomial(-0.8258981836149973, -1.3330453345176245, -4.000000471595029)


@inline
def minus_2_log(x: Lanes) -> Lanes:
    """Return −2 log(x) for positive singles, to a relative 4e-7.

    With x = 2ⁿm for m in [√½, √2), it is −4 atanh((m − 1)/(m + 1)) − n log 4.
    """
    shifted = bits_of_single(x) - _SQRT_HALF_BITS
    mantissa = single_from_bits((shifted & _MANTISSA_MASK) + _SQRT_HALF_BITS)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    mantissa_part = ratio * _minus_4_atanh(ratio * ratio)
    exponent = int_to_single(shifted >> _MANTISSA_BITS)
    return mantissa_part - _LOG_4 * exponent


_LOG_2 = 0.6931471805599453
# Within ± this, exp(x) is a normal double, so the bits of its exponent cannot overflow.
_EXP_LIMIT = 700.0
# exp(s − log(2)/2) for s from 0 to log 2.
_exp_remainder = _polynomial(
    2.6395126582526755e-07,
    1.8486258010274876e-06,
    1.761207508245791e-05,
    0.00014026867821096314,
    0.0009820983121310667,
    0.005892556820513429,
    0.02946278219671326,
    0.11785113026433353,
    0.35355339058789814,
    0.707106781186715,
    0.7071067811865466,
)


@inline
def exp(x: Lanes) -> Lanes:
    """Return exp(x), to a relative 1e-12 within ±700, and flat beyond. NaN stays NaN.

    With x = n log 2 + r for a whole n and |r| ≤ log(2)/2, it is 2ⁿ exp(r).
    """
    is_too_low = x < -_EXP_LIMIT
    capped = where(x > _EXP_LIMIT, _EXP_LIMIT, x)
    clipped = where(is_too_low, -_EXP_LIMIT, capped)
    n_in_last_bits = clipped * (1 / _LOG_2) + _ROUNDER
    # A double holds its exponent plus 1023, above 52 bits of mantissa.
    power_of_2 = double_from_bits((bits_of_double(n_in_last_bits) + 1023) << 52)
    remainder = clipped - _LOG_2 * (n_in_last_bits - _ROUNDER)
    return power_of_2 * _exp_remainder(remainder + _LOG_2 / 2)
