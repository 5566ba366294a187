"""Traced NumPy code against NumPy itself, and its gradients against differences."""

import numpy as np
import programs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from nonrev import Target
from nonrev.engine.evaluation import evaluate
from nonrev.models import tracing
from nonrev.models.linking import link

RANDOM = np.random.default_rng(0)
SPREAD = RANDOM.choice([-1, 1], 6000) * 10 ** RANDOM.uniform(-12, 2.8, 6000)
EDGES = [0.0, 1.0, -1.0, 1e-300, 5e-324, 1e300, -1e300, 709.7, 711.0, -746.0, np.inf, -np.inf]


def traced(dim, potential, observable, size, points):
    """Without `Target`, which would fall back on another way if the values were wrong."""
    density = tracing.density(dim, (potential, ()), None)
    observe = tracing.observe(dim, [(observable, ())], [size])
    return evaluate(*link(dim, size, density, observe), points)


ELEMENTARY = [
    *(np.exp, np.expm1, np.log, np.log1p, np.log2, np.log10, np.sqrt, np.sin, np.cos, np.tan),
    *(np.arcsin, np.arccos, np.arctan, np.sinh, np.cosh, np.tanh, np.arcsinh, np.arccosh),
    *(np.arctanh, special.expit, special.log_expit, special.erf, special.erfc, special.gammaln),
    special.log_ndtr,
]


@pytest.mark.parametrize("function", ELEMENTARY, ids=lambda function: function.__name__)
def test_an_elementary_function_and_its_slope(function):
    periodic = function in (np.sin, np.cos, np.tan)
    x = np.r_[SPREAD, [edge for edge in EDGES if not (periodic and abs(edge) == 1e300)], np.nan]
    values, slopes, _ = traced(1, lambda x: function(x[0]), np.negative, 1, x[:, None])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(values, function(x), rtol=2e-15, atol=1e-307)
        step = 1e-6 * abs(x)
        expected = (function(x + step) - function(x - step)) / (2 * step)
        # Away from the poles, where differences cannot be trusted.
        fair = np.isfinite(expected) & (abs(x) > 0.01) & (abs(x) < 5) & (abs(expected) < 30)
    fair &= np.isfinite(values)
    assert fair.sum() > 100
    np.testing.assert_allclose(slopes[fair, 0], expected[fair], rtol=1e-5, atol=1e-7)


MATRIX, GROUPS = RANDOM.standard_normal((37, 6)), RANDOM.integers(6, size=37)


def assigning(x):
    out = np.zeros(4)
    out[1:] = x[:3] ** 3
    out[::2] += x[4]
    view = out[:2]
    view *= x[5]
    return out


ARRAY_CODE = {
    "matrix": lambda x: np.tanh(MATRIX @ x) @ MATRIX,
    "groups": lambda x: x[GROUPS] * MATRIX[:, 0],
    "broadcast": lambda x: (x[:, None] * x[:2] - MATRIX[:6, :2]).sum(axis=0) ** 2,
    "product": lambda x: (x.reshape(2, 3) @ x.reshape(3, 2)).ravel(),
    "einsum": lambda x: np.einsum("ij,j,i->j", MATRIX[:6], x, x) * np.einsum("i,i", x, x),
    "where": lambda x: np.where(x > 0, np.sqrt(x), x**2),
    "reductions": lambda x: [x.max(), x.min(), x.prod(), x.std(), np.linalg.norm(x)],
    "running": lambda x: np.diff(np.cumsum(x) ** 2),
    "powers": lambda x: [abs(x[0]) ** x[1], x[2] ** -3, 2.0 ** x[3], (x[4] ** 2) ** 1.5],
    "two arguments": lambda x: [np.logaddexp(*x[:2]), np.arctan2(*x[2:4]), np.hypot(*x[4:])],
    "lists": lambda x: np.log([1 + x[0] ** 2, 2]) * np.array([x[1], x[2]]),
    "softmax": lambda x: special.softmax(x) * special.logsumexp(x),
    "assignment": assigning,
}


