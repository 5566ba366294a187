"""The two promises: released programs keep working, and what they stored keeps opening."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import released
import yaml
from workflow import ROOT, snakemake

import nonrev
from nonrev.replication.config.loading import load
from nonrev.replication.simulation import store
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.simulated import write_tables
from nonrev.replication.tables.storage import Tables

pytestmark = pytest.mark.pinned

DATA = ROOT / "tests" / "data" / "format_1"
PINNED = json.loads((DATA / "interface.json").read_bytes())
TINY = yaml.safe_load((DATA / "tiny.yaml").read_bytes())


@pytest.mark.parametrize("name", PINNED["paths"])
def test_each_schemes_path(name):
    # Without fused multiply-adds, the single-precision noise differs in its last bit.
    np.testing.assert_allclose(released.path(*name.split()), PINNED["paths"][name], atol=2e-5)


def test_calls_keep_their_arguments_and_defaults():
    today = released.signatures()
    for name, parameters in PINNED["signatures"].items():
        positional = [one[0] for one in parameters if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert [one[0] for one in today[name]][: len(positional)] == positional, name
        now = {one[0]: one[1:] for one in today[name]}
        for argument, kind, default in parameters:
            kind_now, default_now = now.pop(argument)
            assert kind_now == kind and default in (None, default_now), (name, argument)
        assert all(one[1] is not None or one[0] == "VAR_KEYWORD" for one in now.values()), name


def test_a_run_keeps_its_attributes():
    run = nonrev.sample(nonrev.targets.gaussian(), steps=1000, seed=1)
    assert run.scheme == "splitting" and set(PINNED["run_attributes"]) <= set(dir(run))


@pytest.mark.parametrize("page", PINNED["examples"])
@pytest.mark.pinned(False)
def test_the_released_examples_run(page, capsys):
    exec("\n".join(PINNED["examples"][page]), {"__name__": "example"})
    assert "blow-ups 0" in capsys.readouterr().out


@pytest.mark.parametrize("scale", PINNED["configs"])
def test_a_released_config_is_read_as_it_was(scale):
    given = PINNED["configs"][scale]
    read = load(ROOT / "config", given).model_dump()
    for key, value in given.items():
        assert read[key] == (read[key] | value if isinstance(value, dict) else value)


def test_the_workflow_keeps_its_targets(tmp_path):
    assert set(PINNED["targets"]) <= set(snakemake(tmp_path, "--list-target-rules").split())


def test_the_tables_keep_their_columns():
    for name, columns in PINNED["columns"].items():
        today = list(pd.read_csv(ROOT / "paper" / "tables" / name, nrows=0))
        assert [one for one in today if one in columns] == columns, name


@pytest.mark.parametrize("experiment", [key for key in TINY if isinstance(TINY[key], dict)])
def test_a_released_store_gives_its_tables_without_simulating(tmp_path, monkeypatch, experiment):
    zipfile.ZipFile(DATA / "store.zip").extractall(tmp_path)
    monkeypatch.setattr(store, "advance", lambda *_, **__: pytest.fail("it simulated"))
    config, again = load(ROOT / "config", TINY), Tables(tmp_path / "again")
    plan = Plan(experiment, getattr(config, experiment), config.seed)
    write_tables(plan, store.Store(tmp_path / "store"), again)
    names = [path.stem for path in again.directory.glob("*.csv")]
    assert experiment in names
    for name in names:
        before = Tables(tmp_path / "tables")[name]
        pd.testing.assert_frame_equal(again[name][list(before)], before, rtol=1e-6)
