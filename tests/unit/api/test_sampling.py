"""`sample` on built-in targets: reproducibility, blow-ups, memory, and bad input."""

import os
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import may_be_biased, may_be_too_short

import nonrev
from nonrev import SamplingWarning, targets
from nonrev import progress as reporting
from nonrev.engine.chains import Chains, Simulation
from nonrev.engine.driver import advance
from nonrev.schemes import SCHEMES

WARPED = targets.warped_gaussian()
NORMAL = nonrev.Target(1, lambda x: x @ x / 2, None, lambda x: x @ x, x0=[0])
EULER = {"scheme": "euler", "alpha": 2, "dt": 1e-2, "seed": 7}


@may_be_too_short
# One step gives one value.
@pytest.mark.filterwarnings("ignore:The values of .* never changed:nonrev.SamplingWarning")
@given(st.integers(1, 70), st.integers(1, 300), st.integers(0, 40), st.integers(1, 3))
def test_a_chain_depends_on_its_seed_and_index_alone(chains, steps, burn_in, threads):
    sizes = {"steps": steps, "burn_in": burn_in}
    few = nonrev.sample(WARPED, chains=chains, threads=threads, **sizes, **EULER)
    many = nonrev.sample(WARPED, chains=70, **sizes, **EULER)
    assert few.chain_means.shape == (chains, 1)
    assert (few.chain_means == many.chain_means[:chains]).all()
    assert len(np.unique(many.chain_means)) == 70


@may_be_too_short
@given(st.integers(1, 300), st.integers(0, 40), st.integers(1, 9))
def test_streamed_averages_are_those_of_the_path(steps, burn_in, thin):
    whole = nonrev.sample(WARPED, steps=steps + burn_in, thin=1, **EULER).draws[:, burn_in:]
    run = nonrev.sample(WARPED, steps=steps, burn_in=burn_in, thin=min(thin, steps), **EULER)
    values = (whole**2).sum(axis=-1)
    np.testing.assert_allclose(run.chain_means[:, 0], values.mean(axis=1), rtol=1e-10)
    np.testing.assert_allclose(run.variance[0], values.var(), rtol=1e-8)
    assert (run.draws == whole[:, min(thin, steps) - 1 :: min(thin, steps)]).all()


