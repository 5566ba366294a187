"""`design`, against the exact solver and against independent runs."""

import pickle

import molecules
import numpy as np
import pytest

import nonrev
from nonrev import Target, exact
from nonrev.designing import contenders
from nonrev.designing.basis import FUNCTIONS
from nonrev.designing.flow import DesignedFlow
from nonrev.designing.marginal import fit_marginal
from nonrev.designing.objective import VarianceObjective, coarse_mesh
from nonrev.designing.optimising import optimise_flow
from nonrev.designing.plain_estimate import advice_on_estimate, estimate_at_cost
from nonrev.designing.plane import checked_axes, choose_axes
from nonrev.designing.stiffness import JacobianNorm, StiffnessConstraint
from nonrev.replication.experiments.design.targets import straightened

pytestmark = pytest.mark.xdist_group("design")


def ridge(x):
    return (x[0] - 1) ** 2 / 8 + 2 * (x[1] - x[0] ** 2 / 6) ** 2


def with_follower(x):
    return ridge(x) + (x[2] - x[1] / 2) ** 2


RIDGE = Target(2, ridge, None, lambda x: x[1], x0=[1, 0])
TRUTH = 5 / 6


def lifted_chain(contest, search):
    yield search.screen(contest.guesses("lifted")[0].at_alpha(1.0))


