"""What a coarse grid misses is either resolved or named, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.linalg import eigh_tridiagonal

from nonrev import Target, exact
from nonrev.exact import quadrature, splines

pytestmark = pytest.mark.pinned

X, SPACING = np.linspace(-9, 9, 36_001, retstep=True)
R = np.array([[0, 1], [-1, 0]])


def bump(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2))


def energy(x, sizes):
    """A well with a thin barrier, ripples, and a barrier far out, in these sizes."""
    barriers = sizes[0] * bump(x, 0.6, 0.03) + sizes[3] * bump(x, 5, 0.05)
    return x**2 / 2 + barriers + sizes[1] * np.cos(sizes[2] * x)


def slab(x, box):
    """Whether two coordinates, turned by the last number of `box`, lie in a box."""
    u = np.cos(box[4]) * x[0] + np.sin(box[4]) * x[1]
    v = np.cos(box[4]) * x[1] - np.sin(box[4]) * x[0]
    return 1.0 * ((box[0] < u) & (u < box[1]) & (box[2] < v) & (v < box[3]))


LINE = Target(1, lambda x, sizes: energy(x[0], sizes), args=(np.ones(4),), x0=[0])
NORMAL = LINE.with_args(np.zeros(4))
BOX = Target(2, lambda x, _: x @ x / 2, observables=slab, args=(np.ones(5),), x0=[0, 0])
BIN = Target(1, lambda x: x @ x / 2, observables=lambda x: 1.0 * (abs(x[0] - 1) < 0.05))
PLANE = Target(2, lambda x: x @ x / 2, observables=lambda x: x[0])


def solve_by_quadrature(U, f, P=1):
    """Return π, σ² and φ on the grid X, from the flux π·Pφ′ = ∫(f − π(f))π over the right."""
    density = np.exp(-U) / np.trapezoid(np.exp(-U), X)
    source = (f - np.trapezoid(f * density, X)) * density
    from_the_left = integrate.cumulative_simpson(-source, x=X, initial=0)
    from_the_right = integrate.cumulative_simpson(source[::-1], dx=SPACING, initial=0)[::-1]
    flux = np.where(X < 0, from_the_left, from_the_right)
    phi = integrate.cumulative_simpson(flux / density / P, x=X, initial=0)
    variance = 2 * np.trapezoid(flux**2 / density / P, X)
    return density, variance, phi - np.trapezoid(phi * density, X)


def gap_by_finite_volumes(U):
    rises = np.diff(U[::2])
    diagonal = np.r_[np.exp(-rises / 2), 0] + np.r_[0, np.exp(rises / 2)]
    rates = eigh_tridiagonal(diagonal, -np.ones(len(rises)), True, "i", (1, 1))
    return rates[0] / (2 * SPACING) ** 2


@pytest.fixture
def small_meshes(monkeypatch):
    """Let a solver give up early."""
    monkeypatch.setattr(splines, "_MOST_CELLS", {1: 600, 2: 600})
    monkeypatch.setattr(quadrature, "_MOST_TILES", 4000)


def test_the_mass_of_a_bin():
    assert exact.mean(BIN) == pytest.approx(np.diff(stats.norm.cdf([0.95, 1.05])), rel=2e-6)


@pytest.mark.parametrize(
    ("box", "rtol"),
    [
        ([0.85, 1.15, 0.35, 0.65, 0], 1e-6),
        ([0.85, 1.15, 0.35, 0.65, 0.9], 1e-4),
        ([5, 99, -99, 99, 0], 1e-6),
        ([0, 99, -99, 99, np.pi / 4], 1e-4),
    ],
)
def test_the_mass_of_a_box(box, rtol):
    mass = np.diff(stats.norm.sf(box[:2])) * np.diff(stats.norm.sf(box[2:4]))
    found = exact.mean(BOX.with_args(np.array(box)), rtol=rtol)
    assert abs(found - mass) < rtol * 2 * mass * (1 - mass)


def test_the_mass_of_a_thin_band_on_a_torus():
    torus = Target(
        2, lambda x: np.cos(x).sum(), None, lambda x: np.cos(x[0] - 1) > 0.9999, period=2 * np.pi
    )
    half_width = np.arccos(0.9999)
    mass, _ = integrate.quad(lambda x: np.exp(-np.cos(x)), 1 - half_width, 1 + half_width)
    assert exact.mean(torus) == pytest.approx([mass / (2 * np.pi * special.i0(1))], rel=2e-6)


@pytest.mark.parametrize(
    ("sizes", "rtol"), [([5, 0, 0, 0], 1e-6), ([0, 0.7, 30, 0], 1e-3), ([0, 0.18, 5.8, 0], 1e-3)]
)
def test_a_thin_barrier_and_ripples(sizes, rtol):
    target = LINE.with_args(np.array(sizes, float))
    U = energy(X, sizes)
    density, variance, phi = solve_by_quadrature(U, X)
    assert exact.asymptotic_variance(target, rtol=rtol) == pytest.approx([variance], rel=rtol)
    assert exact.spectrum(target, rtol=1e-3).asymptotic_variance(0) == pytest.approx(variance, 1e-3)
    assert exact.spectral_gap(target) == pytest.approx(gap_by_finite_volumes(U), rel=1e-3)
    misfit = np.nan_to_num(exact.poisson_solution(target)(X[:, None])[:, 0] - phi)
    assert density @ misfit**2 < 1e-6 * density @ phi**2


def test_a_barrier_sets_the_gap_however_little_lies_behind_it():
    sizes = np.array([0, 0, 0, 8.0])
    expected = gap_by_finite_volumes(energy(X, sizes))
    assert expected < 0.1
    assert exact.spectral_gap(LINE.with_args(sizes), rtol=0.01) == pytest.approx(expected, rel=0.01)


def test_a_narrow_bump_of_an_observable():
    def f(x):
        return x + 50 * bump(x, 0.73, 0.002)

    target = Target(1, lambda x: x @ x / 2, observables=lambda x: f(x[0]))
    density, variance, _ = solve_by_quadrature(X**2 / 2, f(X))
    assert exact.mean(target) == pytest.approx([np.trapezoid(density * f(X), X)], abs=1e-6)
    assert exact.asymptotic_variance(target, rtol=1e-3) == pytest.approx([variance], rel=1e-3)


def test_a_narrow_dip_of_the_preconditioner():
    def P(x):
        return 1 - 0.8 * bump(x, 0.4, 0.01)

    _, variance, _ = solve_by_quadrature(X**2 / 2, X, P(X))
    found = exact.asymptotic_variance(NORMAL, preconditioner=lambda x: P(x[0]), rtol=1e-3)
    assert found == pytest.approx([variance], rel=1e-3)


@pytest.mark.usefixtures("small_meshes")
def test_a_jump_of_the_preconditioner_is_named():
    with pytest.raises(exact.ConvergenceError, match="the preconditioner jumps") as caught:
        exact.asymptotic_variance(NORMAL, preconditioner=lambda x: np.where(x[0] > 0.3, 5.0, 0.2))
    expected = 2 * (stats.norm.cdf(0.3) / 0.2 + stats.norm.sf(0.3) / 5)
    assert abs(caught.value.value - expected) < caught.value.error < 0.05 * expected


@pytest.mark.usefixtures("small_meshes")
@pytest.mark.parametrize(
    ("solve", "cause"),
    [
        (lambda: exact.asymptotic_variance(BIN), "an observable jumps"),
        (lambda: exact.mean(BOX.with_args(np.array([0, 1, 0, 1, 0.9]))), "an observable jumps"),
        (lambda: exact.spectral_gap(LINE.with_args(np.array([0, 1, 900.0, 0]))), "the potential"),
        (
            lambda: exact.asymptotic_variance(PLANE, 1, lambda x: R + R * bump(x[0], 0.4, 0.003)),
            r"J\(x\) jumps",
        ),
        (
            lambda: exact.asymptotic_variance(BOX.with_args(np.array([1, 1.01, -9, 9, 0])), 1),
            "an observable jumps",
        ),
        (
            lambda: exact.mean(Target(1, lambda x: x @ x / 2, None, lambda x: np.exp(x @ x / 2.1))),
            "far tails",
        ),
    ],
)
def test_the_cause_of_a_failure_is_named(solve, cause):
    with pytest.raises(exact.ConvergenceError, match=cause):
        solve()


def test_a_normal_with_very_unequal_widths():
    target = Target(2, lambda x: (x[0] - 5) ** 2 / 2e-6 + (x[1] + 1e4) ** 2 / 2e6, x0=[5, -1e4])
    alphas = np.array([0, 1, 25])
    expected = np.outer(2 / (1 + alphas**2), [1e-12, 1e12])
    assert exact.asymptotic_variance(target, alphas) == pytest.approx(expected, rel=1e-6, abs=0)
    assert exact.spectral_gap(target, 1) == pytest.approx(2e-6, rel=1e-3)
    spectrum = exact.spectrum(target, observable="x[1]")
    assert spectrum.asymptotic_variance(alphas) == pytest.approx(expected[:, 1], rel=1e-6)
