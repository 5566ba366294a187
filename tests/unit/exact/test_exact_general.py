"""The solver for any smooth target in one or two dimensions."""

import runpy
from contextlib import suppress

import numpy as np
import pytest
from checkouts import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, sparse

import nonrev
from nonrev import Target, exact, targets
from nonrev.exact import splines
from nonrev.exact.galerkin import WeakForm
from nonrev.exact.refinement import converge_variance
from nonrev.exact.solvers import Dynamics

DOUBLE_WELL = runpy.run_path(ROOT / "config" / "double_well.py")["target"]


@pytest.mark.parametrize(
    ("alpha", "known"), [(0, 3.690136832), (2, 1.529836827), (5, 0.7722859375)]
)
def test_the_double_well_agrees_with_fourier_collocation(alpha, known):
    assert exact.mean(DOUBLE_WELL) == pytest.approx([-0.2099645544], rel=1e-8)
    assert exact.asymptotic_variance(DOUBLE_WELL, alpha) == pytest.approx([known], rel=1e-6)


@pytest.mark.parametrize(
    ("target", "alpha"), [(targets.warped_gaussian(), 10), (targets.periodic(), 2)]
)
def test_it_agrees_with_the_special_solvers(target, alpha):
    general = exact.asymptotic_variance(target, alpha, preconditioner=np.eye(2))
    assert general == pytest.approx(exact.asymptotic_variance(target, alpha), rel=1e-6)


@settings(max_examples=8)
@given(st.floats(-0.999, 0.999), st.floats(-2, 2), st.floats(-1e3, 1e3), st.floats(-5, 5))
def test_any_gaussian_anywhere_agrees_with_lyapunovs_equation(correlation, decades, shift, alpha):
    covariance = np.array([[1, correlation], [correlation, 1]]) * np.outer(*2 * [[1, 10**decades]])
    mine = Target(
        2,
        lambda x, S, m: (x - m) @ S @ (x - m) / 2,
        observables=lambda x, S, m: [x[0] - m, (x[1] - m) ** 2],
        args=(np.linalg.inv(covariance), shift),
    )
    known = targets.gaussian(covariance=covariance, linear=[1, 0], quadratic=np.diag([0, 1]))
    P = [[1.5, 0.3], [0.3, 0.5]]
    found, expected = (exact.asymptotic_variance(t, alpha, preconditioner=P) for t in (mine, known))
    assert found == pytest.approx(expected, rel=1e-6)


def test_one_dimension_agrees_with_the_closed_form():
    target, x = Target(1, lambda x: np.exp(x[0]) - 2 * x[0]), np.linspace(-14, 3, 20_001)
    density = np.exp(2 * x - np.exp(x))
    flux = integrate.cumulative_simpson((x - exact.mean(target)) * density, x=x, initial=0)
    expected = 2 * integrate.simpson(flux**2 / density, x=x)
    assert exact.asymptotic_variance(target) == pytest.approx([expected], rel=1e-5)


def test_a_bounded_flow_agrees_with_a_simulation():
    def psi(U):
        return 3 / (3 + U**2)

    random, dt, plane = np.random.default_rng(1), 0.01, targets.gaussian(linear=[1, 0])
    z, total = random.standard_normal((20_000, 2)) @ [1, 1j], 0
    first = z.real
    # σ² is twice the integral of the autocovariance. The flow turns a point at its own speed.
    for _ in range(700):
        half = np.exp(3j * psi(abs(z) ** 2 / 2) * dt / 2)
        noise = np.sqrt(1 - np.exp(-2 * dt)) * random.standard_normal((len(z), 2)) @ [1, 1j]
        last, z = z, z * half * np.exp(-dt) + noise
        z = z * np.exp(3j * psi(abs(z) ** 2 / 2) * dt / 2)
        total += dt * first * (last + z).real
    bounded, whole = (exact.asymptotic_variance(plane, 3, psi=one)[0] for one in (psi, None))
    error = total.std() / np.sqrt(len(total))
    assert abs(total.mean() - bounded) < 4 * error < abs(total.mean() - whole)


def test_a_preconditioner_means_what_it_does_to_sample():
    settings = {"alpha": 2, "J": [[0, 1], [-1, 0]], "preconditioner": [[1.6, 0.3], [0.3, 0.4]]}
    run = nonrev.sample(DOUBLE_WELL, scheme="multistep", dt=2e-3, steps=2e6, seed=1, **settings)
    expected = exact.asymptotic_variance(DOUBLE_WELL, **settings)
    assert abs(run.asymptotic_variance - expected) < 4 * run.asymptotic_variance_se


