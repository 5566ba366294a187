"""`from_jax` and `from_pymc`, against the real libraries."""

import pickle
import sys

import numpy as np
import pytest
from checkouts import code_blocks
from numba import njit, objmode
from scipy import special

import nonrev
from nonrev.engine.evaluation import evaluate
from nonrev.models import pointwise, tracing
from nonrev.models.borrowing import borrowed
from nonrev.models.linking import Density, link

pytestmark = pytest.mark.xdist_group("front ends")


def test_jax_works_in_double_precision_and_leaves_its_setting_alone():
    jax = pytest.importorskip("jax")
    centre = np.array([1e6 + 1 / 3, 0, -2])

    def potential(x):
        return jax.numpy.sum((x - centre) ** 2) / 2

    jax.jit(potential)(np.zeros(3, np.float32))  # which leaves a rounded copy of the data in JAX
    target = nonrev.from_jax(3, potential, lambda x: {"twice": 2 * x}, x0=centre)
    given = {"scheme": "splitting", "alpha": 1, "dt": 0.3, "steps": 50, "chains": 19, "seed": 1}
    same = nonrev.Target(3, lambda x: np.sum((x - centre) ** 2) / 2, None, lambda x: 2 * x)
    with pytest.warns(nonrev.SamplingWarning):
        runs = [nonrev.sample(one, x0=centre, **given) for one in (target, same)]
    np.testing.assert_allclose(runs[0].chain_means, runs[1].chain_means, rtol=0, atol=1e-7)
    assert target.observable_names[0] == "twice[0]" and not jax.config.jax_enable_x64
    assert target.gradient(centre + 0.25) == pytest.approx(0.25, abs=1e-9)
    with pytest.raises(ValueError, match="must return one number, but returns 3"):
        nonrev.from_jax(3, lambda x: x)


def test_a_jax_model_keeps_its_data_and_pickles():
    jax = pytest.importorskip("jax")
    data = np.ones(4096)
    target = nonrev.from_jax(3, lambda x: jax.numpy.sum((data - x[0]) ** 2) + x @ x)
    data[:] = 0
    assert (
        target.potential([1, 0, 0]) == pickle.loads(pickle.dumps(target)).potential([1, 0, 0]) == 1
    )


def test_the_documented_models_give_their_conjugate_answers():
    pytest.importorskip("numpyro"), pytest.importorskip("pymc")
    names = {}
    for block in code_blocks("docs/models.md", "python"):
        exec(block, names)
        if "run =" in block and "rate" in block:
            run, shapes = names["run"], 2 + names["counts"]
            assert (abs(run.mean[:3] - shapes / 2) < 4 * run.stderr[:3]).all(), block
    posterior = names["data"].posterior
    assert posterior.rate.dims == ("chain", "draw", "site") and (posterior.rate > 0).all()
    assert list(posterior.site.values) == ["north", "east", "south"]
    assert run.target.observable_names == ("rate[north]", "rate[east]", "rate[south]", "total")
    assert float(posterior.total.mean()) == pytest.approx(10, rel=0.02)


def test_a_pymc_models_transforms_and_data():
    pm = pytest.importorskip("pymc")
    with pm.Model() as model:
        seen = pm.Data("seen", np.array([3, 1, 6]))
        pm.Multinomial("counts", 10, pm.Dirichlet("p", np.ones(3)), observed=seen)
        pm.Uniform("u", 2, 6, initval=5)
    target = nonrev.from_pymc(model)
    pm.set_data({"seen": np.array([10, 0, 0])}, model=model)
    assert target.dim == 3 and target.x0[2] == pytest.approx(special.logit(0.75))
    run = nonrev.estimate(target, seed=1, progress=False)
    assert (abs(run.mean - [4 / 13, 2 / 13, 7 / 13, 4]) < 4 * run.stderr).all()


def test_a_pymc_run_pickles_with_its_variables_in_order():
    pm = pytest.importorskip("pymc")
    with pm.Model() as model:
        angle, spread = pm.VonMises("angle", 0.5, 2), pm.HalfNormal("spread")
        pm.Normal("y", pm.math.cos(angle), 1 + spread, observed=pm.Data("seen", [0.3, 1.2]))
    run = nonrev.estimate(nonrev.from_pymc(model), ess=1000, seed=1, progress=False)
    pm.set_data({"seen": [5.0, 5.0]}, model=model)
    assert (pickle.loads(pickle.dumps(run)).extend(50).mean == run.extend(50).mean).all()


def test_a_mistake_in_a_pymc_model_is_named():
    pm = pytest.importorskip("pymc")
    with pm.Model() as one_based:
        pm.Normal(
            "y", pm.Normal("a", shape=3)[pm.Data("g", np.array([1, 2, 3]))], observed=[1, 2, 3]
        )
    with pytest.raises(ValueError, match="IndexError: index 3 is out of bounds"):
        nonrev.from_pymc(one_based)
    with pm.Model() as batched:
        seen = pm.Minibatch(np.arange(100.0), batch_size=10)
        pm.Normal("y", pm.Normal("mu"), observed=seen, total_size=100)
    with pytest.raises(ValueError, match="Minibatch"):
        nonrev.from_pymc(batched)


def test_a_discrete_variable_is_named():
    pm = pytest.importorskip("pymc")
    with pm.Model() as model:
        pm.Normal("y", pm.Poisson("count", 3))
    with pytest.raises(ValueError, match="count is discrete"):
        nonrev.from_pymc(model)


@pytest.mark.parametrize(("extra", "arguments"), [("jax", (1, abs)), ("pymc", (None,))])
def test_a_missing_extra_is_named(monkeypatch, extra, arguments):
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(ImportError, match=rf"extra \[{extra}\]"):
        getattr(nonrev, f"from_{extra}")(*arguments)


def refuse(value):
    raise ValueError(value)


def test_an_error_in_a_compiled_graph_rejects_the_proposal():
    @njit
    def both(x):
        if x[0] > 2:
            raise ValueError("too far")
        if x[0] < -2:
            with objmode():
                refuse("as an Op that is written in Python would")
        return (np.array([x[0] ** 2 / 2, x[0]]),)

    routine = pointwise.routine(1, [borrowed(both, 2)], with_energy=True)
    observe = tracing.observe(1, [(np.negative, ())], [1])
    energy, slopes, _ = evaluate(
        *link(1, 1, Density(routine, routine), observe), np.array([[1.0], [3], [-3], [-2]])
    )
    np.testing.assert_array_equal(
        [energy, slopes[:, 0]], [[0.5, np.nan, np.nan, 2], [1, np.nan, np.nan, -2]]
    )
