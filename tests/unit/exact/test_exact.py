"""The exact solvers, against reference values, closed forms, each other and brute force."""

import numpy as np
import pandas as pd
import pytest
from checkouts import ROOT
from hypothesis import given
from hypothesis import strategies as st

from nonrev import exact, skew, targets
from nonrev.exact import fourier
from nonrev.exact.hermite import mean_by_quadrature

M1 = np.array([[3, -1, 0, 0], [-1, 3, 0, 0], [0, 0, 7, -1], [0, 0, -1, 7]]) / 2
PRINTED_J = np.array([[0, 0, 1, 0], [0, 0, 0, -1], [-1, 0, 0, 0], [0, 1, 0, 0]]) / 2
MODELS = {
    "warped": targets.warped_gaussian(),
    "periodic": targets.periodic(),
    "gaussian": targets.gaussian(quadratic=M1, J=PRINTED_J),
}
REFERENCE = pd.read_csv(ROOT / "tests/data" / "reference_values.csv")
dims, seeds, alphas = st.integers(2, 7), st.integers(0, 10**6), st.floats(-20, 20)


def random_matrices(dim, seed):
    """A positive definite, a symmetric and an antisymmetric one."""
    a, b, c = np.random.default_rng(seed).standard_normal((3, dim, dim))
    return a @ a.T + 0.1 * np.eye(dim), b + b.T, c - c.T


@pytest.mark.parametrize(
    "row", list(REFERENCE.itertuples()), ids=lambda row: f"{row.model}-{row.alpha}"
)
def test_reference_values(row):
    target = MODELS[row.model]
    k = target.observable_names.index(row.observable)
    assert exact.mean(target)[k] == pytest.approx(row.mean, rel=1e-7)
    variance = exact.asymptotic_variance(target, row.alpha)[k]
    assert variance == pytest.approx(row.asymptotic_variance, rel=1e-6)


@pytest.mark.parametrize("b", [0, -0.02, 0.3])
def test_the_warped_mean_by_quadrature(b):
    target = targets.warped_gaussian(b)
    assert mean_by_quadrature(target) == pytest.approx(exact.mean(target), rel=1e-12)


def test_an_unbent_ridge_is_a_gaussian():
    gaussian, J = (
        targets.gaussian(covariance=np.diag([50, 0.5]), quadratic=np.eye(2)),
        [[0, -3], [3, 0]],
    )
    flat = targets.warped_gaussian(0)
    assert exact.asymptotic_variance(flat, 2, J) == pytest.approx(
        exact.asymptotic_variance(gaussian, 2, J)
    )
    assert exact.large_alpha_limit(flat) == pytest.approx(exact.large_alpha_limit(gaussian))


def test_the_periodic_solver_against_collocation_in_the_plain_coordinates():
    target, alpha, n = targets.periodic(beta=2), 1.5, 39
    x = np.stack(np.meshgrid(*2 * [np.arange(n) / n], indexing="ij"), axis=-1).reshape(-1, 2)
    wavenumbers = 2j * np.pi * np.fft.fftfreq(n, 1 / n)
    d = np.fft.ifft(wavenumbers[:, None] * np.fft.fft(np.eye(n), axis=0), axis=0).real
    d1, d2 = np.kron(d, np.eye(n)), np.kron(np.eye(n), d)
    drift = -target.gradient(x) @ (np.eye(2) + alpha * target.J).T
    generator = drift[:, :1] * d1 + drift[:, 1:] * d2 + d1 @ d1 + d2 @ d2
    weights = np.exp(-target.potential(x)) / np.exp(-target.potential(x)).sum()
    assert weights @ target.observables(x) == pytest.approx(exact.mean(target))
    centred = target.observables(x) - exact.mean(target)
    phi = np.linalg.solve(weights - generator, centred)
    assert 2 * weights @ (phi * centred) == pytest.approx(exact.asymptotic_variance(target, alpha))


@pytest.mark.parametrize(
    ("target", "observable"),
    [
        (MODELS["warped"], 0),
        (targets.warped_gaussian(0.2), 0),
        (MODELS["periodic"], 0),
        (targets.periodic(2), 1),
    ],
)
def test_the_spectral_formula_agrees_with_the_direct_solve(target, observable):
    spectrum = exact.spectrum(target, observable=observable)
    for alpha in (0, 0.7, -4, 25):
        direct = exact.asymptotic_variance(target, alpha)[observable]
        assert spectrum.asymptotic_variance(alpha) == pytest.approx(direct, rel=1e-6)
    # The limit comes from another method than the weights, and must not exceed what they leave.
    assert -1e-7 < spectrum.unresolved / spectrum.asymptotic_variance(25) < 0.05
    with pytest.raises(ValueError, match="larger alpha_max"):
        spectrum.asymptotic_variance(26)