@pytest.mark.parametrize(
    ("dim", "potential", "cause"),
    [
        (1, lambda x: np.log1p(x[0] ** 2), "heavy tails"),
        (2, lambda x: 2 * np.log1p(x**2 / 3).sum(), "heavy tails"),
        (2, lambda x: np.where(x[0] > -1, x @ x, np.inf), "hard boundary"),
        (2, lambda x: x[0] ** 2, "not integrable"),
        (2, lambda x: -np.logaddexp(-x @ x, -(x - 30) @ (x - 30)), "barrier"),
        (1, lambda x: 38 * (x[0] ** 2 - 1) ** 2, "did not converge.*barrier is so high"),
    ],
)
def test_what_it_cannot_solve_is_named(dim, potential, cause, monkeypatch):
    monkeypatch.setitem(splines._MOST_CELLS, 1, 1000)
    with pytest.raises(exact.ConvergenceError, match=cause):
        exact.asymptotic_variance(Target(dim, potential), 1)


def test_a_high_barrier_agrees_with_the_closed_form():
    x = np.linspace(-1.6, 0, 20_001)
    density = np.exp(-28 * (x**2 - 1) ** 2)
    flux = integrate.cumulative_simpson(x * density, x=x, initial=0)
    expected = 2 * integrate.simpson(flux**2 / density, x=x) / integrate.simpson(density, x=x)
    target = Target(1, lambda x: 28 * (x[0] ** 2 - 1) ** 2)
    assert exact.asymptotic_variance(target) == pytest.approx([expected], rel=1e-6)


@pytest.mark.parametrize("x0", [[[0], [1], [530]], [[470], [-3]]])
def test_a_start_leads_to_a_distant_well(x0):
    def potential(x, depth):
        return -np.logaddexp(-x @ x, depth - (x - 500) @ (x - 500) / 4)

    alike = Target(1, potential, args=(0.0,), x0=x0)
    with pytest.raises(exact.ConvergenceError, match="barrier"):
        exact.asymptotic_variance(alike)
    # All the mass is then in one well, a Gaussian whose σ² is twice its variance squared.
    for depth, mean, variance in ((100.0, 500, 2), (-100.0, 0, 0.5)):
        target = alike.with_args(depth)
        assert exact.mean(target) == pytest.approx([mean], abs=1e-6)
        assert exact.asymptotic_variance(target) == pytest.approx([2 * variance**2], rel=1e-6)


def test_the_mean_of_two_distant_wells_counts_both_or_is_refused():
    def potential(x, distance, width):
        return -np.logaddexp(-x @ x, -(x - distance) @ (x - distance) / width**2)

    random, solved = np.random.default_rng(0), 0
    for distance, width in 10 ** random.uniform([0.5, -0.7], [3.5, 0.7], (20, 2)):
        x0 = random.permutation(random.normal([0, distance], [1, width]))[:, None]
        with suppress(exact.ConvergenceError):
            found = exact.mean(Target(1, potential, args=(distance, width), x0=x0))
            assert found == pytest.approx([distance * width / (1 + width)], rel=1e-6)
            solved += 1
    assert solved >= 15


def test_every_alpha_of_a_curve_fails_for_the_same_reason():
    dynamics = Dynamics(Target(1, lambda x: np.log1p(x[0] ** 2)))
    for alpha in (0, 1):
        with pytest.raises(exact.ConvergenceError, match="peak is far narrower"):
            dynamics.asymptotic_variance(alpha)


def test_more_dimensions_are_refused():
    with pytest.raises(NotImplementedError, match="one or two dimensions"):
        exact.mean(Target(3, lambda x: x @ x))


def test_a_periodic_potential_is_named():
    with pytest.raises(exact.ConvergenceError, match="it is periodic"):
        exact.mean(Target(2, lambda x: np.cos(x[0]) + np.sin(x[1])))


@pytest.mark.parametrize(
    ("sizes", "is_enough"),
    [((2, 1 + 1.6e-6, 1), True), ((2, 1 + 3e-6, 1), False), ((1 + 2e-6, 1 + 8e-7, 1), False)],
)
def test_the_largest_basis_counts_if_it_keeps_the_promise(sizes, is_enough):
    unit = sparse.eye_array(1)
    forms = [WeakForm(unit * size, 0 * unit, np.ones((1, 1))) for size in sizes]
    if is_enough:
        assert converge_variance(forms, [1.0], "it").value == 2
    else:
        with pytest.raises(exact.ConvergenceError, match=r"about 1\.[56]e-06") as caught:
            converge_variance(forms, [1.0], "it")
        assert caught.value.value == 2 and 2e-6 < caught.value.error < 4e-6


@pytest.mark.parametrize(
    ("dim", "potential"),
    [
        (2, lambda x: 1000 * ((x[0] ** 2 - 1) ** 2 + 2 * x[1] ** 2)),
        (2, lambda x: 3000 * (x[0] ** 2 - 1) ** 2 + x[0] + 50 * (x[1] - x[0]) ** 2),
        (1, lambda x: -np.logaddexp(-50 * (x[0] - 1) ** 2, -200 * (x[0] + 30) ** 2)),
    ],
)
def test_a_deep_and_distant_well_is_not_lost(dim, potential):
    target = Target(dim, potential, observables=lambda x: x[0], x0=np.ones(dim))
    with pytest.raises(exact.ConvergenceError, match="barrier parts"):
        exact.asymptotic_variance(target)