@pytest.mark.parametrize("name", ARRAY_CODE)
@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_array_code_and_its_gradient(name, seed):
    function, x = ARRAY_CODE[name], np.random.default_rng(seed).standard_normal(6)

    def potential(x):
        return np.sum(np.arcsinh(function(x)))

    with np.errstate(all="ignore"):
        expected = function(x)
        differences = [(potential(x + h) - potential(x - h)) / 2e-7 for h in 1e-7 * np.eye(6)]
    _, slopes, values = traced(6, potential, function, len(expected), x[None])
    np.testing.assert_allclose(values[0], expected, rtol=1e-11, atol=1e-13, equal_nan=False)
    np.testing.assert_allclose(slopes[0], differences, rtol=1e-4, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize(
    "floored", [lambda x: np.maximum(x, 0), lambda x: np.where(x > 0, x, 0), lambda x: x.clip(0)]
)
def test_a_constant_branch_has_no_slope_whatever_follows_it(floored):
    points = np.array([[-4.0, 4.0]])
    _, slopes, _ = traced(2, lambda x: np.sqrt(floored(x)).sum(), np.negative, 2, points)
    assert slopes.tolist() == [[0, 0.25]]


def test_large_data_is_looped_over_and_never_unrolled():
    y = np.linspace(0, 1, 50_000)
    whole = Target(1, lambda x: np.sum((y - x[0]) ** 2) / 2)

    def by_element(x):
        total = 0.0
        for value in y:
            total += (value - x[0]) ** 2 / 2
        return total

    looping = Target(1, by_element)
    assert (whole.way, looping.way) == ("traced", "compiled")
    assert "too many operations" in looping.explanation
    assert whole.gradient([2]) == pytest.approx(looping.gradient([2]), rel=1e-7)


@pytest.mark.parametrize("seed", [*range(12), 1132, 1141, 2147])
def test_a_random_program_is_traced_as_numpy_runs_it(seed):
    assert programs.fault(seed) is None


def test_the_random_programs_can_catch_a_wrong_trace(monkeypatch):
    monkeypatch.setitem(tracing.elementary.FUNCTIONS, "not_equal", lambda a, b: a + b)
    assert any(map(programs.fault, range(12)))


def floored_in_place(x):
    values = x.copy()
    np.asarray(values)[...] = np.maximum(values, -2.3)
    return values


def through_a_view(x):
    columns = x.reshape(2, 3).T * 2
    columns.ravel()[0] = 7  # a copy, as the product keeps the layout of the transpose
    columns.T.ravel()[1] = 9
    return columns.ravel()


AS_IN_NUMPY = {
    "or": lambda x: [(x[0] > 0) + (x[1] > 0), (float(x[0]) > 0) + (float(x[1]) > 0)],
    "xor": lambda x: np.diff(x > 0),
    "in place": floored_in_place,
    "layout": through_a_view,
    "a share": lambda x: [np.mean(np.append(x, [0] * 4) > 2.5) > 0.3],
    "max": lambda x: [max(0.0, np.sqrt(x[3])), min(np.sqrt(x[3]), 0.0)],
}


@pytest.mark.parametrize("name", AS_IN_NUMPY)
def test_types_views_and_ties_are_numpys(name):
    x = np.array([3.0, 4.0, 5.0, -3.0, 1.0, -1.0])
    with np.errstate(all="ignore"):
        expected = np.array(AS_IN_NUMPY[name](x), float)
    np.testing.assert_array_equal(
        traced(6, np.sum, AS_IN_NUMPY[name], len(expected), x[None])[2][0], expected
    )


DOSES, GAPPY = np.array([0, 0.3, 3]), np.array([1, np.nan, 2])


def distances(x):
    return np.linalg.norm(x.reshape(3, 1, 2) - x.reshape(3, 2), axis=-1)


WITH_ZERO_TIMES_INFINITY = {
    "distances": lambda x: np.sum((distances(x) - 1) ** 2),
    "differences": lambda x: np.sqrt(np.maximum(0, x[:, None] - x)).sum(),
    "missing datum": lambda x: np.sum(((GAPPY - x[0]) ** 2)[~np.isnan(GAPPY)]),
    "missing row": lambda x: np.nansum((np.outer(GAPPY, [1, 2]) @ x[:2]) ** 2),
    "zero time": lambda x: np.sqrt(np.exp(x[0]) * DOSES).sum(),
    "zero dose": lambda x: np.sum(1 / (1 + (DOSES / np.exp(x[0])) ** np.exp(-(x[1] ** 2)))),
    "overflow": lambda x: np.sum(1 / (1 + np.exp(x[0] + 400 * DOSES))),
}


@pytest.mark.parametrize("name", WITH_ZERO_TIMES_INFINITY)
def test_an_element_without_effect_leaves_the_gradient_finite(name):
    potential, x = WITH_ZERO_TIMES_INFINITY[name], MATRIX[0]
    with np.errstate(all="ignore"):
        differences = [(potential(x + h) - potential(x - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    slopes = traced(6, potential, np.negative, 6, x[None])[1]
    np.testing.assert_allclose(slopes[0], differences, rtol=1e-5, atol=1e-7, equal_nan=False)