def test_limits_from_the_null_space_agree_with_large_alpha():
    warped, periodic = MODELS["warped"], MODELS["periodic"]
    assert exact.large_alpha_limit(warped) == pytest.approx(exact.asymptotic_variance(warped, 1e5))
    limit = exact.large_alpha_limit(periodic)
    assert exact.asymptotic_variance(periodic, 100) == pytest.approx(limit, rel=1e-4, abs=1e-6)
    assert exact.asymptotic_variance(periodic, 100)[1] == pytest.approx(limit[1], rel=1e-4)


@given(dims, seeds, alphas)
def test_any_gaussian_spectrum_agrees_with_the_lyapunov_equation(dim, seed, alpha):
    covariance, M, J = random_matrices(dim, seed)
    target = targets.gaussian(covariance=covariance, linear=M[0], quadratic=M, J=J)
    direct = exact.asymptotic_variance(target, alpha)
    spectral = [exact.spectrum(target, observable=k).asymptotic_variance(alpha) for k in (0, 1)]
    assert spectral == pytest.approx(direct, rel=1e-8)
    assert (direct <= exact.asymptotic_variance(target) * (1 + 1e-10)).all()


@given(dims, seeds, alphas)
def test_the_lower_bound_holds(dim, seed, alpha):
    _, M, J = random_matrices(dim, seed)
    target = targets.gaussian(linear=M[0], quadratic=M, J=J)
    assert (exact.lower_bound(target) <= exact.asymptotic_variance(target, alpha) + 1e-9).all()
    assert exact.lower_bound(target)[0] == pytest.approx(
        exact.large_alpha_limit(target)[0], abs=1e-9
    )


@given(dims, seeds, alphas)
def test_the_optimal_J_for_a_linear_observable(dim, seed, alpha):
    _, M, rival = random_matrices(dim, seed)
    target, J = targets.gaussian(linear=M[0]), skew.optimal_linear(M[0])
    best = exact.asymptotic_variance(target, alpha, J)[0]
    assert np.linalg.norm(J) == pytest.approx(1)
    assert best == pytest.approx(4 * M[0] @ M[0] / (2 + alpha**2))
    assert best <= exact.asymptotic_variance(target, alpha, rival / np.linalg.norm(rival)) + 1e-9


@given(dims, seeds, alphas)
def test_pairing_in_odd_and_even_dimensions(dim, seed, alpha):
    M = random_matrices(dim, seed)[1]
    values = np.linalg.eigvalsh(M)
    saved = ((values - values[::-1]) ** 2).sum() / 2 * alpha**2 / (1 + alpha**2)
    variance = exact.asymptotic_variance(targets.gaussian(quadratic=M), alpha, skew.pairing(M))
    assert variance[0] == pytest.approx(2 * values @ values - saved)


@given(st.integers(1, 12), seeds, st.booleans())
def test_the_rate_optimal_J_equalises_the_rates(dim, seed, repeated):
    S = np.diag(1.0 + np.arange(dim) % 2) if repeated else random_matrices(dim, seed)[0]
    J = skew.rate_optimal(S)
    assert (J == -J.T).all()
    assert np.linalg.eigvals((np.eye(dim) + J) @ S).real == pytest.approx(np.trace(S) / dim)


@pytest.mark.parametrize("steps", [1, 2, 37])
def test_eulers_error_is_the_sum_over_its_kicks(steps):
    covariance, M, J = random_matrices(3, seed=1)
    target, dt = targets.gaussian(covariance=covariance, linear=M[:2], J=J), 0.03
    step = np.eye(3) - dt * (np.eye(3) + 2 * J) @ np.linalg.inv(covariance)
    responses = np.cumsum([M[:2] @ np.linalg.matrix_power(step, k) for k in range(steps)], axis=0)
    expected = 2 * dt * (responses**2).sum(axis=(0, 2)) / steps**2
    assert exact.euler_mean_squared_error(target, 2, dt=dt, steps=steps) == pytest.approx(expected)


def test_eulers_stability_limit():
    target = targets.gaussian(linear=[0, 1, 1])
    limit = exact.euler_stability_limit(target, 25)
    assert limit == pytest.approx(2 / (1 + 25**2 / 2))
    assert exact.euler_mean_squared_error(target, 25, dt=0.99 * limit, steps=10**9) < 1e-8
    assert exact.euler_mean_squared_error(target, 25, dt=1.01 * limit, steps=10**9) == np.inf


def test_an_unconverged_solve_is_an_error(monkeypatch):
    monkeypatch.setattr(fourier, "_HIGHEST_WAVENUMBERS", (12, 18, 27))
    with pytest.raises(exact.ConvergenceError, match=r"did not converge.*too narrow"):
        exact.asymptotic_variance(targets.periodic(beta=1e4), 1)


@pytest.mark.parametrize("function", [exact.mean, exact.asymptotic_variance, exact.spectrum])
def test_a_target_without_a_solver_is_named(function):
    with pytest.raises(NotImplementedError, match="no exact solver for <dimer"):
        function(targets.dimer())
