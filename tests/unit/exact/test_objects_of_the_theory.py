"""φ, the spectral gap and the spectrum of any smooth target, and the digits of a hard one."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.sparse.linalg import ArpackError

import nonrev
from nonrev import Target, exact, skew, targets
from nonrev.exact import gap, splines

pytestmark = pytest.mark.pinned

S = np.array([[1, 0.3], [0.3, 0.5]])
MINE = Target(2, lambda x: x @ S @ x / 2, None, lambda x: [x[0], x[1] ** 2])
KNOWN = targets.gaussian(covariance=np.linalg.inv(S), linear=[1, 0], quadratic=np.diag([0, 1]))
P, R = np.array([[1.5, 0.3], [0.3, 0.5]]), np.array([[0, 1], [-1, 0]])


def three_holes(x):
    a, b = x
    wells = 5 * np.exp(-((a - 1) ** 2) - b**2) + 5 * np.exp(-((a + 1) ** 2) - b**2)
    bumps = 3 * np.exp(-(a**2) - (b - 1 / 3) ** 2) - 3 * np.exp(-(a**2) - (b - 5 / 3) ** 2)
    return 1.67 * (bumps - wells + 0.2 * a**4 + 0.2 * (b - 1 / 3) ** 4)


THREE_HOLES = Target(2, three_holes, x0=[-1, 0])


def test_phi_solves_the_poisson_equation_with_a_varying_flow_and_preconditioner():
    """By finite differences of the generator, written as π⁻¹∇·(π(P + αJ)ᵀ∇φ)."""
    target = Target(2, lambda x: x @ S @ x / 2 + x[0] ** 4 / 8 + x[0] / 3, None, lambda x: x[1])

    def J(x):
        return (1 + np.sin(x[0]) / 2) * R

    def preconditioner(x):
        return P * (1 + x[1] ** 2 / 9)

    phi, steps = (
        exact.poisson_solution(target, 2, J, preconditioner=preconditioner),
        np.eye(2) / 500,
    )

    def flux(x):
        slope = (phi(x + steps) - phi(x - steps))[:, 0] * 250
        return np.exp(-target.potential(x)) * (preconditioner(x) + 2 * J(x)).T @ slope

    for x in np.array([[0.3, -0.8], [-1, 1.5]]):
        divergence = np.trace([flux(x + step) - flux(x - step) for step in steps]) * 250
        expected = x[1] - exact.mean(target)[0]
        assert -divergence * np.exp(target.potential(x)) == pytest.approx(expected, abs=0.01)


def test_a_gaussians_phi_gap_and_spectrum_agree_with_their_closed_forms():
    points, given = [[1, 2], [-0.5, 0.3]], {"preconditioner": P}
    mine, known = (exact.poisson_solution(one, 2, **given) for one in (MINE, KNOWN))
    assert mine(points) == pytest.approx(known(points), rel=1e-6)
    assert np.isnan(mine([100, 0])).all()
    # At α = 10 the slowest mode spins so fast that many others lie nearer to 0.
    for alpha in (0.3, 10):
        expected = np.linalg.eigvals((P + alpha * R) @ S).real.min()
        for target in (MINE, KNOWN):
            assert exact.spectral_gap(target, alpha, **given) == pytest.approx(expected, rel=1e-6)
    direct = [exact.asymptotic_variance(KNOWN, alpha, **given)[1] for alpha in (0, 1, 25)]
    mine, known = (exact.spectrum(one, observable=1, **given) for one in (MINE, KNOWN))
    assert mine.asymptotic_variance([0, 1, 25]) == pytest.approx(direct, rel=1e-6)
    assert known.asymptotic_variance([0, 1, 25]) == pytest.approx(direct, rel=1e-9)
    assert np.isnan(mine.limit)


@pytest.mark.parametrize("target", [MINE, KNOWN])
def test_phi_can_be_pickled_and_needs_little_memory(target):
    phi = exact.poisson_solution(target, 2)
    points = np.random.default_rng(0).random((100_000, 2))
    tracemalloc.start()
    values = phi(points)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 15 * values.nbytes
    assert pickle.loads(pickle.dumps(phi))(points[-3:]) == pytest.approx(values[-3:])


def test_the_gap_of_the_three_holes_agrees_with_finite_volumes():
    assert exact.spectral_gap(THREE_HOLES, 3, rtol=0.01) == pytest.approx(0.330, abs=0.001)


def test_a_spectrum_by_default_reaches_as_far_as_it_can(monkeypatch):
    monkeypatch.setitem(splines._MOST_CELLS, 2, 1000)
    with pytest.warns(RuntimeWarning, match="holds only for"):
        spectrum = exact.spectrum(THREE_HOLES, rtol=0.02)
    alpha = spectrum.alpha_max
    direct = exact.asymptotic_variance(THREE_HOLES, alpha, rtol=0.02)[0]
    assert 1 < alpha < 25
    assert spectrum.asymptotic_variance(alpha) == pytest.approx(direct, rel=0.02)
    with pytest.raises(exact.ConvergenceError, match="flow is so strong"):
        exact.spectrum(THREE_HOLES, alpha_max=30, rtol=0.02)


def test_a_failure_of_arpack_on_one_mesh_is_passed_over(monkeypatch):
    eigs = gap.eigs

    def fail_once(*_arguments, **_options):
        monkeypatch.setattr(gap, "eigs", eigs)
        raise ArpackError(-9999)

    monkeypatch.setattr(gap, "eigs", fail_once)
    assert exact.spectral_gap(MINE) == pytest.approx(np.linalg.eigvalsh(S)[0], rel=1e-3)


def test_gaps_on_the_circle_agree_with_lelievre_pavliotis_robin_santet_and_stoltz():
    def U(x):
        return np.sin(4 * np.pi * x[0]) * (2 + np.sin(2 * np.pi * x[0]))

    circle = Target(1, U, period=1)
    gaps = [
        exact.spectral_gap(circle, preconditioner=p) for p in ([0.21482], lambda x: np.exp(U(x)))
    ]
    assert gaps == pytest.approx([0.8107, 10.5722], rel=1e-4)


def test_a_gap_that_the_far_tails_set_is_not_passed_off_as_precise():
    """With U = |x| far out, the spectrum is continuous from ¼ on."""
    with pytest.raises(exact.ConvergenceError, match="far tails") as caught:
        exact.spectral_gap(Target(1, lambda x: np.logaddexp(x[0], -x[0])), rtol=0.01)
    assert abs(caught.value.value - 0.25) < caught.value.error < 0.25
    assert caught.value.value == pytest.approx(0.25, abs=0.01)


def test_an_indicator_gets_the_digits_that_there_are():
    target = Target(2, lambda x: x @ x / 2, None, lambda x: x[0] > 1)

    def squared_flux(x):
        flux = stats.norm.cdf(min(x, 1)) * stats.norm.sf(max(x, 1))
        return flux**2 / stats.norm.pdf(x)

    expected = 2 * integrate.quad(squared_flux, -9, 9, points=[1])[0]
    assert exact.asymptotic_variance(target, rtol=0.05) == pytest.approx([expected], rel=0.01)


@pytest.mark.parametrize(
    ("preconditioner", "cause"),
    [(lambda x: x[0], "positive definite, but is not at"), (lambda _: np.ones(3), "shape")],
)
def test_a_faulty_preconditioner_is_named(preconditioner, cause):
    with pytest.raises(ValueError, match=cause):
        exact.asymptotic_variance(MINE, preconditioner=preconditioner)


def test_a_number_as_the_preconditioner_only_changes_the_clock():
    plain = exact.spectral_gap(KNOWN, preconditioner=False)
    assert plain == exact.spectral_gap(KNOWN)
    assert exact.spectral_gap(KNOWN, preconditioner=3) == pytest.approx(3 * plain)


def test_the_samplers_refuse_a_varying_preconditioner():
    with pytest.raises(ValueError, match="depends on position"):
        nonrev.sample(KNOWN, steps=10, preconditioner=lambda x: 1 + x[0] ** 2)


@given(st.integers(2, 7), st.integers(0, 99))
def test_the_best_j_for_a_quadratic_reaches_the_sharp_bound(dim, seed):
    M = np.random.default_rng(seed).standard_normal((dim, dim))
    M = M + M.T
    J, floor = skew.optimal_quadratic(M), 2 * np.trace(M) ** 2 / dim
    assert np.linalg.norm(J) == pytest.approx(1)
    target = targets.gaussian(quadratic=M, J=J)
    for alpha in (3, 1e4):
        most = floor + (2 * np.sum(M**2) - floor) / (1 + 3 * alpha**2 / (dim**3 - dim))
        assert floor <= exact.asymptotic_variance(target, alpha)[0] <= most * (1 + 1e-9)