@pytest.mark.parametrize(
    ("target", "scheme", "dt"),
    [
        *((WARPED, scheme, 0.01) for scheme in SCHEMES),
        (targets.dimer(), "euler", 1e-5),
        (targets.dimer(), "metropolis", 1e-3),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_shards_and_pauses_change_no_bit(target, scheme, dt):
    steps, options = 2_000_001 // target.dim, dict.fromkeys(SCHEMES[scheme].options, 0.3)
    simulation = Simulation(
        target.model,
        target.parameters,
        target.period,
        SCHEMES[scheme],
        target.J,
        dt,
        steps,
        77,
        0,
        options,
    )
    unbroken = Chains.start(simulation, target.x0, 1, range(21))
    advance(simulation, unbroken)
    parts, pauses = (
        [Chains.start(simulation, target.x0, 1, range(*ends)) for ends in ((0, 3), (3, 21))],
        0,
    )
    for part in parts:
        while not advance(simulation, part, threads=2, seconds=0.002):
            pauses += 1
    assert pauses
    for name, values in vars(Chains.join(parts)).items():
        np.testing.assert_array_equal(values, getattr(unbroken, name), name)


@may_be_too_short
def test_a_missing_seed_is_drawn_and_recorded():
    first, second = (nonrev.sample(WARPED, steps=50, **EULER | {"seed": None}) for _ in range(2))
    assert first.seed != second.seed
    assert nonrev.sample(WARPED, steps=50, **EULER | {"seed": first.seed}).mean == first.mean


@may_be_too_short
def test_other_number_types_give_the_same_result():
    J = np.array([[0, 0.5], [-0.5, 0]])
    plain = nonrev.sample(WARPED, steps=1000, x0=[1.0, 0.0], J=J, **EULER)
    for other in (J.astype(np.float32), np.asfortranarray(J), J.tolist()):
        assert nonrev.sample(WARPED, steps=1e3, x0=(1, 0), J=other, **EULER).mean == plain.mean


@may_be_biased
@pytest.mark.parametrize(("scheme", "variance"), [("metropolis", 1), ("euler", 2)])
def test_a_unit_step_on_the_standard_normal(scheme, variance):
    run = nonrev.sample(NORMAL, scheme=scheme, dt=1, steps=100_000, seed=1)
    assert abs(run.mean[0] - variance) < 4 * run.stderr[0] < 0.02


@may_be_too_short
def test_a_blow_up_is_named_and_kept_out_of_the_averages():
    starts = [[0, 5], [200, 0], [1, 5]]
    with pytest.warns(SamplingWarning, match=r"1 of 3 chains blew up: chain 1 at step \d+\."):
        run = nonrev.sample(WARPED, x0=starts, steps=1000, thin=10, **EULER)
    assert run.blown_up.tolist() == [False, True, False] and 0 < run.blow_up_step[1] < 20
    assert np.isnan(run.chain_means[1]).all() and np.isnan(run.draws[1]).all()
    assert run.mean == run.chain_means[[0, 2]].mean()
    assert "blow-ups 1" in repr(run)


@pytest.mark.parametrize(
    ("target", "scheme", "dt"),
    [
        (targets.dimer(5.2), "euler", 1e-4),
        (targets.periodic(), "euler", 1e-3),
        (WARPED, "splitting", 1),
    ],
    ids=["dimer", "periodic", "warped"],
)
def test_when_every_chain_blows_up_there_is_no_estimate(target, scheme, dt):
    with pytest.warns(SamplingWarning, match="16 of 16 chains blew up.*no estimate"):
        run = nonrev.sample(target, scheme=scheme, alpha=10, dt=dt, steps=10**6, seed=1)
    assert np.isnan([run.mean, run.stderr, run.asymptotic_variance]).all()


def test_chains_that_never_move_get_a_warning_and_no_error_bar():
    with pytest.warns(SamplingWarning, match="16 of 16 chains rejected every proposal"):
        run = nonrev.sample(NORMAL, scheme="metropolis", dt=1e8, steps=100, x0=[1], seed=1)
    assert np.isnan(run.stderr).all()


@pytest.mark.filterwarnings("ignore:R-hat exceeds:nonrev.SamplingWarning")
def test_a_short_run_gets_a_warning():
    with pytest.warns(SamplingWarning, match=r"too short .* of \|x\|\^2"):
        nonrev.sample(WARPED, scheme="euler", dt=1e-3, steps=10_000, seed=1)


@pytest.mark.parametrize("progress", [False, True])
@may_be_too_short
def test_memory_does_not_grow_with_the_steps(progress, monkeypatch, capsys):
    monkeypatch.setattr(reporting, "_QUIET_SECONDS", 0.01)
    # The draws for the check of the bias grow up to this limit.
    monkeypatch.setattr("nonrev.sampler._MOST_NUMBERS_CHECKED", 2**12)
    peaks = []
    for steps in (10, 1000, 5 * 10**7):
        tracemalloc.start()
        nonrev.sample(WARPED, steps=steps, progress=progress, **EULER)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 500_000
    assert ("left" in capsys.readouterr().err) == progress


def test_ctrl_c_stops_a_run_that_would_take_days():
    script = (
        "import nonrev, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "nonrev.sample(nonrev.targets.warped_gaussian(), scheme='euler', dt=1e-3, steps=1e14,"
        " chains=64, threads=2)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        try:
            while b"%" not in process.stderr.read1():
                assert process.poll() is None
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_a_generic_cpu_gives_the_same_chains(tmp_path):
    script = (
        "import nonrev; from nonrev.targets import *\n"
        "for t, s, dt in (periodic(), 'splitting', 1e-3), (dimer(6), 'euler', 1e-5):\n"
        "    print(nonrev.sample(t, scheme=s, alpha=0.1, dt=dt, steps=100, seed=1).mean[0])"
    )
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    means = [
        subprocess.check_output(
            [sys.executable, "-W", "ignore", "-c", script], env=os.environ | extra
        )
        for extra in ({}, generic)
    ]
    np.testing.assert_allclose(*(np.array(output.split(), float) for output in means), rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": -1}, "dt must be positive, not -1"),
        ({"dt": np.nan}, "dt must be a finite number"),
        ({"alpha": "5"}, "alpha must be a finite number"),
        ({"steps": 1.5}, "steps must be a whole number"),
        ({"chains": 0}, "chains must be a whole number of at least 1"),
        ({"chains": 10**9}, "Use fewer chains"),
        ({"steps": 10**10, "thin": 1}, "Raise thin"),
        ({"thin": 101}, "thin must be a whole number from 1 to 100"),
        ({"seed": -1}, "seed must be"),
        ({"scheme": "Euler"}, "did you mean 'euler'"),
        ({"variance": "batch"}, "variance must be one of"),
        ({"J": np.eye(2)}, "J must be antisymmetric"),
        ({"J": np.zeros((3, 3))}, "J must be a 2 × 2 matrix"),
        ({"J": "best"}, "J must be one of"),
        ({"x0": [1, 2, 3]}, r"x0 must have shape \(2,\)"),
        ({"x0": np.zeros((3, 2)), "chains": 4}, "x0 holds 3 starts"),
        ({"x0": [1e200, 0]}, "potential is not finite at x0"),
        ({"preconditioner": -np.eye(2)}, "preconditioner must be positive definite"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        nonrev.sample(WARPED, **EULER | {"steps": 100} | change)
