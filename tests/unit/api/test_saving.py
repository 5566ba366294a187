"""A target and a run are values: they pickle, load elsewhere, and go on to the same bits."""

import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pytest
from marks import may_be_too_short
from scipy import linalg

import nonrev
from nonrev import Target, saving, targets

pytestmark = pytest.mark.pinned

GO_ON = """
import pickle, sys
runs = pickle.load(sys.stdin.buffer)
pickle.dump([(repr(run), run.extend(20)) for run in runs], sys.stdout.buffer)
"""


def check_in_another_process(runs):
    line = [sys.executable, "-W", "ignore", "-c", GO_ON]
    returned = pickle.loads(subprocess.check_output(line, input=pickle.dumps(runs)))
    for run, (text, there) in zip(runs, returned, strict=True):
        here = run.extend(20)
        assert text == repr(run) and repr(there) == repr(here)
        for name in ("final_positions", "mean", "stderr", "draws", "preconditioner"):
            np.testing.assert_array_equal(getattr(there, name), getattr(here, name))


@may_be_too_short
def test_runs_go_on_in_another_process():
    centre, given = np.array([1.0, 2.0, 3.0]), {"scheme": "metropolis", "steps": 30, "seed": 1}
    traced = Target(3, lambda x, s: np.sum(((x - centre) / s) ** 2), args=(1.0,), x0=centre)
    in_python = Target(3, lambda x: linalg.norm(x - centre) ** 2, None, np.sin, x0=centre + 1)
    centre[:] = 0
    runs = [
        nonrev.estimate(traced.with_args(2.0), seed=1),
        nonrev.sample(in_python, dt=0.3, **given).extend(7),
        nonrev.sample(targets.warped_gaussian(0.03), dt=0.1, thin=3, **given),
    ]
    assert in_python.way == "python" and runs[0].control_variates.all()
    check_in_another_process(runs)


@pytest.mark.parametrize(
    "target",
    [targets.gaussian(linear=[0, 1, 1]), targets.periodic(3), targets.dimer(J="J2")],
    ids=lambda target: target.name,
)
def test_a_built_in_target_pickles(target):
    loaded, x = pickle.loads(pickle.dumps(target)), target.x0 + 0.1
    assert (loaded.gradient(x) == target.gradient(x)).all() and (loaded.J == target.J).all()


@may_be_too_short
def test_a_saved_run_is_plain_data_with_a_version(monkeypatch):
    run = nonrev.sample(targets.warped_gaussian(), scheme="euler", dt=0.01, steps=10, seed=1)
    saved = pickle.dumps(run)
    words = {text for _, text, _ in pickletools.genops(saved) if isinstance(text, str)}
    assert {word for word in words if word.startswith("nonrev")} == {"nonrev.saving"}
    monkeypatch.setattr(saving, "FORMAT_VERSION", 0)
    with pytest.raises(ValueError, match=r"saved in format 2, .* Upgrade nonrev"):
        pickle.loads(saved)


def test_a_model_whose_module_has_changed_is_refused(tmp_path, monkeypatch):
    (tmp_path / "my_constants.py").write_text("WIDTH = 2.0")
    monkeypatch.syspath_prepend(tmp_path)
    import my_constants

    saved = pickle.dumps(Target(1, lambda x: (x[0] / my_constants.WIDTH) ** 2, x0=[1]))
    my_constants.WIDTH = 3.0
    with pytest.raises(ValueError, match="no longer gives the values"):
        pickle.loads(saved)


@may_be_too_short
def test_a_run_loads_from_arrays_that_cannot_be_written():
    """joblib hands a worker large arrays as read-only maps."""
    run = nonrev.sample(
        targets.warped_gaussian(), scheme="euler", dt=0.01, steps=10, thin=1, seed=1
    )
    buffers = []
    saved = pickle.dumps(run, protocol=5, buffer_callback=buffers.append)
    loaded = pickle.loads(saved, buffers=[bytes(one) for one in buffers])
    assert (loaded.extend(5).draws == run.extend(5).draws).all()


@may_be_too_short
def test_a_saved_flow_names_nothing_that_may_move():
    given = {"scheme": "euler", "alpha": 1, "dt": 0.01, "steps": 10, "seed": 1}
    run = nonrev.sample(targets.warped_gaussian(), psi=lambda u: 1 / (1 + u), **given)
    assert b"_flat" not in pickle.dumps(run)
    assert (pickle.loads(pickle.dumps(run)).extend(5).mean == run.extend(5).mean).all()
