"""The two promises: released programs keep working, and what they stored keeps opening."""

import json
import pickle
import shutil
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import released
import saved_design
import saved_runs
import yaml
from checkouts import ROOT, code_blocks, snakemake

import nonrev
from nonrev.replication.config.loading import load
from nonrev.replication.simulation import store
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.simulated import write_tables
from nonrev.replication.tables.storage import Tables

pytestmark = pytest.mark.pinned

FOLDERS = {path.name: path for path in sorted(ROOT.glob("tests/data/format_*"))}
PINNED = {
    path.parent.name: json.loads(path.read_bytes())
    for path in sorted(ROOT.glob("tests/data/*/interface.json"))
}
SAVED = ROOT / "tests/data/saved_1"
SAVED_RUNS = json.loads((SAVED / "runs.json").read_bytes())
DESIGNED = ROOT / "tests/data/design_1"
SAVED_DESIGN = json.loads((DESIGNED / "design.json").read_bytes())
TINY = {name: yaml.safe_load((path / "tiny.yaml").read_bytes()) for name, path in FOLDERS.items()}


def of_all_releases(part):
    """Pairs of a name and what was pinned under it. What two releases share comes once."""
    pairs = (pair for pinned in PINNED.values() for pair in pinned[part].items())
    return [pytest.param(*pair, id=pair[0]) for pair in {str(one): one for one in pairs}.values()]


@pytest.mark.parametrize(("name", "path"), of_all_releases("paths"))
def test_each_schemes_path(name, path):
    # Without fused multiply-adds, the single-precision noise differs in its last bit.
    np.testing.assert_allclose(released.path(*name.split()), path, atol=2e-5)


