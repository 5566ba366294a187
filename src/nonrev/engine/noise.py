"""Random numbers: one xoshiro256++ stream for each chain (Blackman and Vigna, 2021).

Normals come from the Box-Muller transform in single precision. One 64-bit draw gives 40 bits
of radius and 23 of angle, so no normal exceeds `NORMAL_CUTOFF`.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from nonrev.engine.elementary import minus_2_log, sincos_pi_single
from nonrev.engine.lanes import (
    Lanes,
    bits_of_single,
    halves,
    inline,
    int_to_single,
    single_from_bits,
    single_to_double,
    sqrt,
)
from nonrev.engine.rows import Rows, after, as_singles

STREAM_WORDS = 4
_WORDS_AHEAD = 32
NORMAL_CUTOFF = math.sqrt(-2 * math.log(2.0**-41))


def seed_streams(seed: int, chains: range) -> NDArray[np.uint64]:
    """Generator states, (chains, 4). Each depends on the seed and its chain's index alone."""
    sequences = (np.random.SeedSequence(seed, spawn_key=(chain,)) for chain in chains)
    return np.array([sequence.generate_state(STREAM_WORDS, np.uint64) for sequence in sequences])


@inline
def _rotate(word: Lanes, places: int) -> Lanes:
    return (word << places) | (word >> (64 - places))


@inline
def next_word(stream: Rows) -> Lanes:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    stream[0] = a ^ d ^ b
    stream[1] = b ^ c ^ a
    stream[2] = c ^ a ^ (b << 17)
    stream[3] = _rotate(d ^ b, 45)
    return _rotate(a + d, 23) + a


@inline
def split_word(word: Lanes) -> tuple[Lanes, Lanes]:
    """A uniform in (0, 1] from 40 bits of a word, and the 32 bits that hold the angle."""
    # Two 32-bit conversions, since only AVX-512 converts 64-bit integers in a vector.
    low, high = halves(word)
    coarse, fine = int_to_single(high & 0x7FFFFFFF), int_to_single(low & 0x1FF)
    return coarse * 2.0**-31 + (fine * 2.0**-40 + 2.0**-41), single_from_bits(low)


@inline
def normal_pair(chi_squared: Lanes, spare_bits: Lanes) -> tuple[Lanes, Lanes]:
    # An angle on half the circle needs short polynomials; a random sign gives the other half.
    angle = bits_of_single(spare_bits) >> 9
    sine, cosine = sincos_pi_single(int_to_single(angle | 1) * 2.0**-23)
    radius = single_from_bits(bits_of_single(sqrt(chi_squared)) ^ (angle << 31))
    return single_to_double(radius * cosine), single_to_double(radius * sine)


@register_jitable(forceinline=True, error_model="numpy")
def noise_layout(normals: int, uniforms: int) -> tuple[int, int, int]:
    """The rows of one step, the most steps to draw at once, and the rows that those need."""
    pairs = (normals + 1) // 2
    words, step_rows = uniforms + pairs, uniforms + 2 * pairs
    most_steps = max(1, _WORDS_AHEAD // words)
    return step_rows, most_steps, most_steps * (step_rows + words)


@cache
def make_noise(fixed_normals: int, uniforms: int) -> Any:
    """Compile `fill(stream, rows, steps, normals)`. Its `normals` counts if `fixed_normals` is 0.

    Each step gets its logarithms of uniforms first, then its normals.
    """

    # Three short loops, rather than one long chain of dependent instructions, keep the CPU busy.
    @inline
    def fill(stream: Rows, rows: Rows, steps: int, normals: int) -> None:
        step_rows, most_steps, _ = noise_layout(fixed_normals or normals, uniforms)
        pairs = (step_rows - uniforms) // 2
        words = uniforms + pairs
        singles = as_singles(after(rows, most_steps * step_rows))
        for word in range(steps * words):
            singles[2 * word], singles[2 * word + 1] = split_word(next_word(stream))
        for word in range(steps * words):
            singles[2 * word] = minus_2_log(singles[2 * word])
        for step in range(steps):
            drawn, out = after(singles, 2 * step * words), after(rows, step * step_rows)
            for k in range(uniforms):
                out[k] = single_to_double(-0.5 * drawn[2 * k])
            drawn, out = after(drawn, 2 * uniforms), after(out, uniforms)
            for k in range(pairs):
                out[2 * k], out[2 * k + 1] = normal_pair(drawn[2 * k], drawn[2 * k + 1])

    return fill
