"""The workflow sees every input that the user changes, and loses none of their work."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jupytext
import nbformat
import pytest
from checkouts import ENVIRONMENT, ROOT, command, rules_run, snakemake

from nonrev.replication import pairs, publishing
from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.config.loading import ConfigError
from nonrev.replication.experiments.custom import loading
from nonrev.replication.scheduling import internals, invocation, sources

pytestmark = pytest.mark.pinned

MODEL = """
import nonrev, sys
{}
target = nonrev.Target(2, lambda x: x @ x / 2, observables=lambda x: 1.0 * (x[0] > level))
"""


@pytest.mark.parametrize(
    ("study", "file", "reading"),
    [
        ("study", "data/level.txt", "level = float(open('../data/level.txt').read())"),
        ("study", "study/.data/level.txt", "level = float(open('.data/level.txt').read())"),
        (".hidden", ".hidden/level.txt", "level = float(open('level.txt').read())"),
        ("study", "up.py", "sys.path.append('..'); from up import level; del sys.modules['up']"),
    ],
    ids=["parent", "hidden data", "hidden study", "module"],
)
def test_a_file_is_watched_wherever_it_lies(tmp_path, monkeypatch, study, file, reading):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "path_importer_cache", {})
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    (tmp_path / study).mkdir()
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / study / "model.py").write_text(MODEL.format(reading))
    found = []
    # No value that is probed lies beyond these levels, so only the file itself shows the edit.
    for level in ("2.5", "2.5", "1.75"):
        (tmp_path / file).write_text("level = " * file.endswith(".py") + level)
        found.append(loading.load.__wrapped__(str(tmp_path / study), "model.py").identity)
    assert found[0] == found[1] != found[2]


def test_a_librarys_cache_is_no_input(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (cache := tmp_path / ".cache" / "fonts.json").parent.mkdir()
    cache.touch()
    assert not loading._is_input(cache.resolve(), tmp_path.resolve() / "study" / "model.py")


def test_what_a_library_reads_on_its_import_is_no_input(tmp_path, monkeypatch):
    """The workflow's processes differ in what they have imported, and must agree on the key."""
    (installed := tmp_path / "site").mkdir()
    (installed / "a_library.py").write_text(f"open({str(tmp_path / 'zones.txt')!r}).close()")
    (tmp_path / "zones.txt").touch()
    (tmp_path / "model.py").write_text(MODEL.format("import a_library; level = 1"))
    monkeypatch.syspath_prepend(installed)
    monkeypatch.setattr(loading, "_NOT_THE_USERS", [*loading._NOT_THE_USERS, installed.resolve()])
    first, second = (loading.load.__wrapped__(str(tmp_path), "model.py") for _ in range(2))
    assert first.identity == second.identity


@pytest.mark.parametrize("typed", [True, False])
def test_a_relative_model_is_found_where_the_command_was_typed(tmp_path, typed):
    """The output folder is second choice. $PWD is of no help here, as no shell has set it."""
    (tmp_path / "out").mkdir()
    (tmp_path / "out/model.py").write_text("raise ValueError('the output folder')")
    if typed:
        (tmp_path / "model.py").write_text("raise ValueError('where it was typed')")
    line = command("custom", "-n", "-d", tmp_path / "out", "--config", "custom={file: model.py}")
    result = subprocess.run(line, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
    assert ("where it was typed" if typed else "the output folder") in result.stderr


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("all --config scale=smoke -j2 --config name=mine", "--config scale=smoke name=mine"),
        ("-C a=1 b=2 --config=c=3", "--config a=1 b=2 c=3"),
        ("--configfile a.yaml --configfiles b.yaml", "--configfile a.yaml b.yaml"),
    ],
)
def test_a_repeated_flag_is_refused_with_the_line_to_use(line, advice):
    with pytest.raises(ConfigError, match=f"Give it once: {advice}$"):
        invocation.refuse_repeated_flags(line.split())
    invocation.refuse_repeated_flags(["all", "--cores", "2", *advice.split()])


def test_snakemake_refuses_a_second_config(tmp_path):
    output = snakemake(tmp_path, "warped", "-n", "--config", "name=mine", succeeds=False)
    assert "--config name=mine scale=smoke" in output and "Traceback" not in output


def test_a_notebook_reaches_what_lies_beside_it_and_keeps_its_edits(tmp_path):
    for part in ("rules", "config", "profiles"):
        shutil.copytree(ROOT / part, tmp_path / part)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    (folder := tmp_path / "notebooks").mkdir()
    (folder / "numbers.txt").write_text("12")
    (folder / "helper.py").write_text("FACTOR = 3")
    script = "# %%\nfrom helper import FACTOR\nprint(FACTOR * int(open('numbers.txt').read()))\n"
    (folder / "mine.py").write_text(script)
    snakemake(tmp_path, "publish_notebooks", checkout=tmp_path)
    (published,) = folder.glob("*.ipynb")
    notebook = nbformat.read(published, 4)
    assert notebook.cells[0].outputs[0].text == "36\n"
    assert notebook.metadata[pairs.STAMP] == pairs.digest(notebook)

    notebook.cells.append(nbformat.v4.new_markdown_cell("An afternoon of notes"))
    nbformat.write(notebook, published)
    output = snakemake(tmp_path, "publish_notebooks", checkout=tmp_path, succeeds=False)
    assert "halves of a notebook differ" in output and "afternoon" in published.read_text()
    assert "execute_notebook" not in rules_run(output)
    (folder / "numbers.txt").write_text("13")
    assert "execute_notebook" in snakemake(tmp_path, "notebooks", "-n", checkout=tmp_path)


