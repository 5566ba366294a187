"""The field J∇U − ∇·J that the tracer makes, against differences of the user's own function."""

import numpy as np
import pytest

import nonrev
from nonrev.designing.flow import DesignedFlow
from nonrev.engine.evaluation import evaluate
from nonrev.models.flows import flow_of

pytestmark = pytest.mark.pinned

DIM, RANDOM = 4, np.random.default_rng(0)
FULL, AXES = np.triu(RANDOM.standard_normal((DIM, DIM)), 1), RANDOM.standard_normal((2, DIM))
FULL, OBLIQUE = FULL - FULL.T, np.outer(*AXES) - np.outer(*AXES).T
NORMAL = nonrev.Target(DIM, lambda x: x @ x / 2, x0=np.zeros(DIM))


def entry_by_entry(x):
    J = np.zeros((DIM, DIM))
    J[0, 1], J[1, 3], J[2, 0] = np.sin(x[0] * x[2]), x[3] ** 2, 1.5
    return J - J.T


FLOWS = {
    "entries": entry_by_entry,
    "one plane": lambda x: OBLIQUE * np.tanh(x @ AXES[0]) / (1 + x @ x),
    "two terms": lambda x: FULL + x[1] * OBLIQUE - np.exp(-(x[0] ** 2)) * FULL,
    "outer": lambda x: (np.outer(np.sin(x), x) - np.outer(x, np.sin(x))) * (FULL != 0),
    "turned": lambda x: FULL @ entry_by_entry(x) @ FULL.T,
    "idle branch": lambda x: np.where(x[0] > 0, np.sqrt(x[0]) ** 3, 0) * np.sin(x[1] + x[0]) * FULL,
    "designed": DesignedFlow(AXES, np.ones(2), 0.3, (False, True), FULL + 1, OBLIQUE),
}


def traced_field(target, J, centre, factor, z, slopes):
    field = flow_of(target, J, None, np.linspace(0.3, 0.8, target.dim)).field(centre, factor, 0.01)
    assert field.function.dim == 2 * target.dim, "it fell back on differences"
    return evaluate(field.function, field.numbers[3:], np.hstack([z, slopes]))[2]


def by_differences(J, x, slope):
    steps = 1e-6 * np.eye(len(x))
    return J(x) @ slope - sum((J(x + h) - J(x - h))[:, k] for k, h in enumerate(steps)) / 2e-6


@pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")
@pytest.mark.parametrize("name", FLOWS)
@pytest.mark.parametrize("factor", [np.diag([1, 2, 0.5, 3]), np.tril(abs(FULL)) + np.eye(DIM)])
def test_the_traced_field_is_that_of_differences(name, factor):
    (z, slopes), centre = np.random.default_rng(1).standard_normal((2, 8, DIM)), AXES[1] / 3
    found, inverse = (
        traced_field(NORMAL, FLOWS[name], centre, factor, z, slopes),
        np.linalg.inv(factor),
    )
    pairs = zip(centre + z @ factor.T, slopes @ inverse, strict=True)
    expected = [inverse @ by_differences(FLOWS[name], *pair) for pair in pairs]
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


def test_angles_are_wrapped_and_the_tip_of_a_cone_has_no_slope():
    R, slope = np.array([[0, 1], [-1, 0]]), np.array([[0.5, -1.0]])
    torus = nonrev.Target(2, lambda x: np.cos(2 * np.pi * x[0]) + x[1] ** 2, period=[1, np.inf])

    def J(x):
        return (x[0] * (1 - x[0])) ** 2 * R

    found = traced_field(torus, J, 0.0, None, np.array([[-2.8, 3.0]]), slope)
    assert found[0] == pytest.approx(by_differences(J, np.array([0.2, 3.0]), slope[0]))
    tip = traced_field(
        NORMAL, lambda x: np.linalg.norm(x) * FULL, 0.0, None, *np.zeros((2, 1, DIM))
    )
    assert (tip == 0).all()
