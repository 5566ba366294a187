"""Other processors, systems and versions. The systems are mocked."""

import ast
import errno
import io
import os
import subprocess
import sys
import threading
import tomllib

import numba
import pytest
import timing
from checkouts import ROOT

import nonrev
from nonrev import locks
from nonrev.engine import compatibility
from nonrev.replication.scheduling.run_lock import RunLock
from nonrev.replication.simulation import behaviour

pytestmark = pytest.mark.pinned


def python(script, *arguments, **options):
    return subprocess.Popen([sys.executable, "-c", script, *arguments], text=True, **options)


def test_no_constant_of_a_kernel_goes_through_linear_algebra():
    script = """
import numpy as np
np.dot = np.linalg.lstsq = np.linalg.solve = np.polynomial.Chebyshev.interpolate = None
import nonrev.engine.kernels, nonrev.schemes, nonrev.targets, nonrev.models.tracing
"""
    assert python(script).wait() == 0


def test_this_processor_gives_recorded_bits():
    """With fused multiply-adds they are the first, on ARM as on x86-64; without, the second."""
    assert behaviour.arithmetic() in behaviour._record()["periodic euler"]["probes"]


def test_two_processes_compile_a_kernel_once(tmp_path):
    script = """
import sys, nonrev
from numba.core import event
target = nonrev.targets.warped_gaussian()
print(flush=True), sys.stdin.read()
with event.install_recorder("numba:compile") as compilations:
    target.potential([10, 0])
print(bool(compilations.buffer))
"""
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "stdout": subprocess.PIPE}
    both = [python(script, stdin=subprocess.PIPE, **options) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        process.stdin.close()
    assert sorted(process.stdout.read() for process in both) == ["False\n", "True\n"]
    assert [process.wait() for process in both] == [0, 0] and not list(tmp_path.rglob("*.lock"))


def test_the_benchmarks_run_where_cores_cannot_be_chosen(monkeypatch, capsys):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    timing.use_cores(1)
    assert "Only Linux" in capsys.readouterr().out


def test_the_workflow_starts_without_fcntl(tmp_path):
    script = "import sys; sys.modules['fcntl'] = None; from snakemake.cli import main; main()"
    arguments = "-s", ROOT / "Snakefile", "-j1", "results/default/tables/exact/readings.csv"
    assert python(script, *arguments, cwd=tmp_path).wait() == 0
    assert (tmp_path / arguments[-1]).exists()


# Chains that run off to infinity cannot mix, so these two come with the warning that is expected.
@pytest.mark.filterwarnings("ignore:The run is too short:nonrev.SamplingWarning")
@pytest.mark.filterwarnings("ignore:R-hat exceeds:nonrev.SamplingWarning")
@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-8"])
def test_a_run_prints_on_any_stream(monkeypatch, encoding):
    wrong_sign = nonrev.Target(2, lambda x: -x @ x / 2, names=["σ", "μ"], x0=[1, 1])
    with pytest.warns(nonrev.SamplingWarning, match="Check its sign"):
        run = nonrev.sample(wrong_sign, steps=100, seed=1, progress=False)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    print(run, flush=True)
    printed = stream.buffer.getvalue().decode(encoding)
    assert "Check its sign" in printed and ("σ" if encoding == "utf-8" else r"\u03c3") in printed


def test_warnings_are_plain_ascii():
    """So that `run.notes` can go to any file, too."""
    calls = [ROOT / f"src/nonrev/api/{name}.py" for name in ("estimate", "sample")]
    calls += [ROOT / "src/nonrev/sweeping/sweep.py"]
    diagnostics = list(ROOT.glob("src/nonrev/diagnostics/*.py"))
    assert diagnostics
    for path in [*diagnostics, *calls]:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
        assert [text for text in texts if not str(text).isascii()] == []


def test_a_numba_whose_internals_moved_is_named(monkeypatch):
    monkeypatch.delattr("numba.core.ccallback.CFunc")
    with pytest.raises(ImportError, match=rf"numba {numba.__version__}, which lacks .*pip install"):
        compatibility.check_numba()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert compatibility.TESTED_NUMBA in project["dependencies"]


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_locks(request, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.chdir(tmp_path)


def test_without_locks_a_second_run_is_still_refused(no_locks):
    first, second, third = (RunLock("mine") for _ in range(3))
    outputs = ["results/mine/tables/warped.csv"]
    first.take(), second.take(), first.settle(outputs)
    with pytest.raises(SystemExit, match=r"(?s)Another run named 'mine'.* no locks.*mine\.marker"):
        second.settle(outputs)
    first.settle([])
    third.take(), third.settle(outputs)


def test_without_locks_a_killed_run_does_not_block_the_next(no_locks, tmp_path):
    script = """
import fcntl, os, pathlib
def refuse(*_): raise OSError(37, "No locks available")
fcntl.flock = refuse
from nonrev import locks
lock = locks.acquire(pathlib.Path("run.lock"))
os._exit(0)
"""
    assert python(script).wait() == 0 and (tmp_path / "run.marker").exists()
    locks.acquire(tmp_path / "run.lock", seconds=0.2).release()
    assert not (tmp_path / "run.marker").exists()


def test_without_locks_shared_work_goes_ahead(no_locks, tmp_path):
    with locks.in_turn(tmp_path / "a.lock"), locks.in_turn(tmp_path / "a.lock"):
        assert not (tmp_path / "a.marker").exists()


def test_a_wait_for_another_machines_marker_is_announced(no_locks, tmp_path, capsys):
    (marker := tmp_path / "publish.marker").write_text("1\nanother-machine\n")
    (user := threading.Timer(1, marker.unlink)).start()
    with locks.held(tmp_path / "publish", "another run"):
        user.join()
    said = capsys.readouterr().err
    assert "Waiting for another run" in said and f"delete {marker}" in said
