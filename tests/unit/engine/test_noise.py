"""The random numbers and the polynomial functions, against NumPy, SciPy and plain integers."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from nonrev.engine import elementary, noise
from nonrev.engine.lanes import LANES, bits_of_double, single_to_double
from nonrev.engine.rows import after, allocate, as_singles, read, write

FILL = noise.make_noise(2, uniforms=1)
STEP_ROWS, MOST_STEPS, TOTAL_ROWS = noise.noise_layout(normals=2, uniforms=1)


@njit
def _draw(streams, rounds):
    out = np.empty((rounds * MOST_STEPS, STEP_ROWS, LANES))
    stream, rows = allocate(4, streams), allocate(TOTAL_ROWS, out)
    read(stream, 4, streams, 0)
    for index in range(rounds):
        FILL(stream, rows, MOST_STEPS, 2)
        write(rows, MOST_STEPS * STEP_ROWS, out, index * MOST_STEPS * STEP_ROWS)
    return out


@njit
def _words(streams, count):
    out = np.empty((count, LANES), np.uint64)
    stream, row = allocate(4, streams), allocate(1, streams)
    read(stream, 4, streams, 0)
    for index in range(count):
        row[0] = noise.next_word(stream)
        write(row, 1, out, index)
    return out


@njit
def _normals_from(words):
    out = np.empty((len(words), 2, LANES))
    rows = allocate(2, out)
    for index in range(len(words)):
        read(rows, 1, words.view(np.float64), index)
        uniform, spare_bits = noise.split_word(bits_of_double(rows[0]))
        rows[0], rows[1] = noise.normal_pair(elementary.minus_2_log(uniform), spare_bits)
        write(rows, 2, out, 2 * index)
    return out


@njit
def _double_functions(x):
    out = np.empty((len(x), 3, LANES))
    rows = allocate(3, x)
    for index in range(len(x)):
        read(after(rows, 2), 1, x, index)
        rows[0], rows[1] = elementary.sincos_2pi(rows[2])
        rows[2] = elementary.nearest_integer(rows[2])
        write(rows, 3, out, 3 * index)
    return out


@njit
def _single_functions(x):
    out = np.empty((len(x), 3, LANES))
    rows, single = allocate(3, out), as_singles(allocate(1, out))
    for index in range(len(x)):
        read(single, 1, x, index)
        sine, cosine = elementary.sincos_pi_single(single[0])
        rows[0], rows[1] = single_to_double(sine), single_to_double(cosine)
        rows[2] = single_to_double(elementary.minus_2_log(single[0]))
        write(rows, 3, out, 3 * index)
    return out


def streams(seed=1):
    return np.ascontiguousarray(noise.seed_streams(seed, range(LANES)).T)


@pytest.fixture(scope="module")
def draws():
    return _draw(streams(), 20_000)


def test_words_follow_the_published_generator():
    def rotate(word, places):
        return (word << places | word >> 64 - places) % 2**64

    s, expected = [int(word) for word in streams()[:, 5]], []
    for _ in range(100):
        expected.append((rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64)
        shifted = (s[1] << 17) % 2**64
        for into, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[into] ^= s[source]
        s[2:] = s[2] ^ shifted, rotate(s[3], 45)
    assert _words(streams(), 100)[:, 5].tolist() == expected


@pytest.mark.parametrize("row", [1, 2])
@pytest.mark.parametrize("power", [1, 2, 3, 4, 6])
def test_moments_of_normals(draws, row, power):
    values = draws[:, row].ravel() ** power
    assert abs(values.mean() - stats.norm.moment(power)) < 4 * stats.sem(values)


@pytest.mark.parametrize("level", [-4.0, -3.0, 2.0, 3.0, 4.0, 4.5])
def test_tails_of_normals(draws, level):
    normals = draws[:, 1:] * np.sign(level)
    expected = normals.size * stats.norm.sf(abs(level))
    assert abs((normals > abs(level)).sum() - expected) < 4 * np.sqrt(expected)


def test_whole_distributions(draws):
    assert stats.kstest(draws[:30_000, 1:].ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(np.exp(draws[:30_000, 0].ravel()), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("power", [1, 2])
def test_chains_coordinates_and_steps_are_uncorrelated(draws, power):
    series = draws.reshape(len(draws) // 2, -1) ** power
    correlation = np.corrcoef(series, rowvar=False) - np.eye(series.shape[1])
    assert abs(correlation).max() < 5 / np.sqrt(len(series))


def test_normals_are_box_muller_to_single_precision():
    words = _words(streams(), 20_000)
    uniform = ((words >> 32 & 0x7FFFFFFF) * 512 + (words & 511) + 0.5) / 2**40
    angle_bits = (words & 0xFFFFFFFF).astype(np.uint32).view(np.int32) >> 9
    radius = np.sqrt(-2 * np.log(uniform)) * (1 - 2 * (angle_bits & 1))
    exact = radius * np.exp(1j * np.pi * (angle_bits | 1) / 2**23)
    normals = _normals_from(words)
    # Rounding the uniform to 24 bits moves a radius r by up to 6e-8 / r.
    tolerance = 6e-7 * abs(radius) + 1e-7 / abs(radius)
    assert (abs(normals[:, 0] + 1j * normals[:, 1] - exact) < tolerance).all()


def test_extreme_words_reach_the_cutoff_and_stay_finite():
    smallest, largest = _normals_from(np.repeat(np.uint64([[0], [2**64 - 1]]), LANES, axis=1))
    assert np.hypot(*smallest) == pytest.approx(noise.NORMAL_CUTOFF, rel=1e-6)
    assert abs(noise.NORMAL_CUTOFF - 7.54) < 0.005
    assert (abs(largest) < 1e-3).all()


def test_double_precision_sine_cosine_and_rounding():
    x = np.random.default_rng(0).uniform(-1, 1, (4000, LANES)) * np.geomspace(1e-3, 1e9, LANES)
    sine, cosine, rounded = _double_functions(x).transpose(1, 0, 2)
    assert abs(cosine + 1j * sine - np.exp(2j * np.pi * (x - np.rint(x)))).max() < 1e-12
    assert (rounded == np.rint(x)).all()


def test_single_precision_sine_and_cosine():
    x = np.linspace(-0.5, 0.5, 10_000 * LANES, dtype=np.float32).reshape(-1, LANES)
    sine, cosine, _ = _single_functions(x).transpose(1, 0, 2)
    assert abs(cosine + 1j * sine - np.exp(1j * np.pi * x.astype(float))).max() < 3e-7


def test_single_precision_logarithm():
    x = np.exp(-np.geomspace(1e-7, 29, 10_000 * LANES)).astype(np.float32).reshape(-1, LANES)
    np.testing.assert_allclose(_single_functions(x)[:, 2], -2 * np.log(x.astype(float)), rtol=4e-7)
