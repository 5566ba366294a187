"""Branch-free exp, log, sine and cosine on lanes. A call to libm would not vectorise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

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


def _polynomial(function: Callable[[Any], Any], upper: float, terms: int) -> Any:
    """Compile the Chebyshev interpolant of `function` on [0, upper], which is nearly minimax."""
    interpolant = Chebyshev.interpolate(function, terms - 1, domain=[0, upper])
    coefficients = tuple(interpolant.convert(kind=Polynomial).coef[::-1].tolist())

    @inline
    def horner(x: Lanes) -> Lanes:
        value = coefficients[0] * x + coefficients[1]
        for power in range(2, terms):
            value = value * x + coefficients[power]
        return value

    return horner


def _half_circle(terms: int) -> Any:
    sine = _polynomial(lambda square: np.pi * np.sinc(np.sqrt(square)), 0.25, terms)
    cosine = _polynomial(lambda square: np.cos(np.pi * np.sqrt(square)), 0.25, terms)

    @inline
    def sincos_pi(x: Lanes) -> tuple[Lanes, Lanes]:
        square = x * x
        return x * sine(square), cosine(square)

    return sincos_pi


sincos_pi_single = _half_circle(terms=5)
"""sin(πx) and cos(πx) for |x| ≤ 1/2, to 3e-7."""
_sincos_pi = _half_circle(terms=7)

# Adding this pushes the fraction out of a double, and leaves the integer in its last bits.
_ROUNDER = 1.5 * 2.0**52


@inline
def nearest_integer(x: Lanes) -> Lanes:
    return (x + _ROUNDER) - _ROUNDER


@inline
def sincos_2pi(x: Lanes) -> tuple[Lanes, Lanes]:
    """sin(2πx) and cos(2πx) in double precision, to 1e-12 for |x| < 2^50."""
    half_turns = 2.0 * x + _ROUNDER
    sign = bits_of_double(half_turns) << 63
    sine, cosine = _sincos_pi(2.0 * x - (half_turns - _ROUNDER))
    return (
        double_from_bits(bits_of_double(sine) ^ sign),
        double_from_bits(bits_of_double(cosine) ^ sign),
    )


_SQRT_HALF_BITS = int(np.float32(np.sqrt(0.5)).view(np.int32))
_LOG_4 = float(np.log(4.0))
_minus_4_atanh = _polynomial(
    lambda square: -4 * np.arctanh(np.sqrt(square)) / np.sqrt(square), (3 - np.sqrt(8)) ** 2, 3
)


@inline
def minus_2_log(x: Lanes) -> Lanes:
    """−2 log(x) for positive singles, to a relative 4e-7."""
    # x = 2^exponent · m with m in [√½, √2), and log m = 2 atanh((m − 1)/(m + 1)).
    shifted = bits_of_single(x) - _SQRT_HALF_BITS
    mantissa = single_from_bits((shifted & 0x7FFFFF) + _SQRT_HALF_BITS)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return ratio * _minus_4_atanh(ratio * ratio) - _LOG_4 * int_to_single(shifted >> 23)


_LOG_2 = math.log(2.0)
_exp_remainder = _polynomial(lambda shifted: np.exp(shifted - _LOG_2 / 2), _LOG_2, 11)


@inline
def exp(x: Lanes) -> Lanes:
    """To a relative 1e-12 within ±700, and flat beyond. NaN stays NaN."""
    x = where(x < -700.0, -700.0, where(x > 700.0, 700.0, x))
    power = x * (1 / _LOG_2) + _ROUNDER
    scale = double_from_bits((bits_of_double(power) + 1023) << 52)
    return scale * _exp_remainder(x - _LOG_2 * (power - _ROUNDER) + _LOG_2 / 2)
