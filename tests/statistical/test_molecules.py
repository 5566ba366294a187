"""Potentials that ignore translations and rotations, periodic boxes, and hard cores."""

import numpy as np
import pytest
from scipy.integrate import quad

import nonrev
from nonrev import SamplingWarning, Target, targets

QUIET = {"seed": 1, "progress": False}


def radial_mean(potential, observable, power, low=0, high=12):
    def integral(f):
        return quad(lambda r: f(r) * r**power * np.exp(-potential(r)), low, high)[0]

    return integral(observable) / integral(lambda r: 1)


def check_mean(run, truth):
    assert run.target.way == "traced" and (run.ess > 5000).all()
    assert (abs(run.mean - truth) < 4 * run.stderr).all(), (run.mean - truth) / run.stderr


def bond(x):
    return np.linalg.norm(x[:3] - x[3:])


def spring(r):
    return 10 * (r - 1) ** 2


def test_a_free_molecule():
    target = Target(6, lambda x: spring(bond(x)), observables=bond, x0=[0, 0, 0, 1, 0, 0])
    run = nonrev.estimate(target, **QUIET)
    check_mean(run, radial_mean(spring, lambda r: r, 2))
    assert np.linalg.cond(run.preconditioner) < 100


def test_only_what_drifts_with_it_is_warned_of():
    observables = {"bond": bond, "place": lambda x: x[0]}
    target = Target(6, lambda x: spring(bond(x)), None, observables, x0=[0, 0, 0, 1, 0, 0])
    with pytest.warns(SamplingWarning, match="place|more steps would not help") as caught:
        run = nonrev.estimate(target, max_gradients=3e6, **QUIET)
    assert "and place can drift" in str(caught[0].message) and run.steps < 10**5
    assert not any("bond" in note for note in run.notes)


def test_a_periodic_box_by_the_minimum_image():
    def squared_distance(x):
        apart = x[:2] - x[2:]
        return np.sum((apart - 3 * np.round(apart / 3)) ** 2)

    target = Target(4, squared_distance, observables=squared_distance, x0=[0, 0, 1, 0])
    truth = 2 * radial_mean(np.square, np.square, 0, high=1.5)
    check_mean(nonrev.estimate(target, **QUIET), truth)


def test_a_hard_core():
    def potential(x):
        return np.where(bond(x) > 1, bond(x) ** 2 / 2, np.inf)

    target = Target(6, potential, observables=bond, x0=[0, 0, 0, 2, 0, 0])
    check_mean(
        nonrev.estimate(target, **QUIET), radial_mean(lambda r: r * r / 2, lambda r: r, 2, 1)
    )


@pytest.mark.parametrize("concentration", [1, 4])
def test_an_angle(concentration):
    def potential(angle):
        return -concentration * np.cos(angle)

    target = Target(1, lambda x: potential(x[0]), observables=np.cos, x0=[0.3])
    check_mean(nonrev.estimate(target, **QUIET), radial_mean(potential, np.cos, 0, high=np.pi))


def plain_dimer(box, particles, w=0.5):
    """The paper's dimer in its solvent, as a user would write it."""
    cutoff, (first, second) = 2 ** (1 / 6), np.triu_indices(particles, 1)

    def distances(x):
        apart = x.reshape(-1, 2)[first] - x.reshape(-1, 2)[second]
        return np.linalg.norm(apart - box * np.round(apart / box), axis=1)

    def potential(x):
        r = distances(x)
        repulsion = np.where(r[1:] < cutoff, 4 * (r[1:] ** -12 - r[1:] ** -6) + 1, 0)
        return (1 - (r[0] - cutoff - w) ** 2 / w**2) ** 2 + repulsion.sum()

    return potential, lambda x: (distances(x)[0] - cutoff) / (2 * w)


def test_the_papers_dimer_in_plain_numpy():
    built_in = targets.dimer()
    potential, coordinate = plain_dimer(12, 16)
    mine = Target(32, potential, observables=coordinate, x0=built_in.x0)
    run = nonrev.sample(mine, scheme="underdamped", steps=80_000, **QUIET)
    for name in ("potential", "gradient", "observables"):
        ours, theirs = (getattr(one, name)(run.final_positions) for one in (mine, built_in))
        np.testing.assert_allclose(ours, theirs, atol=1e-8)
    # That is from a Metropolis sampler that uses no forces.
    assert abs(run.mean[0] - 0.6071) < 4 * np.hypot(run.stderr[0], 0.0007) < 0.08


def test_the_bias_of_a_chosen_step_at_a_steep_core_is_small():
    def energy(r):
        return 4 * (r**-12 - r**-6) + r**2 / 4

    target = Target(3, lambda x: energy(np.linalg.norm(x)), None, lambda x: x @ x, x0=[1.2, 0, 0])
    truth = radial_mean(energy, np.square, 2, low=0.6)
    for seed in range(3):
        run = nonrev.sample(target, steps=50_000, seed=seed, progress=False)
        assert abs(run.mean[0] - truth) < 4 * run.stderr[0] < 0.05 * truth
