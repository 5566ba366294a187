"""`nonrev.Scheme`: a user's step against the built-in ones, closed forms and `exact`."""

import pickle
import runpy
from dataclasses import replace

import numpy as np
import pytest
from checkouts import ROOT, code_blocks
from marks import may_be_biased, may_be_too_short

import nonrev
from nonrev import SamplingWarning, Scheme, Target, exact
from nonrev.schemes import SCHEMES

SEQUELS = runpy.run_path(str(ROOT / "config" / "sequels.py"))
HEUN, PERTURBED, VARIABLE_DIFFUSION = SEQUELS["schemes"]
# All targets here are in the plane with two observables, so that they share their kernels.
NORMAL = Target(
    2, lambda x: x @ x / 2, None, {"x": lambda x: x[0], "r2": lambda x: x @ x}, x0=[0, 0]
)
WELLS = SEQUELS["target"]
J = np.array([[0.0, 1.0], [-1.0, 0.0]])


def euler(x, sde):
    return x + sde.dt * sde.drift(x) + np.sqrt(2 * sde.dt) * sde.normal()


def propose(x, sde):
    noise = sde.normal()
    y = x - sde.dt * sde.gradient(x) + np.sqrt(2 * sde.dt) * noise
    back = x - y + sde.dt * sde.gradient(y)
    return y, sde.potential(x) - sde.potential(y) + noise @ noise / 2 - back @ back / (4 * sde.dt)


def mala_by_if(x, sde):
    y, log_ratio = propose(x, sde)
    return y if sde.uniform() < min(1, np.exp(log_ratio)) else x


def mala_by_where(x, sde):
    y, log_ratio = propose(x, sde)
    return np.where(np.log(sde.uniform()) < log_ratio, y, x)


def mala_in_python(x, sde):
    return mala_by_if(np.array(x.tolist()), sde)


def euler_in_python(x, sde):
    return euler(np.array(x.tolist()), sde)


def check_means(run, truth):
    assert (abs(run.mean - truth) < 4 * run.stderr).all(), (run.mean - truth) / run.stderr


@may_be_too_short
@pytest.mark.parametrize(
    ("step", "built_in", "given"),
    [
        (euler, "euler", {"alpha": 2}),
        (euler_in_python, "euler", {"alpha": 2}),
        (euler, "euler", {"alpha": 1, "J": lambda x: np.cos(x[0]) * J}),
        (euler_in_python, "euler", {"alpha": 1, "J": lambda x: np.cos(x[0]) * J}),
        (euler, "euler", {"alpha": 1, "psi": lambda u: 1 / (2 + u)}),
        (euler, "euler", {"alpha": 2, "preconditioner": [[1, 0.2], [0.2, 0.5]]}),
        (mala_by_if, "metropolis", {"dt": 0.1}),
        (mala_by_where, "metropolis", {"dt": 0.1}),
        (mala_in_python, "metropolis", {"dt": 0.1}),
    ],
)
@may_be_biased
def test_a_built_in_scheme_written_by_hand_takes_the_same_path(step, built_in, given):
    given = {"dt": 0.005, "steps": 60, "chains": 20, "seed": 1} | given
    expected = nonrev.sample(WELLS, scheme=built_in, **given)
    run = nonrev.sample(WELLS, scheme=Scheme(step, SCHEMES[built_in].order), **given)
    np.testing.assert_allclose(run.final_positions, expected.final_positions, atol=1e-9)
    np.testing.assert_allclose(run.acceptance, expected.acceptance)
    assert (run.scheme, run.gradient_evaluations) == (step.__name__, 60)
    assert ("runs in Python (not traced: it uses .tolist" in repr(run)) == ("python" in run.scheme)


@may_be_biased
def test_heun_has_the_variance_of_its_recursion():
    # On this target x is a complex number, and J multiplies it by i.
    rate = 0.3 * (1 + 2j)
    variance = 0.6 * abs(1 - rate / 2) ** 2 / (1 - abs(1 - rate + rate**2 / 2) ** 2)
    run = nonrev.sample(NORMAL, scheme=HEUN, alpha=2, dt=0.3, steps=20_000, seed=1)
    check_means(run, [0, 2 * variance])
    assert abs(run.mean[1] - 2) > 10 * run.stderr[1] and run.gradient_evaluations == 40_000


def test_the_perturbed_dynamics_has_its_closed_form_and_goes_on_after_a_pickle():
    given = {"scheme": PERTURBED, "alpha": 2, "friction": 3, "dt": 0.02, "seed": 1}
    run = nonrev.sample(NORMAL, steps=100_000, **given)
    known = 2 * 3 / ((1 - 2**2) ** 2 + (2 * 3) ** 2)
    assert abs(run.asymptotic_variance[0] - known) < 4 * run.asymptotic_variance_se[0]
    assert run.friction == 3

    longer = pickle.loads(pickle.dumps(run)).extend(20_000)
    at_once = nonrev.sample(NORMAL, steps=120_000, **given)
    np.testing.assert_array_equal(longer.final_positions, at_once.final_positions)


