"""A J that depends on position, and the bounded flows ψ(U)J∇U."""

import math
import pickle
import re
from functools import cache

import numpy as np
import pytest
from scipy import sparse

import nonrev
from nonrev import SamplingWarning, Target, exact
from nonrev.schemes import SCHEMES

R = np.array([[0.0, 1.0], [-1.0, 0.0]])
NORMAL = Target(2, lambda x: x @ x / 2, None, lambda x: [x @ x, x[1]], x0=[0, 0])
GIVEN = {"scheme": "multistep", "alpha": 2, "dt": 0.01, "seed": 1}


def wave(x):
    return np.sin(x[0]) * R


def saddle(x):
    turn = x[0] * x[1] / (1 + x @ x)
    return np.array([[0, turn], [-turn, 0]])


def damped(energy):
    return 1 / (1 + energy)


@cache
def exact_variance(**flow):
    return exact.asymptotic_variance(NORMAL, 2, **flow)


@pytest.mark.pinned
@pytest.mark.parametrize(("J", "by_collocation"), [(wave, 2.489843), (saddle, 3.51011)])
def test_exact_variances_are_those_of_fourier_collocation(J, by_collocation):
    assert exact_variance(J=J)[0] == pytest.approx(by_collocation, rel=2e-6)


@pytest.mark.parametrize("flow", [{"J": wave}, {"psi": damped}], ids=["J(x)", "psi"])
@pytest.mark.parametrize(
    ("scheme", "dt"), [("euler", 2e-3), ("multistep", 0.01), ("splitting", 0.02)]
)
def test_each_scheme_keeps_pi_and_has_the_exact_variance(flow, scheme, dt):
    sizes = {"steps": int(500 / dt), "chains": 48, "burn_in": int(10 / dt)}
    run = nonrev.sample(NORMAL, **GIVEN | {"scheme": scheme, "dt": dt}, **sizes, **flow)
    assert (abs(run.mean - [2, 0]) < 4 * run.stderr).all()
    truth = exact_variance(**flow)
    assert (abs(run.asymptotic_variance - truth) < 4 * run.asymptotic_variance_se).all()
    # The check can tell this flow from that of the constant J.
    apart = abs([4, 2 / (1 + 2**2)] - truth) / run.asymptotic_variance_se
    assert apart.max() > 8


def test_a_preconditioner_leaves_the_flow_as_it_was_written():
    P = [[3, 1], [1, 0.8]]
    run = nonrev.sample(NORMAL, J=wave, preconditioner=P, steps=200_000, burn_in=1000, **GIVEN)
    assert (abs(run.mean - [2, 0]) < 4 * run.stderr).all()
    truth = exact.asymptotic_variance(NORMAL, 2, wave, preconditioner=P)
    assert (abs(run.asymptotic_variance - truth) < 4 * run.asymptotic_variance_se).all()


@pytest.mark.parametrize("flow", [{"J": wave}, {"psi": damped}], ids=["J(x)", "psi"])
def test_the_warm_up_tunes_a_flow_and_a_saved_run_goes_on(flow):
    run = nonrev.sample(NORMAL, steps=5000, preconditioner=False, seed=1, **flow)
    assert run.alpha > 0.1 and (abs(run.mean - [2, 0]) < 4 * run.stderr).all()
    assert all(getattr(run, name) is function for name, function in flow.items())
    assert (pickle.loads(pickle.dumps(run)).extend(100).mean == run.extend(100).mean).all()


# Only the paths are compared, and twenty steps are too few for any estimate.
@pytest.mark.filterwarnings("ignore:The run is too short", "ignore:R-hat")
def test_a_flow_gives_one_path_however_it_is_written():
    def branching(x):
        return math.sin(x[0]) * R if x[1] < 1e9 else R

    forms = wave, branching, lambda x: sparse.csr_array(wave(x))
    ends = [nonrev.sample(NORMAL, J=J, steps=20, **GIVEN).final_positions for J in forms]
    assert ends[1] == pytest.approx(ends[0], abs=1e-8) and ends[2] == pytest.approx(
        ends[0], abs=1e-8
    )


@pytest.mark.pinned
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if not SCHEMES[name].takes_flows])
@pytest.mark.parametrize("flow", [{"J": wave}, {"psi": damped}], ids=["J(x)", "psi"])
def test_other_schemes_refuse_by_name(scheme, flow):
    with pytest.raises(ValueError, match=f"scheme='{scheme}' cannot keep π"):
        nonrev.sample(NORMAL, scheme=scheme, steps=10, **flow)


@pytest.mark.pinned
@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ({"J": lambda x: x[0] * abs(R)}, "must be antisymmetric"),
        ({"J": lambda x: x}, "must return a 2 × 2 matrix"),
        ({"J": lambda x: x[2] * R}, "fails at .* IndexError"),
        ({"J": lambda x: np.where(x[0] < 0, np.nan, R)}, "is not finite"),
        ({"J": wave, "psi": damped}, "psi goes with a constant J"),
    ],
)
def test_an_unfit_flow_is_refused(flow, message):
    with pytest.raises(ValueError, match=message):
        nonrev.sample(NORMAL, steps=10, **GIVEN, **flow)
    with pytest.raises(ValueError, match=message):
        exact.asymptotic_variance(NORMAL, 2, **flow)


@pytest.mark.parametrize(
    ("J", "message"),
    [
        (lambda x: np.sign(x[0] - 0.3) * R, r"J\(x\) jumps near x = \(0.3,"),
        (lambda x: R + np.maximum(x @ x - 2.1, 0), "must be antisymmetric"),
    ],
)
def test_a_flow_that_goes_wrong_further_out_is_warned_of(J, message):
    with pytest.warns(SamplingWarning):
        run = nonrev.sample(NORMAL, J=J, steps=5000, chains=48, **GIVEN)
    assert re.search(message, run.notes[0])


@pytest.mark.parametrize("weight", [lambda u: np.sin(20 * u), lambda u: np.tanh(200 * u)])
def test_a_flow_that_changes_within_a_step_is_warned_of(weight):
    target = nonrev.Target(2, lambda x: x @ x / 2, None, lambda x: x @ x, x0=[0.1, 0.1])
    given = {"scheme": "multistep", "alpha": 2, "dt": 0.01, "steps": 100_000, "seed": 1}
    with pytest.warns(SamplingWarning):
        run = nonrev.sample(target, J=lambda x: weight(x[0]) * R, **given)
    assert any("changes within one step" in note for note in run.notes)
    assert any("do not sample the target" in note for note in run.notes)