@pytest.mark.parametrize("release", PINNED)
def test_calls_keep_their_arguments_and_defaults(release):
    today = released.signatures()
    for name, parameters in PINNED[release]["signatures"].items():
        positional = [one[0] for one in parameters if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert [one[0] for one in today[name]][: len(positional)] == positional, name
        now = {one[0]: one[1:] for one in today[name]}
        for argument, kind, default in parameters:
            kind_now, default_now = now.pop(argument)
            assert kind_now == kind and default in (None, default_now), (name, argument)
        assert all(one[1] is not None or one[0] == "VAR_KEYWORD" for one in now.values()), name


def test_a_run_keeps_its_attributes():
    run = nonrev.sample(nonrev.targets.gaussian(), steps=1000, seed=1)
    assert run.scheme == "splitting"
    assert all(set(pinned["run_attributes"]) <= set(dir(run)) for pinned in PINNED.values())


@pytest.mark.parametrize(("page", "blocks"), of_all_releases("examples"))
@pytest.mark.pinned(False)
# A search goes past the best strength, and `sweep` warns of the rows that it finds there.
@pytest.mark.filterwarnings(r"ignore:\w+ at alpha=.*is biased:nonrev.SamplingWarning")
# They run advised settings on 16 chains, which is precise enough to show their bias.
@pytest.mark.filterwarnings("ignore:These settings were advised:nonrev.SamplingWarning")
def test_the_released_examples_run(page, blocks, capsys):
    if set(blocks) <= set(code_blocks(page, "python")):
        pytest.skip("they are still on that page, whose examples have a test of their own")
    exec("\n".join(blocks), {"__name__": "example"})
    assert "blow-ups 0" in capsys.readouterr().out


@pytest.mark.parametrize(("scale", "given"), of_all_releases("configs"))
def test_a_released_config_is_read_as_it_was(scale, given):
    read = load(ROOT / "config", given).model_dump()
    for key, value in given.items():
        assert read[key] == (read[key] | value if isinstance(value, dict) else value)


@pytest.mark.parametrize("scale", ["smoke", "default", "paper"])
def test_a_released_config_folder_with_a_users_edits_keeps_its_meaning(tmp_path, scale):
    folder = shutil.copytree(FOLDERS["format_2"] / "config", tmp_path / "config")
    for path, old, new in (
        ("config", "box: 12", "box: 9"),
        (f"scales/{scale}", "dimer:", "dimer:\n  w: 0.4"),
    ):
        text = (folder / f"{path}.yaml").read_text("utf-8")
        (folder / f"{path}.yaml").write_text(text.replace(old, new), "utf-8")
    read, before = load(folder, {"scale": scale}).model_dump(), PINNED["format_2"]["configs"][scale]
    edited = before | {"dimer": before["dimer"] | {"box": 9, "w": 0.4}}
    assert {key: read[key] for key in edited} == edited


def test_the_workflow_keeps_its_targets(tmp_path):
    today = set(snakemake(tmp_path, "--list-target-rules").split())
    assert all(set(pinned["targets"]) <= today for pinned in PINNED.values())


def test_the_tables_keep_their_columns():
    for name, columns in (one.values for one in of_all_releases("columns")):
        today = list(pd.read_csv(ROOT / "paper" / "tables" / name, nrows=0))
        assert [one for one in today if one in columns] == columns, name


@pytest.mark.parametrize(
    ("release", "experiment"),
    [(name, key) for name, tiny in TINY.items() for key in tiny if isinstance(tiny[key], dict)],
)
def test_a_released_store_gives_its_tables_without_simulating(
    tmp_path, monkeypatch, release, experiment
):
    zipfile.ZipFile(FOLDERS[release] / "store.zip").extractall(tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(store, "advance", lambda *_, **__: pytest.fail("it simulated"))
    custom = {
        "custom": TINY[release].get("custom", {}) | {"folder": str(FOLDERS[release] / "config")}
    }
    config, again = load(ROOT / "config", TINY[release] | custom), Tables(tmp_path / "again")
    write_tables(Plan.of(experiment, config), store.Store(store.FOLDER), again)
    names = [path.stem for path in again.directory.glob("*.csv")]
    assert experiment in names
    for name in names:
        before = Tables(tmp_path / "results" / "tables")[name]
        pd.testing.assert_frame_equal(again[name][list(before)], before, rtol=1e-6)


def assert_loads_and_goes_on(path, then, holds_bytecode):
    if holds_bytecode and list(sys.version_info[:2]) != then["python"]:
        pytest.skip("its functions are bytecode of Python {}.{}".format(*then["python"]))
    run = pickle.loads(path.read_bytes())
    assert (run.scheme, list(run.notes)) == (then["scheme"], then["notes"])
    # These runs are tiny, and the checks of a later release may say so in other words.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        longer = pickle.loads(pickle.dumps(run)).extend(saved_runs.MORE_STEPS)
    # Another processor may round the further steps otherwise.
    for loaded, when, tolerance in ((run, "saved", 1e-12), (longer, "extended", 1e-3)):
        now = saved_runs.values(loaded)
        assert now.keys() == then[when].keys()
        for name, value in then[when].items():
            np.testing.assert_allclose(now[name], value, tolerance, tolerance, err_msg=name)


@pytest.mark.parametrize("kind", SAVED_RUNS)
def test_a_released_run_loads_and_goes_on(kind):
    assert_loads_and_goes_on(SAVED / f"{kind}.pickle", SAVED_RUNS[kind], kind != "built_in")


def test_a_released_run_on_a_designed_flow_loads_and_goes_on():
    assert_loads_and_goes_on(DESIGNED / "run.pickle", SAVED_DESIGN["run"], holds_bytecode=True)


def test_a_released_design_opens_whole():
    design = pickle.loads((DESIGNED / "design.pickle").read_bytes())
    assert saved_design.values(design) == SAVED_DESIGN["design"]
    np.testing.assert_allclose(saved_design.rates(design), SAVED_DESIGN["rates"], rtol=1e-12)
    assert design.advice in repr(design)
    assert design.plot().axes[0].collections
