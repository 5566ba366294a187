"""Each target against its formula in plain NumPy, and its gradient against finite differences."""

import itertools

import numpy as np
import pytest

from nonrev import Target, targets

COVARIANCE = np.array([[2.0, 0.5, 0.1], [0.5, 1.0, -0.2], [0.1, -0.2, 0.7]])
DIMER = {"box": 6.5, "w": 0.4, "beta": 1.3, "sigma": 1.1, "epsilon": 0.8, "h": 2.0}


def all_pairs_energy(x, box, w, beta, sigma, epsilon, h):
    positions, cutoff, energy = x.reshape(-1, 2), 2 ** (1 / 6) * sigma, 0.0
    for i, j in itertools.combinations(range(len(positions)), 2):
        r = np.linalg.norm((positions[i] - positions[j] + box / 2) % box - box / 2)
        if (i, j) == (0, 1):
            energy += h * (1 - (r - cutoff - w) ** 2 / w**2) ** 2
        elif r < cutoff:
            energy += 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6) + epsilon
    return beta * energy


CASES = {
    "warped": (
        targets.warped_gaussian(b=0.03),
        lambda x: x[0] ** 2 / 100 + (x[1] + 0.03 * x[0] ** 2 - 3) ** 2,
    ),
    "periodic": (
        targets.periodic(beta=3),
        lambda x: 3 * np.sin(2 * np.pi * x[0]) * np.cos(2 * np.pi * x[1]),
    ),
    "standard": (targets.gaussian(6), lambda x: x @ x / 2),
    "correlated": (
        targets.gaussian(covariance=COVARIANCE, linear=[1, 2, 3], quadratic=COVARIANCE),
        lambda x: x @ np.linalg.solve(COVARIANCE, x) / 2,
    ),
    "dimer": (targets.dimer(**DIMER), lambda x: all_pairs_energy(x, **DIMER)),
}


def points(target, count=37):
    """Near the start and, on a torus, spread over several periods."""
    random = np.random.default_rng(0)
    periods = random.integers(-3, 4, (count, target.dim)) * (target.period or 0)
    return target.x0 + random.uniform(-0.4, 0.4, (count, target.dim)) + periods


@pytest.mark.parametrize("case", CASES)
def test_potential_follows_its_formula(case):
    target, formula = CASES[case]
    x = points(target)
    np.testing.assert_allclose(target.potential(x), list(map(formula, x)), rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("case", CASES)
def test_gradient_matches_finite_differences(case):
    target, formula = CASES[case]
    for x in points(target, 4):
        moves = 1e-6 * np.eye(target.dim)
        differences = np.array([formula(x + move) - formula(x - move) for move in moves]) / 2e-6
        np.testing.assert_allclose(
            target.gradient(x), differences, atol=1e-7 * abs(differences).max()
        )


def test_observables_follow_their_formulas():
    x, y = np.array([0.3, -1.2]), np.array([0.3, -1.2, 2.0])
    f = 1 + 4 * np.sin(4 * np.pi * x[0]) ** 2 + 4 * np.cos(4 * np.pi * x[1]) ** 2
    assert targets.periodic(3).observables(x) == pytest.approx([f, CASES["periodic"][1](x) / 3])
    assert targets.warped_gaussian().observables(x) == pytest.approx([x @ x])
    assert CASES["correlated"][0].observables(y) == pytest.approx([3.9, y @ COVARIANCE @ y])
    assert targets.gaussian(6).observables(np.arange(6)).tolist() == list(range(6))


def test_dimer_starts_compact_and_without_overlap():
    dimer = targets.dimer()
    assert dimer.potential(dimer.x0) == pytest.approx(0, abs=1e-20)
    stretched = dimer.x0 + np.eye(32)[2] * 2 * 0.5
    assert dimer.observables([dimer.x0, stretched]).ravel() == pytest.approx([0, 1])


def test_dimer_matrices_are_the_printed_ones():
    ring, pair = targets.dimer().J, targets.dimer(J="J2").J
    assert (ring[:2, 2:4] == np.eye(2)).all() and (ring[:2, -2:] == -np.eye(2)).all()
    assert np.count_nonzero(ring) == 64 and (ring == -ring.T).all()
    assert (pair[:4, :4] == [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 0, 0, 0], [0, -1, 0, 0]]).all()
    assert np.count_nonzero(pair) == 4


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (targets.dimer, {"w": 0}, "w must be positive"),
        (targets.dimer, {"box": 4}, "box must exceed 4.245"),
        (targets.dimer, {"J": "j1"}, "J must be one of J1, J2"),
        (targets.periodic, {"beta": np.nan}, "beta must be a finite number"),
        (targets.gaussian, {"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        (targets.gaussian, {"dim": 2, "linear": [1, 2, 3]}, "vectors of length 2"),
        (targets.gaussian, {"quadratic": [[1, 2], [0, 1]]}, "quadratic must be symmetric"),
        (targets.gaussian, {"J": np.eye(2)}, "J must be antisymmetric"),
    ],
)
def test_bad_arguments_are_named(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)


@pytest.mark.parametrize("make", [targets.gaussian, lambda dim: Target(dim, np.sum)])
def test_a_dimension_beyond_all_memory_is_refused_at_once(make):
    with pytest.raises(ValueError, match=r"dim must be at most .* memory"):
        make(dim=10**9)
