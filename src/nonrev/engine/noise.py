"""Random numbers: one xoshiro256++ stream for each chain (Blackman and Vigna, 2021).

Normals come in pairs from the Box–Muller transform, in single precision:

    (ξ₁, ξ₂) = √(−2 log u) (cos θ, sin θ),    with u and θ/2π uniform on (0, 1].

One 64-bit word gives 40 bits of u and 23 of θ, so no normal exceeds `NORMAL_CUTOFF`.
"""

import math
from functools import cache
from typing import Any, NamedTuple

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

# The generator's state has 256 bits.
STREAM_WORDS = 4
# Noise is drawn for several steps at once, up to so many words. More would need more memory, and
# fewer more pauses of the hot loop. No result depends on it.
_WORDS_AHEAD = 32
# The radius at the smallest u that `split_word` gives.
NORMAL_CUTOFF = math.sqrt(-2 * math.log(2.0**-41))


def seed_streams(seed: int, chains: range) -> NDArray[np.uint64]:
    """Return the generators' states, of shape (chains, 4).

    Each depends on the seed and its chain's index alone.
    """
    sequences = (np.random.SeedSequence(seed, spawn_key=(chain,)) for chain in chains)
    return np.array([sequence.generate_state(STREAM_WORDS, np.uint64) for sequence in sequences])


@inline
def _rotate_left(word: Lanes, places: int) -> Lanes:
    return (word << places) | (word >> (64 - places))


@inline
def next_word(stream: Rows) -> Lanes:
    """Advance xoshiro256++ by one step, and return its 64 random bits."""
    s0 = stream[0]
    s1 = stream[1]
    s2 = stream[2]
    s3 = stream[3]
    stream[0] = s0 ^ s3 ^ s1
    stream[1] = s1 ^ s2 ^ s0
    stream[2] = s2 ^ s0 ^ (s1 << 17)
    stream[3] = _rotate_left(s3 ^ s1, 45)
    return _rotate_left(s0 + s3, 23) + s0


@inline
def split_word(word: Lanes) -> tuple[Lanes, Lanes]:
    """Return a uniform in (0, 1] from 40 bits of a word, and the 32 bits that hold the angle.

    The uniform is (n + 1/2)/2⁴⁰, where n has 31 bits of the high half and then 9 of the low. The
    angle's bits are typed as a single, so that they can be stored beside it.
    """
    # Two 32-bit conversions, since only AVX-512 converts 64-bit integers in a vector.
    low, high = halves(word)
    coarse = int_to_single(high & 0x7FFFFFFF)
    fine = int_to_single(low & 0x1FF)
    uniform = coarse * 2.0**-31 + (fine * 2.0**-40 + 2.0**-41)
    return uniform, single_from_bits(low)


@inline
def normal_pair(chi_squared: Lanes, spare_bits: Lanes) -> tuple[Lanes, Lanes]:
    """Return two independent normals, from −2 log u and the angle's bits of `split_word`."""
    # The lowest 9 bits went into u.
    angle = bits_of_single(spare_bits) >> 9
    # An angle on half the circle needs short polynomials. Its last bit gives the radius a random
    # sign, and so the other half.
    sine, cosine = sincos_pi_single(int_to_single(angle | 1) * 2.0**-23)
    radius = single_from_bits(bits_of_single(sqrt(chi_squared)) ^ (angle << 31))
    return single_to_double(radius * cosine), single_to_double(radius * sine)


class NoiseLayout(NamedTuple):
    step_rows: int
    """The rows of one step's noise."""
    most_steps: int
    """The most steps to draw at once."""
    total_rows: int
    """The rows that those steps need, with room for the words that they are made from."""


@register_jitable(forceinline=True, error_model="numpy")
def noise_layout(normals: int, uniforms: int) -> NoiseLayout:
    """Return the sizes of the noise, for steps that each take so many normals and uniforms."""
    pairs = (normals + 1) // 2
    words = uniforms + pairs
    step_rows = uniforms + 2 * pairs
    most_steps = max(1, _WORDS_AHEAD // words)
    total_rows = most_steps * (step_rows + words)
    return NoiseLayout(step_rows=step_rows, most_steps=most_steps, total_rows=total_rows)


@cache
def make_noise(fixed_normals: int, uniforms: int) -> Any:
    """Compile `fill(stream, rows, steps, normals)`, which writes the noise of so many steps.

    Each step gets its logarithms of uniforms first, then its normals. The argument `normals` is
    read only if `fixed_normals` is 0.
    """

    # Three short loops, rather than one long chain of dependent instructions, keep the CPU busy.
    @inline
    def fill(stream: Rows, rows: Rows, steps: int, normals: int) -> None:
        step_normals = fixed_normals if fixed_normals else normals
        step_rows, most_steps, _ = noise_layout(step_normals, uniforms)
        pairs = (step_rows - uniforms) // 2
        words = uniforms + pairs

        # Each word becomes two singles: −2 log u, and the bits of an angle.
        singles = as_singles(after(rows, most_steps * step_rows))
        for word in range(steps * words):
            singles[2 * word], singles[2 * word + 1] = split_word(next_word(stream))
        for word in range(steps * words):
            singles[2 * word] = minus_2_log(singles[2 * word])

        for step in range(steps):
            drawn = after(singles, 2 * step * words)
            out = after(rows, step * step_rows)
            for k in range(uniforms):
                out[k] = single_to_double(-0.5 * drawn[2 * k])
            drawn = after(drawn, 2 * uniforms)
            out = after(out, uniforms)
            for k in range(pairs):
                out[2 * k], out[2 * k + 1] = normal_pair(drawn[2 * k], drawn[2 * k + 1])

    return fill
