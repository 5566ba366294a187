"""`design`, against the exact solver and against independent runs."""

import pickle

import numpy as np
import pytest

import nonrev
from nonrev import Target, exact
from nonrev.designing import optimising
from nonrev.designing.plane import checked_axes, chosen_axes, marginal

pytestmark = [
    pytest.mark.filterwarnings("ignore::nonrev.SamplingWarning"),
    pytest.mark.xdist_group("design"),
]


def ridge(x):
    return (x[0] - 1) ** 2 / 8 + 2 * (x[1] - x[0] ** 2 / 6) ** 2


def with_follower(x):
    return ridge(x) + (x[2] - x[1] / 2) ** 2


RIDGE = Target(2, ridge, None, lambda x: x[1], x0=[1, 0])
TRUTH = 5 / 6


@pytest.fixture(scope="module")
def found():
    """In three dimensions, and with one design in place of four."""
    target = Target(3, with_follower, None, {"height": lambda x: x[1]}, x0=[1, 0, 0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nonrev.designing.contenders._TAMINGS", [optimising.Taming(3, 0.3, 2)])
        return target, nonrev.design(target, "height", 20_000, (0, 1), seed=1, progress=False)


def test_each_rows_settings_give_the_error_that_it_claims(found):
    target, design = found
    assert design.table.contender.tolist() == ["MALA", "underdamped", "constant J", "designed flow"]
    for row in design.table[1:].itertuples():
        run = nonrev.sample(target, steps=20_000, chains=256, seed=2, **row.settings)
        squares = (run.chain_means[~run.blown_up, 0] - TRUTH) ** 2
        error = np.hypot(row.mse_se / row.mse, squares.std() / squares.mean() / 16)
        assert not row.trusted or abs(np.log(squares.mean() / row.mse)) < 4 * error
    assert design.table.net_gain[design.best] >= design.table.net_gain[design.table.trusted].max()
    assert design.table.net_gain[3] > 2 and design.settings == design.table.settings[design.best]


def test_the_flow_turns_the_given_plane_and_is_saved_whole(found):
    _, design = found
    loaded, x = pickle.loads(pickle.dumps(design)), np.array([0.5, 0.2, -1])
    assert (loaded.J(x) == design.J(x)).all() and repr(loaded) == repr(design)
    assert design.J(x)[0, 1] != 0 and np.allclose(design.J(x)[2], 0)
    assert loaded.plot().axes[0].collections


@pytest.fixture(scope="module")
def landscape():
    return optimising.Landscape(RIDGE, 0)


@pytest.mark.pinned
def test_the_adjoint_gradient_is_that_of_differences(landscape):
    random, P = np.random.default_rng(0), np.array([[1.0, 0.2], [0.2, 0.7]])
    j, dj = random.standard_normal((2, optimising.FUNCTIONS**2))
    dP, steepness = (
        np.array([[1, -0.5], [-0.5, 2]]),
        optimising.Steepness(landscape, optimising.Taming()),
    )
    _, by_P, by_j = landscape.log_variance(P, j)
    above, below = (landscape.log_variance(P + h * dP, j + h * dj)[0] for h in (1e-6, -1e-6))
    assert (above - below) / 2e-6 == pytest.approx(np.sum(by_P * dP) + by_j @ dj, rel=1e-4)
    above, below = (np.log(steepness.of_flow(j + h * dj)[0]) for h in (1e-6, -1e-6))
    assert (above - below) / 2e-6 == pytest.approx(steepness.of_flow(j)[1] @ dj, rel=1e-4)


@pytest.mark.pinned
def test_at_equal_steepness_the_exact_solver_prefers_the_designed_flow(landscape):
    tamings = optimising.Taming(3, varies=False), optimising.Taming(3)
    constant, designed = (
        exact.asymptotic_variance(RIDGE, 1, flow, preconditioner=P, rtol=0.9)
        for flow, P in (optimising.optimised(landscape, one) for one in tamings)
    )
    assert designed < constant / 2


def test_the_chosen_plane_holds_a_hidden_bend_and_its_marginal_has_the_right_mean():
    random = np.random.default_rng(1)
    turn, z = np.linalg.qr(random.standard_normal((5, 5))).Q, random.standard_normal((20_000, 5))
    z[:, 1] += z[:, 0] ** 2
    x, values = z @ turn, z[:, 0] ** 3
    axes = chosen_axes(x, values)
    assert np.linalg.norm((axes @ turn.T)[:, 2:]) < 0.25 * np.linalg.norm(axes)

    def potential(x):
        z = turn @ x
        return (z @ z - z[1] ** 2 + (z[1] - z[0] ** 2) ** 2) / 2

    plane = marginal(Target(5, potential), turn[:2], turn[:2].T, x, z[:, 1], 1)
    assert optimising.coarse_mesh(plane.target, 0).mean == pytest.approx([1], abs=0.1)
    assert checked_axes(turn[:2].T, 5) == pytest.approx(turn[:2])


@pytest.mark.pinned
@pytest.mark.parametrize(
    ("target", "given", "cause"),
    [
        (Target(1, lambda x: x @ x, x0=[0]), {}, "from 2 to 200 dimensions"),
        (nonrev.targets.dimer(), {}, "periodic coordinates"),
        (Target(2, lambda x: np.where(x[0] > -1, x @ x, np.inf), x0=[0, 0]), {}, "hard boundary"),
        (RIDGE, {"observable": "g"}, "observable must be one of"),
        (RIDGE, {"plane": (1, 1)}, "parallel"),
        (RIDGE, {"plane": (0, 2)}, "plane must be a whole number from 0 to 1"),
        (RIDGE, {"gradients": 100}, "gradients must be"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(target, given, cause):
    with pytest.raises(ValueError, match=cause):
        nonrev.design(target, progress=False, **given)