def test_the_variable_diffusion_keeps_pi_and_tends_to_its_diffusion():
    run = nonrev.estimate(WELLS, scheme=VARIABLE_DIFFUSION, preconditioner=False, seed=1)
    check_means(run, exact.mean(WELLS))
    fine = nonrev.sample(WELLS, scheme=VARIABLE_DIFFUSION, dt=5e-4, steps=1_000_000, seed=1)
    known = exact.asymptotic_variance(WELLS, preconditioner=lambda x: SEQUELS["diffusion"](x, 4))
    assert abs(fine.asymptotic_variance[0] - known[0]) < 4 * fine.asymptotic_variance_se[0]
    assert exact.asymptotic_variance(WELLS)[0] - known[0] > 8 * fine.asymptotic_variance_se[0]


def without_proposal_density(x, sde):
    y, _ = propose(x, sde)
    return y if np.log(sde.uniform()) < sde.potential(x) - sde.potential(y) else x


def nearly_mala(x, sde):
    y, log_ratio = propose(x, sde)
    return y if np.log(sde.uniform()) < log_ratio / 2 else x


@pytest.mark.parametrize("step", [euler, without_proposal_density, nearly_mala])
def test_a_false_claim_to_keep_pi_is_caught_even_at_a_small_step_size(step):
    with pytest.warns(SamplingWarning, match=f"{step.__name__} claims to be exact"):
        nonrev.sample(NORMAL, scheme=Scheme(step, order=None), dt=0.01, steps=30_000, seed=1)


def at_the_midpoint(x, sde):
    kick = np.sqrt(2 * sde.dt) * sde.normal()
    return x - sde.dt * (sde.gradient(x + kick / 2) + sde.gradient(x + kick / 2)) / 2 + kick


def wasteful(x, sde, *, extra=3):
    for k in range(extra):
        sde.gradient(x + k + 1)
    return euler(x, sde)


def sometimes_heun(x, sde):
    return HEUN.step(x, sde) if sde.uniform() < 0.25 else euler(x, sde)


@may_be_too_short
@pytest.mark.parametrize(
    ("step", "options", "cost"),
    [(at_the_midpoint, {}, 1), (wasteful, {}, 4), (wasteful, {"extra": 5}, 6)],
)
def test_a_step_pays_once_for_each_point(step, options, cost):
    run = nonrev.sample(NORMAL, scheme=Scheme(step, 1), dt=0.01, steps=100, seed=1, **options)
    assert run.gradient_evaluations == 100 * cost


def test_a_chain_pays_only_for_the_branch_that_it_takes():
    run = nonrev.sample(
        NORMAL, scheme=Scheme(sometimes_heun, 1), dt=0.005, steps=40_000, chains=1, seed=1
    )
    assert abs(run.gradient_evaluations - 50_000) < 4 * np.sqrt(40_000 * 0.25 * 0.75)


@pytest.mark.filterwarnings("ignore::nonrev.SamplingWarning")
def test_a_sweep_charges_what_it_counts_and_its_settings_can_be_followed(monkeypatch):
    # A built-in scheme that understates its cost.
    monkeypatch.setitem(SCHEMES, "splitting", replace(SCHEMES["splitting"], gradients=1))
    given = {"dt": 0.02, "gradients": 12_000, "preconditioner": False, "seed": 1, "progress": False}
    table, _ = nonrev.sweep(NORMAL, [2], schemes=[HEUN, Scheme(wasteful, 1), "splitting"], **given)
    steps = table.groupby("scheme").steps.max().to_dict()
    assert steps == {"metropolis": 12_000, "heun": 6000, "wasteful": 3000, "splitting": 2000}

    settings = pickle.loads(pickle.dumps(table)).query("scheme == 'heun'").settings.iloc[0]
    run = nonrev.estimate(NORMAL, ess=20_000, seed=1, **settings)
    assert run.scheme == "heun"
    check_means(run, [0, 2])


@pytest.mark.pinned
def test_the_examples_of_the_manual_run():
    exec("\n".join(code_blocks("docs/schemes.md", "python")), {"__name__": "example"})


def test_an_error_in_python_is_named():
    def fragile(x, sde):
        if x.tolist()[0] > 0.5:
            raise KeyError("too far")
        return euler(x, sde)

    with pytest.warns(SamplingWarning) as caught:
        nonrev.sample(NORMAL, scheme=Scheme(fragile, 1), dt=0.1, steps=50, seed=1)
    assert "raised an error, which ends its chain: KeyError: 'too far'" in str(caught[0].message)