@pytest.fixture(scope="module")
def found():
    """In three dimensions, with one design in place of four, and with a contender of our own."""
    target = Target(3, with_follower, None, {"height": lambda x: x[1]}, x0=[1, 0, 0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contenders, "_CONSTRAINTS", [StiffnessConstraint(3, 0.3, 2)])
        patch.setitem(contenders.CONTENDERS, "lifted", lifted_chain)
        return target, nonrev.design(target, "height", 20_000, (0, 1), seed=1, progress=False)


def test_a_contender_is_added_in_one_place(found):
    _, design = found
    names = ["MALA", "underdamped", "constant J", "designed flow", "lifted"]
    assert design.table.contender.tolist() == names
    rows = design.table.set_index("contender")
    assert rows.scheme["lifted"] == "lifted" and rows.net_gain["lifted"] > 0
    assert design.J is rows.settings["designed flow"]["J"]


# Among so many more chains than the search had, one may stall or blow up.
@pytest.mark.filterwarnings(r"ignore:Chains stalled|At rare draws|\d of 256 chains blew up")
@pytest.mark.filterwarnings("ignore:These settings were advised")
def test_each_rows_settings_give_the_error_that_it_claims(found):
    target, design = found
    rows = design.table[1:4]
    assert rows.trusted[rows.alpha != 0].all()
    for row in rows.itertuples():
        run = nonrev.sample(target, steps=20_000, chains=256, seed=2, **row.settings)
        squares = (run.chain_means[~run.blown_up, 0] - TRUTH) ** 2
        error = np.hypot(row.mse_se / row.mse, squares.std() / squares.mean() / 16)
        assert abs(np.log(squares.mean() / row.mse)) < 4 * error
        # One stalled chain can carry the underdamped row's error, which is then known only roughly.
        assert row.alpha == 0 or 4 * error < np.log(4)
    assert design.table.net_gain[design.best] >= design.table.net_gain[design.table.trusted].max()
    assert design.table.net_gain[3] > 2 and design.settings == design.table.settings[design.best]


def test_the_flow_turns_the_given_plane_and_is_saved_whole(found):
    _, design = found
    loaded, x = pickle.loads(pickle.dumps(design)), np.array([0.5, 0.2, -1])
    assert (loaded.J(x) == design.J(x)).all() and repr(loaded) == repr(design)
    assert design.J(x)[0, 1] != 0 and np.allclose(design.J(x)[2], 0)
    assert loaded.plot().axes[0].collections


@pytest.fixture(scope="module")
def objective():
    return VarianceObjective(RIDGE, 0)


@pytest.mark.pinned
def test_the_adjoint_gradient_is_that_of_differences(objective):
    P = np.array([[1.0, 0.2], [0.2, 0.7]])
    dP = np.array([[1, -0.5], [-0.5, 2]])
    j, dj = np.random.default_rng(0).standard_normal((2, FUNCTIONS**2))
    _, by_P, by_j = objective.log_variance(P, j)
    above, below = (objective.log_variance(P + h * dP, j + h * dj).value for h in (1e-6, -1e-6))
    assert (above - below) / 2e-6 == pytest.approx(np.sum(by_P * dP) + by_j @ dj, rel=1e-4)

    norm = JacobianNorm(objective.jacobians, StiffnessConstraint())
    above, below = (np.log(norm.of_flow(j + h * dj)[0]) for h in (1e-6, -1e-6))
    assert (above - below) / 2e-6 == pytest.approx(norm.of_flow(j)[1] @ dj, rel=1e-4)


@pytest.mark.pinned
def test_on_a_normal_target_the_norms_are_those_of_the_eigenvalues():
    """In z the Hessian is I. So −P∇U has P's eigenvalues, and the flow j = 1 has ±i."""
    oval = Target(2, lambda x: x[0] ** 2 / 8 + x[1] ** 2, None, lambda x: x[1], x0=[1, 0])
    norm = JacobianNorm(VarianceObjective(oval, 0).jacobians, StiffnessConstraint(shear=0))
    assert norm.of_reversible_drift(np.diag([3.0, 4.0])) == pytest.approx(5, rel=1e-3)
    assert norm.of_flow(np.eye(FUNCTIONS**2)[0])[0] == pytest.approx(np.sqrt(2), rel=1e-3)


@pytest.mark.pinned
def test_at_equal_stiffness_the_exact_solver_prefers_the_designed_flow(objective):
    variances = []
    for is_constant in (True, False):
        flow, P, *_ = optimise_flow(
            objective, StiffnessConstraint(3), 30, constant_flow=is_constant
        )
        variances.append(exact.asymptotic_variance(RIDGE, 1, flow, preconditioner=P, rtol=0.05))
    constant, designed = variances
    assert 1.05 * designed < 0.95 * constant / 2


@pytest.mark.pinned
def test_the_optimiser_says_whether_it_converged_and_can_go_on(objective):
    constraint = StiffnessConstraint(3)
    assert optimise_flow(objective, constraint, 30, constant_flow=True).has_converged
    rough = optimise_flow(objective, constraint, 2)
    better = optimise_flow(objective, constraint, 4, start=rough.variables)
    before, after = (
        exact.asymptotic_variance(RIDGE, 1, flow, preconditioner=P, rtol=0.02)
        for flow, P, *_ in (rough, better)
    )
    assert not rough.has_converged and after < 0.95 * before


@pytest.mark.filterwarnings("ignore:Even the best run gave a warning")
@pytest.mark.parametrize("max_seconds", [1e-6, 1])
def test_a_design_that_cannot_finish_gives_what_it_has(max_seconds):
    design = nonrev.design(RIDGE, gradients=10**12, seed=1, progress=False, max_seconds=max_seconds)
    assert design.cut_short and "cut short by max_seconds" in design.advice
    assert pickle.loads(pickle.dumps(design)).cut_short and design.settings["dt"] > 0


def test_the_chosen_plane_holds_a_hidden_bend_and_its_marginal_has_the_right_mean():
    random = np.random.default_rng(1)
    turn, z = np.linalg.qr(random.standard_normal((5, 5))).Q, random.standard_normal((20_000, 5))
    z[:, 1] += z[:, 0] ** 2
    x, values = z @ turn, z[:, 0] ** 3
    axes = choose_axes(x, values)
    assert np.linalg.norm((axes @ turn.T)[:, 2:]) < 0.25 * np.linalg.norm(axes)

    def potential(x):
        z = turn @ x
        return (z @ z - z[1] ** 2 + (z[1] - z[0] ** 2) ** 2) / 2

    plane = fit_marginal(Target(5, potential), turn[:2], turn[:2].T, x, z[:, 1], 1)
    assert coarse_mesh(plane.target, 0).mean == pytest.approx([1], abs=0.1)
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


def test_the_advice_says_when_plain_estimate_would_serve_better():
    ring = molecules.ring_lattice(5, height=0.8, tilt=0.15, coupling=2.0).target
    run = estimate_at_cost(ring, 400_000, seed=1)
    assert not run.notes and run.chains * run.steps == 400_000
    plain = run.plain.stderr[0] ** 2
    assert "estimate would serve better" in advice_on_estimate(run, 0, plain, mala_mse=plain)
    assert advice_on_estimate(run, 0, best_mse=run.stderr[0] ** 2, mala_mse=plain) == ""


def test_every_contender_is_charged_for_its_tuning(found):
    _, design = found
    assert (design.table[["tuning_gradients", "tuning_seconds"]] > 0).all(axis=None)
    assert design.table.tuning_gradients.sum() < design.gradient_evaluations


def test_a_shear_straightens_the_warped_gaussian():
    """With y₂ = x₂ + x₁²/20, its potential is y₁²/100 + (y₂ − 5)²."""
    turn = np.array([[0.0, 1.0], [-1.0, 0.0]])
    parabola = DesignedFlow(np.eye(2), np.zeros(2), -0.05, (False, False), np.ones((1, 1)), turn)
    target = straightened("warped", parabola)
    y = np.random.default_rng(1).normal(0, 5, (20, 2))
    x = y - [0, 0.05] * y[:, :1] ** 2
    paper = nonrev.targets.warped_gaussian()
    assert target.potential(y) == pytest.approx(y[:, 0] ** 2 / 100 + (y[:, 1] - 5) ** 2)
    assert target.potential(y) == pytest.approx(paper.potential(x))
    assert target.observables(y) == pytest.approx(paper.observables(x))