@pytest.mark.parametrize(
    ("executed", "now", "script", "is_kept"),
    [
        ("old", "old", "new", False),
        ("old", "new", "new", False),
        ("old", "mine", "old", True),
        ("old", "mine", "new", True),
        (None, "old", "new", True),
    ],
    ids=["script edited", "both alike", "notebook edited", "both edited", "never published"],
)
def test_which_half_of_a_pair_wins(tmp_path, monkeypatch, executed, now, script, is_kept):
    def notebook(text):
        return jupytext.reads(f"# %%\n{text}\n", "py:percent")

    monkeypatch.chdir(tmp_path)
    mine = notebook(now)
    if executed:
        mine.metadata[pairs.STAMP] = pairs.digest(notebook(executed))
    for folder, content in (("notebooks", mine), ("run/notebooks", notebook(script))):
        Path(folder).mkdir(parents=True)
        nbformat.write(content, Path(folder, "a.ipynb"))
    if is_kept:
        with pytest.raises(SystemExit, match=r"a\.ipynb has edits"):
            publishing.publish_notebooks(Path("run"))
    else:
        publishing.publish_notebooks(Path("run"))
    assert nbformat.read("notebooks/a.ipynb", 4).cells[0].source == (now if is_kept else script)


@pytest.mark.parametrize(
    ("step", "arguments", "own_modules", "unused"),
    [
        ("claims", [ROOT, "claims.csv"], ["config", "claims"], "matplotlib"),
        (
            "figure",
            ["periodic", "fig3_periodic.pdf", "caption.txt", "[true]"],
            ["fig3_periodic"],
            "numba",
        ),
    ],
)
def test_a_step_depends_on_all_the_code_that_it_loads(
    tmp_path, step, arguments, own_modules, unused
):
    """Python's own list of modules is held against the one that is read from the source."""
    script = """
import json, sys
from nonrev.replication import steps
steps.main(*sys.argv[1:])
print(json.dumps({name: getattr(one, "__file__", "") for name, one in sys.modules.items()}))
"""
    line = [sys.executable, "-c", script, step, ROOT / "paper/tables", *arguments]
    modules = json.loads(subprocess.check_output(line, cwd=tmp_path))
    loaded = {file for name, file in modules.items() if name.startswith("nonrev.")}
    own = [path for one in EXPERIMENTS.values() for path in one.code(*own_modules)]
    found = sources.step_code(step, *own)
    assert loaded <= set(found) and unused not in modules


def test_jobs_that_keep_nothing_in_the_store_count_towards_the_cost(tmp_path):
    huge = ["barriers={gradients: 1e10, chains: 32768}", "trajectories={steps: 1e12}"]
    output = snakemake(tmp_path, "barriers", "trajectories", "-n", config=huge)
    hours = dict(re.findall(r"(\w+) ([\d.]+)", re.search(r"left \((.*)\)", output)[1]))
    # No gradient takes less than a nanosecond.
    assert hours.keys() == {"barriers", "trajectories"} and float(hours["trajectories"]) > 1
    assert float(hours["barriers"]) > 6 * 32768 * 10 / 3600


def test_no_command_grows_with_the_jobs_or_the_grid(tmp_path):
    alphas = [index / 7 for index in range(100)]
    large = f"warped={{alphas: {alphas}, steps: 1e9, check_divisors: []}}"
    output = snakemake(tmp_path, "publish_warped", "-n", config=[large])
    commands = re.findall(r"^Shell command: (.*)", output, re.MULTILINE)
    assert {"simulate", "tabulate_warped", "solve", "publish_warped"} == rules_run(output)
    assert len(commands) > 100
    # The grid alone has 1,600 characters, and the names of the receipts have more.
    paths_aside = [line.replace(sys.executable, "").replace(str(ROOT), "") for line in commands]
    assert max(map(len, paths_aside)) < 400
    assert not (tmp_path / ".snakemake/nonrev").exists()


def test_a_snakemake_that_lacks_what_is_needed_is_named():
    workflow = SimpleNamespace(dag=SimpleNamespace())
    with pytest.raises(SystemExit, match=r"dag\.forcefiles, which version 9.* pip install 'snake"):
        internals.internal(workflow, "dag.forcefiles")


def test_a_folder_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    invocation.refuse_unwritable([tmp_path / "results/mine/a.csv"])
    (tmp_path / "results").touch()
    with pytest.raises(SystemExit, match=r"results is a file, .* nothing was run\.$"):
        invocation.refuse_unwritable([tmp_path / "results/mine/a.csv"])
    # Root may write anywhere.
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(SystemExit, match=f"{tmp_path.name} is read-only"):
        invocation.refuse_unwritable([tmp_path / "figures/a.png"])


def test_snakemake_refuses_a_mistake_in_a_few_lines(tmp_path):
    output = snakemake(tmp_path, "all", config=["warped={dt: -1}"], succeeds=False)
    assert "warped.dt = -1.0" in output and "Traceback" not in output
    assert len(output.splitlines()) < 6 and not (tmp_path / "results").exists()


def test_snakemake_hands_over_the_typed_name(tmp_path):
    assert "results/1.10/tables" in snakemake(tmp_path, "warped", "-n", config=["name=1.10"])
