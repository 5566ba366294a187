"""A run goes on, survives Ctrl-C, can be looked at, and goes to ArviZ."""

import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import may_be_too_short

import nonrev
from nonrev import Target, progress, targets
from nonrev.schemes import SCHEMES

WARPED = targets.warped_gaussian()
NORMAL = Target(3, lambda x: x @ x / 2, x0=np.zeros(3))


def settings(scheme):
    return {"scheme": scheme, "dt": 0.01, "seed": 3, "burn_in": 5} | (
        {"alpha": 2} if SCHEMES[scheme].takes_skew else {"friction": 0.3}
    )


@may_be_too_short
# In three steps, a chain may accept nothing.
@pytest.mark.filterwarnings("ignore:.* chains rejected every proposal:nonrev.SamplingWarning")
@pytest.mark.parametrize("scheme", SCHEMES)
@given(lengths=st.lists(st.integers(3, 400), min_size=2, max_size=4))
def test_an_extended_run_takes_the_unbroken_path(scheme, lengths):
    first = run = nonrev.sample(WARPED, steps=lengths[0], thin=3, **settings(scheme))
    ends = first.final_positions.copy()
    for steps in lengths[1:]:
        run = run.extend(steps)
    whole = nonrev.sample(WARPED, steps=sum(lengths), thin=3, **settings(scheme))
    assert (run.draws == whole.draws).all() and (run.final_positions == whole.final_positions).all()
    np.testing.assert_allclose(run.chain_means, whole.chain_means, rtol=1e-11)
    assert (run.steps, run.gradient_evaluations) == (whole.steps, whole.gradient_evaluations)
    assert (first.extend(lengths[1]).steps, first.steps) == (sum(lengths[:2]), lengths[0])
    assert (first.final_positions == ends).all()


def test_many_small_extensions_keep_the_error_bar():
    sizes = {"scheme": "metropolis", "dt": 0.3, "seed": 1}
    run = nonrev.sample(NORMAL, steps=1000, **sizes)
    for _ in range(60):
        run = run.extend(100)
    whole = nonrev.sample(NORMAL, steps=7000, **sizes)
    assert not run.notes and run.stderr == pytest.approx(whole.stderr, rel=0.15)


INTERRUPTED = """
import signal, threading, numpy as np, nonrev
from scipy import stats
signal.signal(signal.SIGINT, signal.default_int_handler)
given = dict(scheme="metropolis", dt=0.5, x0=[0, 0, 0], chains=40, threads=2, seed=1)
for potential in (
    lambda x: x @ x / 2,
    lambda x: x @ x / 2 if x[0] < 50 else np.inf,
    lambda x: -stats.norm.logpdf(x).sum(),
):
    target = nonrev.Target(3, potential, lambda x: x)
    nonrev.sample(target, steps=1, **given)
    threading.Timer(0.4, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
    try:
        nonrev.sample(target, steps=1e13, **given)
    except KeyboardInterrupt as interrupt:
        longer = interrupt.run.extend(2)
    whole = nonrev.sample(target, steps=longer.steps, **given)
    print(target.way, (whole.final_positions == longer.final_positions).all())
"""


def test_ctrl_c_leaves_what_was_done_on_every_way():
    line = [sys.executable, "-W", "ignore", "-c", INTERRUPTED]
    output = subprocess.check_output(line, text=True, timeout=200)
    assert output.split() == ["traced", "True", "compiled", "True", "python", "True"]


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.SeedSequence])
@may_be_too_short
def test_numpys_seeds_are_accepted(make):
    def mean(seed):
        return nonrev.sample(WARPED, steps=50, **settings("euler") | {"seed": seed}).mean[0]

    assert mean(make(1)) == mean(make(1)) != mean(make(2))


def test_a_log_gets_a_few_plain_lines(monkeypatch, capsys):
    clock = iter(np.linspace(1, 86_400, 100_001))
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    with progress.Progress("euler", shown=True) as report:
        for done in np.linspace(1e-5, 1, 10_000):
            report(done)
    log = capsys.readouterr().err
    assert 3 < log.count("\n") < 12 and "\r" not in log and "\x1b" not in log


