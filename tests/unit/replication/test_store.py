"""Stored simulations: reused, resumed, repaired, and readable in their released formats."""

import json
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from checkouts import ROOT, SIMULATED, copy_checkout
from hypothesis import given
from hypothesis import strategies as st

import nonrev
from nonrev.engine import fingerprint
from nonrev.replication.config.loading import load
from nonrev.replication.files import DamagedFileError, NewerFormatError, atomic
from nonrev.replication.simulation import behaviour, point, shard_sizes, store
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.study import Study
from nonrev.replication.tables.storage import Tables

pytestmark = pytest.mark.pinned

DATA = ROOT / "tests/data"
POINT = point.Point("warped_gaussian", {"b": 0.05}, "euler", 5.0, 1e-2, 100, 10, 3, base_seed=1)


def plan(experiment, **changes):
    config = load(ROOT / "config", {"scale": "smoke", experiment: changes})
    return Plan(experiment, getattr(config, experiment), config.seed)


def assert_same(first, second):
    for name, values in vars(first).items():
        np.testing.assert_array_equal(values, getattr(second, name), name)


# A hundred steps show whether the digits agree, but are far too few to mix.
@pytest.mark.filterwarnings("ignore:.*(too short|have not mixed):nonrev.SamplingWarning")
def test_a_sharded_point_is_one_call_of_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(shard_sizes, "SHARD_SECONDS", 0)
    split = replace(POINT, chains=40)
    (result,) = Study("", [split]).results(store.Store(tmp_path).obtain)
    settings = {key: getattr(split, key) for key in ("scheme", "alpha", "dt", "steps", "burn_in")}
    run = nonrev.sample(split.target, chains=40, seed=split.seed, **settings)
    assert len(split.shards) == 3 and (result.statistics.chain_means == run.chain_means).all()


def test_every_input_enters_the_key_and_no_label_does():
    changes = {
        "arguments": {"b": 0.04},
        "scheme": "metropolis",
        "alpha": 4.0,
        "dt": 0.02,
        "steps": 99,
    }
    changes |= {"burn_in": 0, "chains": 4, "base_seed": 2, "replicate": 1, "J": [[0, 2], [-2, 0]]}
    keys = {replace(POINT, **{name: value}).shards[0].key for name, value in changes.items()}
    assert len(keys | {POINT.shards[0].key}) == len(changes) + 1
    assert replace(POINT, labels={"stage": "fine"}).shards[0].key == POINT.shards[0].key


