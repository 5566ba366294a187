"""The docs, notebooks and packaging files agree with the code."""

import re
import subprocess
import sys
import tomllib
import zipfile

import jupytext
import pytest
import yaml
from packaging.requirements import Requirement
from workflow import ROOT, code_blocks

from nonrev.replication.config.reference import tables_of_keys

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_python_examples_run(page, capsys):
    exec("\n".join(code_blocks(page, "python")), {"__name__": "example"})
    assert "blow-ups 0" in capsys.readouterr().out


def test_the_table_of_keys_is_current():
    assert tables_of_keys(ROOT / "config") in (ROOT / "docs/config.md").read_text("utf-8")


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), (page, link)


@pytest.mark.parametrize("script", sorted(ROOT.glob("notebooks/*.py")), ids=lambda path: path.stem)
def test_a_notebook_pair_is_in_step_and_has_its_outputs(script):
    text, executed = jupytext.read(script).cells, jupytext.read(script.with_suffix(".ipynb")).cells
    assert [(c.cell_type, c.source) for c in text] == [(c.cell_type, c.source) for c in executed]
    outputs = [output for cell in executed for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in outputs)


def test_the_conda_environment_has_the_projects_dependencies():
    *conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = {*PROJECT["dependencies"], *EXTRAS["workflow"], "python" + PROJECT["requires-python"]}
    assert {*conda, *from_pip["pip"]} == wanted | {"pip", "--editable ."}


def test_the_pins_satisfy_the_project():
    text = "".join(path.read_text() for path in ROOT.glob("requirements/*.txt"))
    pins = dict(re.findall(r"^([\w.-]+)==(.+)$", text, re.MULTILINE))
    extras = [line for name, lines in EXTRAS.items() if name != "benchmarks" for line in lines]
    for requirement in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins[requirement.name] in requirement.specifier


def test_the_library_imports_nothing_of_the_workflow():
    script = "import sys; from nonrev import *; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not modules & {"snakemake", "pydantic", "matplotlib", "nonrev.replication"}


def test_a_wheel_carries_the_workflow(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    script = "from nonrev.replication.command import main; main()"
    output = subprocess.check_output(
        [sys.executable, "-c", script, "out", "all", "redraw", "--dry-run"],
        cwd=tmp_path,
        env={"PYTHONPATH": str(tmp_path / "site"), "HOME": str(tmp_path), "PATH": "/usr/bin:/bin"},
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert f"{tmp_path}/site/nonrev/replication/workflow/paper/report.typ" in output
    assert str(ROOT / "src") not in output