@pytest.mark.parametrize(("thin", "columns"), [(None, 1), (5, 3)])
def test_the_plot_shows_each_chains_running_mean(thin, columns):
    run = nonrev.sample(NORMAL, steps=2000, thin=thin, seed=1)
    figure = run.plot()
    assert len(figure.axes) == 3 * columns
    ends = [line.get_ydata()[-1] for line in figure.axes[0].lines[:16]]
    np.testing.assert_allclose(ends, run.chain_means[:, 0])
    with pytest.raises(ValueError, match="observable must be one of"):
        run.plot(["y"])


@pytest.mark.parametrize("name", ["x", "x[0]^2", "x[0]", "draw", "chain", "a/b", "x_dim_0"])
@pytest.mark.parametrize("vector", [False, True])
@may_be_too_short
def test_every_observable_arrives_in_arviz(name, vector):
    observable = (lambda x: x[:2] ** 2) if vector else (lambda x: x[0] ** 2)
    target = Target(3, lambda x: x @ x / 2, observables={name: observable}, x0=np.zeros(3))
    run = nonrev.sample(target, scheme="metropolis", dt=0.01, steps=50, thin=1, seed=1)
    posterior = run.to_arviz().posterior
    assert (posterior["x"].values == run.draws).all()
    (other,) = (posterior[key] for key in posterior.data_vars if key != "x")
    assert other.shape == (16, 50, *[2] * vector)
    assert np.ravel(other.mean(("chain", "draw"))) == pytest.approx(run.mean)
    assert "too short" in posterior.attrs["warnings"]


@may_be_too_short
def test_observables_of_several_shapes():
    shaped = {"outer": lambda x: np.outer(x, x), "ragged": lambda x: [x.sum(), np.exp(x)]}
    target = Target(2, lambda x: x @ x / 2, None, shaped, x0=[0, 0])
    assert target.observables([0, 1])[4:] == pytest.approx([1, 1, np.e])
    run = nonrev.sample(target, scheme="metropolis", dt=0.01, steps=50, thin=1, seed=1)
    posterior = run.to_arviz().posterior
    assert (posterior["outer"].shape, posterior["ragged"].shape) == ((16, 50, 2, 2), (16, 50, 3))
    assert len(run.plot("ragged").axes) == 9 and "traced" in target.explanation


def test_a_printed_run_gives_each_figure_its_own_error():
    run = nonrev.estimate(Target(3, lambda x: x @ x / 8, x0=[0, 0, 0]), tail_ess=5000, seed=1)
    *_, head, first, _, _ = repr(run).splitlines()
    row = dict(zip(head.split(), map(float, first.split()[1:]), strict=True))
    for name, truth in (("sd", 2), ("5%", -3.2897), ("95%", 3.2897)):
        assert abs(row[name] - truth) < 4 * row[f"{name}_se"] < 0.3
    tails = run.quantiles([0.05, 0.95])
    assert "ess" not in row and 5000 <= tails.ess.min() < run.ess.min() / 100
    assert list(tails) == ["observable", "probability", "value", "stderr", "ess"]


def test_what_a_run_lacks_is_said():
    target = Target(2, lambda x: x @ x / 2, x0=[0, 0])
    run = nonrev.estimate(target, ess=100, chains=7, thin=10**6, seed=1)
    assert "no check of the tails" in str(run) and "will not temper" in str(run.history)
    with pytest.raises(ValueError, match="No draws were kept"):
        run.quantiles()
    with pytest.raises(ValueError, match="between 0 and 1"):
        run.quantiles([5, 95])


@may_be_too_short
def test_a_warning_uses_the_models_names():
    def potential(x):
        return x[0] ** 2 + 2 * np.log1p(x[1] ** 2)

    target = Target(2, potential, names=["mu", "nu"], x0=[0, 0])
    with pytest.warns(nonrev.SamplingWarning, match="tails along nu,"):
        run = nonrev.sample(target, scheme="metropolis", steps=500, seed=1)
    assert "tails along nu," in run.notes[0]


@may_be_too_short
def test_a_mean_is_printed_to_the_digits_of_its_error():
    target = Target(1, lambda x: ((x[0] - 2459123.4567) / 1e-4) ** 2 / 2, x0=[2459123.4567])
    run = nonrev.sample(target, scheme="metropolis", dt=5e-9, steps=500, seed=1)
    printed = float(repr(run).splitlines()[-1].split()[1])
    assert abs(printed - run.mean[0]) < run.stderr[0] / 10