def test_a_fingerprint_follows_code_and_not_comments(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path)
    sources = {
        "a": "def f(x):\n return 2*x",
        "b": 'def f(x: int):\n "Doc"\n return 2 * x  # why',
        "c": "def f(x):\n return 3*x",
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
    a, b, c = (fingerprint.fingerprint(f"{name}.py") for name in sources)
    assert a == b != c


@given(st.floats(0, 0.999), st.booleans())
def test_damage_anywhere_is_repaired_or_harmless(tmp_path_factory, place, truncate):
    shelf, shard = store.Store(tmp_path_factory.mktemp("store")), POINT.shards[0]
    original, _ = shelf.obtain(shard)
    content = bytearray(shelf.path(shard).read_bytes())
    content[int(place * len(content))] ^= 0x55
    shelf.path(shard).write_bytes(content[: int(place * len(content))] if truncate else content)
    assert_same(shelf.obtain(shard)[0], original)
    assert_same(store.load(shelf.path(shard))[0], original)


def test_a_killed_job_resumes_to_the_same_bits(tmp_path):
    sizes = {"steps": 4e7, "chains": 32, "metropolis": False, "check_divisors": []}
    work = plan("warped", alphas=5, **sizes)
    (name,), (shard,), shelf = work.jobs, work.shards, store.Store(tmp_path / "killed")
    script = (
        "from nonrev.replication.simulation import job, store\n"
        "store.CHECKPOINT_SECONDS = 0.1; job.main()"
    )
    line = [
        sys.executable,
        "-c",
        script,
        work.to_json(),
        shelf.directory,
        tmp_path / f"{name}.json",
    ]
    with subprocess.Popen(line) as process:
        checkpoint = shelf.path(shard, ".partial.npz")
        while not (checkpoint.exists() and store.load(checkpoint)[0].steps_done.max() > 1000):
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    assert not shelf.path(shard).exists()
    assert "resuming" in subprocess.run(line, check=True, capture_output=True, text=True).stderr
    assert_same(
        store.load(shelf.path(shard))[0], store.Store(tmp_path / "unbroken").obtain(shard)[0]
    )
    assert [path.name for path in shelf.directory.glob("[!.]*")] == [shelf.path(shard).name]


def test_a_job_computes_on_one_thread(tmp_path):
    shard, before, counts = (
        replace(POINT, steps=10**7, chains=64).shards[0],
        threading.active_count(),
        [],
    )
    store.Store(tmp_path).obtain(shard, lambda _: counts.append(threading.active_count()))
    assert len(shard.chains) == 64 and max(counts) == before + 1


@pytest.mark.parametrize("experiment", SIMULATED)
def test_a_plan_travels_to_its_jobs_as_plain_text(experiment):
    planned = plan(experiment)
    assert Plan.from_json(planned.to_json()).jobs.keys() == planned.jobs.keys()
    assert plan(experiment, alphas=[0, 7]).jobs.keys().isdisjoint(planned.jobs)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.pinned(False)
def test_a_blown_up_dimer_point_runs_again_at_a_smaller_step(tmp_path):
    sizes = {"steps": 2000, "burn_in": 0, "other_boxes": [], "retry_divisor": 100}
    (study, _) = plan("dimer", box=5.2, alphas=10, matrices="J1", dt=1e-4, **sizes).studies
    planned, retried = study.results(store.Store(tmp_path).obtain)
    assert not planned.stable and retried.stable and retried.point.dt == pytest.approx(1e-6)


@pytest.mark.pinned(False)
def test_a_minimum_is_refined_and_confirmed_on_fresh_noise(tmp_path):
    """Euler's error on the Gaussian falls right up to its stability limit, 2/13.5 at α = 5."""
    study = plan("cost", alphas=5, fine_points=20, chains=256).studies[-1]
    results = study.results(store.Store(tmp_path).obtain)
    confirmed = results[-1].point
    assert confirmed.labels == {"stage": "confirm"} and 0.6 < confirmed.dt * 13.5 / 2 < 1
    assert len({result.point.seed for result in results}) == len(results)


def test_format_1_still_opens():
    chains, about = store.load(DATA / "format_1" / "simulation.npz")
    assert about["format_version"] == 1 and about["point"]["steps"] == 100
    assert chains.batch_sums.shape == (3, 64, 1) and (chains.steps_done == 110).all()
    table = Tables(DATA / "format_1")["table"]
    assert table.alpha.tolist() == [0, 5, 10] * 2 and table.exact_mean.eq(69.25).all()


def test_a_newer_format_is_refused_and_kept(tmp_path):
    shelf, shard = store.Store(tmp_path), POINT.shards[0]
    store.save(shelf.path(shard), shelf.obtain(shard)[0], {"format_version": 3})
    with pytest.raises(NewerFormatError, match="format version 3"):
        shelf.obtain(shard)
    assert json.loads(str(np.load(shelf.path(shard))["about"]))["format_version"] == 3


def test_a_table_cut_within_a_row_is_named(tmp_path):
    (tmp_path / "cut.csv").write_bytes((DATA / "format_1" / "table.csv").read_bytes()[:-30])
    with pytest.raises(DamagedFileError, match=r"cut\.csv is damaged"):
        Tables(tmp_path)["cut"]


def test_the_record_of_behaviours_knows_todays_sources():
    assert not behaviour.stale_entries(), f"run python -m {behaviour.__name__}"


def key_and_mean(checkout, **environment):
    script = (
        "import sys; from pathlib import Path; from test_store import POINT, Study, store\n"
        "(result,) = Study('', [POINT]).results(store.Store(Path('store')).obtain)\n"
        "print(POINT.shards[0].key, result.statistics.mean[0])"
    )
    paths = {
        "PYTHONPATH": os.pathsep.join(
            map(str, [checkout / "src", ROOT / "tests", Path(__file__).parent])
        )
    }
    line, environment = [sys.executable, "-c", script], os.environ | paths | environment
    return subprocess.check_output(line, cwd=checkout, env=environment, text=True).split()


@pytest.mark.parametrize(
    ("module", "old", "new", "same"),
    [
        ("engine/noise.py", "_WORDS_AHEAD = 32", "_WORDS_AHEAD = 24\nUNUSED = 1", True),
        ("engine/elementary.py", "-5.16771007666818", "-5.1677", False),
    ],
)
def test_a_key_changes_with_the_numbers_and_not_with_the_code(tmp_path, module, old, new, same):
    path = copy_checkout(tmp_path) / "src" / "nonrev" / module
    source = path.read_text("utf-8")
    assert old in source
    path.write_text(source.replace(old, new), "utf-8")
    (result,) = Study("", [POINT]).results(store.Store(tmp_path / "unedited").obtain)
    key, mean = key_and_mean(tmp_path)
    assert (key == POINT.shards[0].key, float(mean) == result.statistics.mean[0]) == (same, same)


def test_a_kernel_cache_that_is_damaged_or_cannot_be_written_is_only_a_miss(tmp_path):
    script = "import nonrev; print(nonrev.targets.warped_gaussian().potential([10, 0]))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def cache_files():
        assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"1.0\n"
        return sorted(tmp_path.rglob("*.nb[ci]"))

    for path in cache_files():
        path.write_bytes(path.read_bytes()[:100])
    data, index = cache_files()
    whole = data.read_bytes()
    assert len(whole) > 100
    # Zeros within the machine code leave the pickle around it intact.
    start = whole.index(b"\x7fELF" if sys.platform == "linux" else b"\xcf\xfa\xed\xfe") + 256
    data.write_bytes(whole[:start] + bytes(2048) + whole[start + 2048 :])
    assert bytes(2048) not in cache_files()[0].read_bytes()
    # A folder in its place stops even root from writing the file.
    index.unlink()
    index.mkdir()
    cache_files()
