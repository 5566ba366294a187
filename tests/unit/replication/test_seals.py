"""A seal holds only while nothing that it covers has changed."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nonrev.replication import seals
from nonrev.replication.scheduling.arguments import write_arguments

pytestmark = pytest.mark.pinned

RECIPE = {"settings": {"alphas": [0.0, 5.0]}, "code": "abc"}


@pytest.fixture
def run(tmp_path):
    (first := tmp_path / "first").mkdir()
    for name in ("table.csv", "figure.png"):
        (first / name).write_text("1,2\n3,4\n")
    seals.write(first / "seals/a.json", RECIPE, [first / "table.csv"], [first / "figure.png"])
    return shutil.move(first, tmp_path / "moved")


def test_a_seal_moves_with_its_folder_and_knows_its_recipe(run):
    seal = seals.read(run / "seals/a.json")
    assert seal.holds(RECIPE) and not seal.holds(RECIPE | {"settings": {"alphas": [0.0]}})


@pytest.mark.parametrize("name", ["table.csv", "figure.png"])
def test_a_file_that_changed_or_went_breaks_the_seal(run, name):
    seal = seals.read(run / "seals/a.json")
    (run / name).write_text("1,2\n3,5\n")
    assert not seal.holds(RECIPE)
    assert seal.damaged() == ([run / name] if name == "figure.png" else [])
    (run / name).unlink()
    assert not seal.holds(RECIPE) and not seal.damaged()


def test_a_job_can_seal_more_files_than_an_argument_could_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    receipts = [f"{index} α {'x' * 200}.json" for index in range(700)]
    for name in receipts:
        Path(name).write_text(name, "utf-8")
    assert len(json.dumps(receipts)) > 131_072
    arguments = write_arguments(json.dumps(RECIPE), json.dumps(receipts), "[]", dry_run=False)
    subprocess.run([sys.executable, "-m", seals.__name__, "seal.json", arguments], check=True)
    seal = seals.read(Path("seal.json"))
    assert seal.holds(RECIPE)
    assert list(seal.inputs) == list(map(Path, receipts))


@pytest.mark.parametrize("content", ["", "[]", '{"recipe": 1, "inputs": 2, "outputs": 3}'])
def test_a_damaged_seal_is_none(run, content):
    (run / "seals/a.json").write_text(content)
    assert seals.read(run / "seals/a.json") is None
