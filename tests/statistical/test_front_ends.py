"""`from_jax`, `from_numpyro` and `from_pymc`, against the real libraries."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from checkouts import code_blocks
from numba import njit, objmode
from scipy import special, stats

import nonrev
from nonrev.engine.evaluation import evaluate
from nonrev.models import pointwise, pymc_models, tracing
from nonrev.models.borrowing import borrow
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
    with pytest.warns(nonrev.SamplingWarning, match="The run is too short|R-hat exceeds"):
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
    checked_ways = []
    for block in code_blocks("docs/models.md", "python"):
        exec(block, names)
        if "run =" in block and "rate" in block:
            run, shapes = names["run"], 2 + names["counts"]
            assert (abs(run.mean[:3] - shapes / 2) < 4 * run.stderr[:3]).all(), block
            checked_ways.append(run.target.way)
    assert checked_ways == ["traced", "jax", "pymc"]
    posterior = names["data"].posterior
    assert posterior.rate.dims == ("chain", "draw", "site") and (posterior.rate > 0).all()
    assert list(posterior.site.values) == ["north", "east", "south"]
    assert run.target.observable_names == ("rate[north]", "rate[east]", "rate[south]", "total")
    assert float(posterior.total.mean()) == pytest.approx(10, rel=0.02)


def test_a_pymc_models_transforms_data_and_names():
    """One model has it all, as each takes long to compile."""
    pm = pytest.importorskip("pymc")
    cells = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])
    with pm.Model(coords={"cell": cells}) as model:
        seen = pm.Data("seen", np.array([3, 1, 6]))
        pm.Multinomial("counts", 10, pm.Dirichlet("p", np.ones(3), dims="cell"), observed=seen)
        u = pm.Uniform("draw", 2, 6, initval=5)
        pm.Deterministic("imputed", pm.math.stack([u, 7.0]))
    target = nonrev.from_pymc(model)
    pm.set_data({"seen": np.array([10, 0, 0])}, model=model)
    assert target.dim == 3 and target.x0[2] == pytest.approx(special.logit(0.75))
    run = nonrev.estimate(target, seed=1, progress=False)
    assert (abs(run.mean - [4 / 13, 2 / 13, 7 / 13, 4, 4, 7]) <= 4 * run.stderr).all()
    posterior = run.to_arviz().posterior
    assert list(posterior) == ["p", "draw_", "imputed"] and posterior.p.cell[1] == "a/2"
    assert target.metadata.coordinate_name(2) == "draw_interval__"


def test_a_pymc_angle_has_its_evidence_and_pickles_in_order():
    pm = pytest.importorskip("pymc")
    with pm.Model() as model:
        angle, shift = pm.VonMises("angle", 3, 2), pm.Normal("shift")
        pm.Normal("y", shift + 0 * pm.math.cos(angle), observed=pm.Data("seen", 0.3))
    run = nonrev.temper(nonrev.from_pymc(model), ess=1000, seed=1, progress=False)
    assert abs(run.log_normaliser - stats.norm.logpdf(0.3, 0, 2**0.5)) < 4.5 * run.log_normaliser_se
    assert run.log_normaliser_se < 0.05
    pm.set_data({"seen": 5.0}, model=model)
    assert (pickle.loads(pickle.dumps(run)).extend(50).mean == run.extend(50).mean).all()


def test_constants_that_pymc_leaves_out_are_named():
    pm = pytest.importorskip("pymc")
    with pm.Model() as model:
        pm.Normal("mu", shape=2, transform=pm.distributions.transforms.ordered)
        pm.LKJCorr("rho", n=2, eta=2)
    words = pymc_models._describe_omitted_constants(model)
    assert "ordered prior of mu" in words and ("LKJ" in words) == pm.__version__.startswith("5.")


def test_a_numpyro_model_keeps_its_shapes_and_refuses_what_has_no_gradient():
    numpyro = pytest.importorskip("numpyro")
    dist = numpyro.distributions

    def model(centre, discrete=False):
        scale = numpyro.sample("scale", dist.Poisson(1) if discrete else dist.HalfNormal())
        numpyro.deterministic("x", scale * centre)

    target = pickle.loads(pickle.dumps(nonrev.from_numpyro(model, np.eye(2))))
    run = nonrev.estimate(target, ess=1000, seed=1)
    assert abs(run.mean[0] - np.sqrt(2 / np.pi)) < 4 * run.stderr[0]
    assert run.to_arviz().posterior["x"].shape[2:] == (2, 2)
    with pytest.raises(ValueError, match="scale is discrete"):
        nonrev.from_numpyro(model, 1.0, discrete=True)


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


def test_a_random_part_of_a_pymc_model_is_named():
    pm = pytest.importorskip("pymc")
    from pytensor.compile.ops import wrap_py
    from pytensor.tensor import dscalar

    generator = np.random.default_rng(0)
    add_noise = wrap_py([dscalar], [dscalar])(lambda a: np.array(a + (generator.random() < 1e-9)))
    with pm.Model() as model:
        level = pm.Normal("level")
        pm.Deterministic("new", level + pm.Normal.dist(0, 2))
        pm.Deterministic("noisy", add_noise(level))
    for name in ("new", "noisy"):
        with pytest.raises(ValueError, match=f"deterministic {name} is random"):
            nonrev.from_pymc(model, ["level", name])


def test_a_random_or_complex_jax_function_is_named():
    jax = pytest.importorskip("jax")
    generator = np.random.default_rng(0)

    def half_square(x):
        return x @ x / 2

    def rare(x):
        return half_square(x) + (generator.random() < 1e-9)

    def called_back(x):
        return jax.pure_callback(lambda a: a + generator.random(), x, x, vmap_method="sequential")

    with pytest.raises(ValueError, match="The potential is random"):
        nonrev.from_jax(1, jax.jit(rare))
    with pytest.raises(ValueError, match="The observable new is random"):
        nonrev.from_jax(
            1, half_square, {"new": jax.jit(lambda x: x + np.random.default_rng().random())}
        )
    with pytest.raises(ValueError, match="The observable is random"):
        nonrev.sample(nonrev.from_jax(1, half_square, called_back, x0=[0]), steps=10)
    with pytest.raises(TypeError, match="real and imaginary parts"):
        nonrev.from_jax(1, half_square, lambda x: 1j * x)


@pytest.mark.parametrize("source", ["numpy", "key"])
def test_a_random_numpyro_model_is_refused(source):
    numpyro = pytest.importorskip("numpyro")
    jax = pytest.importorskip("jax")
    generator = np.random.default_rng(0)

    def model():
        level = numpyro.sample("level", numpyro.distributions.ImproperUniform(real, (), ()))
        noise = generator.random() if source == "numpy" else jax.random.uniform(numpyro.prng_key())
        numpyro.deterministic("new", level + (noise == 0))

    real = numpyro.distributions.constraints.real
    with pytest.raises(ValueError, match="The model is random"):
        nonrev.from_numpyro(model)
    assert generator.random() == np.random.default_rng(0).random()


def test_numpyros_circular_sites_are_angles_and_the_others_start_near_their_medians():
    numpyro = pytest.importorskip("numpyro")
    from numpyro.infer.reparam import CircularReparam

    dist = numpyro.distributions

    @numpyro.handlers.reparam(config={"given": CircularReparam()})
    def model():
        numpyro.sample("bare", dist.VonMises(3.0, 2.0))
        numpyro.sample("given", dist.VonMises(0.0, 1.0))
        numpyro.sample("scale", dist.LogNormal(10, 1))

    target = nonrev.from_numpyro(model)
    assert target.period.tolist() == [2 * np.pi, 2 * np.pi, np.inf]
    # The median of n standard normal draws has the variance π/(2n).
    assert abs(target.x0[0, 2] - 10) < 4 * np.sqrt(np.pi / 30)
    assert target.observable_names == ("bare", "given_unwrapped", "given", "scale")
    x = [5, 20, 10]
    assert target.gradient(x) == pytest.approx([2 * np.sin(5 - 3), np.sin(20), 0])
    assert target.observables(x)[:3] == pytest.approx([5 - 2 * np.pi, *2 * [20 - 6 * np.pi]])


def test_a_discrete_variable_is_named():
    pm = pytest.importorskip("pymc")
    with pm.Model() as model:
        pm.Normal("y", pm.Poisson("count", 3))
    with pytest.raises(ValueError, match="count is discrete"):
        nonrev.from_pymc(model)


@pytest.mark.parametrize(
    ("extra", "arguments"), [("jax", (1, abs)), ("pymc", (None,)), ("numpyro", (abs,))]
)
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

    routine = pointwise.routine(1, [borrow(both, 2)], with_energy=True)
    observe = tracing.observe(1, [(np.negative, ())], [1])
    energy, slopes, _ = evaluate(
        *link(1, 1, Density(routine, routine), observe), np.array([[1.0], [3], [-3], [-2]])
    )
    np.testing.assert_array_equal(
        [energy, slopes[:, 0]], [[0.5, np.nan, np.nan, 2], [1, np.nan, np.nan, -2]]
    )
