"""The docs, notebooks and packaging files agree with the code."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import requires
from pathlib import Path

import jupytext
import numpy as np
import pytest
import yaml
from checkouts import ROOT, code_blocks, snakemake
from packaging.requirements import Requirement
from snakemake.cli import get_argument_parser, parse_cores

from nonrev.replication import catalogue, command, pairs
from nonrev.replication.config.reference import tables_of_keys
from nonrev.replication.figures import index
from nonrev.replication.scheduling import internals, sources

pytestmark = pytest.mark.pinned

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
# The packages that are installed under another name than they are imported by.
INSTALLED_AS = {"PIL": "pillow", "jupyter_client": "jupyter-client", "yaml": "pyyaml"}


def poisson_rate(count):
    x = np.linspace(-20, 6, 2000)
    return np.average(np.exp(x), weights=np.exp(count * x - np.exp(x) - x**2 / 8))


@pytest.mark.parametrize(
    ("page", "truth"), [("README.md", [0, 2.5]), ("docs/api.md", [*map(poisson_rate, (3, 7, 4))])]
)
@pytest.mark.pinned(False)
def test_python_examples_run_and_print_the_right_means(page, truth, capsys):
    exec("\n".join(code_blocks(page, "python")), {"__name__": "example"})
    rows = re.findall(r"^(?:x|rate)\[\d\] +(\S+) +(\S+) +(\d+)", capsys.readouterr().out, re.M)
    means, errors, sizes = np.array(rows, float).T
    assert (abs(means - truth) < 4 * errors).all() and sizes.min() >= 10_000


def test_the_table_of_keys_is_current():
    """An experiment that is not published yet need not be in it."""
    page, published = (
        (ROOT / "docs/config.md").read_text("utf-8"),
        catalogue.found_in(ROOT / "paper/tables"),
    )
    excused = tuple(f"`{one.name}`" for one in catalogue.in_all() if one not in published)
    for table in tables_of_keys(ROOT / "config").split("### "):
        assert table.strip() in page or table.startswith(excused)


def test_the_table_of_figures_is_current():
    page = (ROOT / index.PAGE).read_text("utf-8")
    assert page == index.page_text(ROOT), f"run python -m {index.__name__}"


def test_the_table_of_figures_names_a_rule_for_each_published_figure(tmp_path):
    page = (ROOT / index.PAGE).read_text("utf-8")
    listed = set(re.findall(r"`snakemake -j8 (\w+)`", page))
    assert listed == {path.stem for path in ROOT.glob("figures/published/**/*.png")}
    assert listed <= set(snakemake(tmp_path, "--list-target-rules").split())


def test_the_table_of_figures_leads_from_figure_5_to_its_code():
    (row,) = re.findall(r"^\| `fig5.*", (ROOT / index.PAGE).read_text("utf-8"), re.MULTILINE)
    links = dict(re.findall(r"\[`([\w.]+)`\]\((.+?)\)", row))
    assert list(links) == ["fig5_warped.py", "warped", "warped_gaussian", "euler", "metropolis"]
    assert "def warped_gaussian(" in (ROOT / "rules" / links["warped_gaussian"]).read_text("utf-8")


def test_links_lead_somewhere():
    guides = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / index.PAGE]
    for page in [*guides, *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), (page, link)


@pytest.mark.parametrize("script", sorted(ROOT.glob("notebooks/*.py")), ids=lambda path: path.stem)
def test_a_notebook_pair_is_in_step_and_has_its_outputs(script):
    text, executed = jupytext.read(script).cells, jupytext.read(script.with_suffix(".ipynb")).cells
    assert [(c.cell_type, c.source) for c in text] == [(c.cell_type, c.source) for c in executed]
    notebook = jupytext.read(script.with_suffix(".ipynb"))
    assert notebook.metadata[pairs.STAMP] == pairs.digest(notebook)
    outputs = [output for cell in executed for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in outputs)


def test_the_conda_environment_has_the_projects_dependencies():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    *conda, from_pip = environment["dependencies"]
    # conda-forge's own names for three of them.
    lines = [line.replace("_", "-") for line in (*conda, *from_pip["pip"])]
    found = {re.sub(r"-(base|py)>", ">", line) for line in lines}
    extra = {"python>=3.11,<3.15", "immutables", "pip", "--editable ."}
    assert found == {*PROJECT["dependencies"], *EXTRAS["workflow"], *extra}
    assert environment["channels"] == ["conda-forge", "nodefaults"]


@pytest.mark.parametrize("tool", ["micromamba", "mamba", "conda", None])
def test_make_takes_whichever_conda_is_there(tmp_path, tool):
    if tool:
        (tmp_path / tool).touch(0o755)
    line, path = [shutil.which("make"), "--dry-run", "--always-make", "conda"], str(tmp_path)
    result = subprocess.run(line, cwd=ROOT, env={"PATH": path}, capture_output=True, text=True)
    if tool:
        assert f"{tmp_path / tool} env create" in result.stdout
    else:
        assert result.returncode and "must be on the PATH" in result.stderr


def test_the_pins_satisfy_the_project():
    text = "".join(path.read_text() for path in ROOT.glob("requirements/*.txt"))
    pins = re.findall(r"^([\w.-]+)==([^;\n]+)", text, re.MULTILINE)
    extras = [line for name, lines in EXTRAS.items() if name != "benchmarks" for line in lines]
    for requirement in map(Requirement, PROJECT["dependencies"] + extras):
        versions = [version for name, version in pins if name == requirement.name]
        assert versions and all(version in requirement.specifier for version in versions)


def imported_modules(file):
    """Yield the modules that a file imports, inside functions too."""
    text = file.read_text("utf-8")
    if file.suffix != ".py":
        # Rules are not Python, but their imports are.
        text = "\n".join(re.findall(r"^ *(import .+|from \S+ import (?:\([^)]*\)|.+))", text, re.M))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def undeclared(files, *extras):
    """Return the packages that these files import, and that an install with these extras lacks."""
    lines = PROJECT["dependencies"] + [line for extra in extras for line in EXTRAS[extra]]
    declared = {Requirement(line).name for line in lines}
    own = {"nonrev", *(path.stem for path in ROOT.glob("docs/site/*.py"))}
    imported = {module.split(".")[0] for file in files for module in imported_modules(file)}
    third_party = imported - own - sys.stdlib_module_names
    return {INSTALLED_AS.get(name, name) for name in third_party} - declared


def test_the_library_declares_what_it_imports():
    files = map(Path, sources.library_code())
    assert undeclared(files, "arviz", "jax", "numpyro", "pymc") == set()


def test_the_workflow_declares_what_it_imports():
    rules = [ROOT / "Snakefile", *ROOT.glob("rules/*.smk")]
    files = [*rules, *ROOT.glob("src/nonrev/replication/**/*.py")]
    assert undeclared(files, "workflow") == set()
    assert internals.KNOWN_TO_WORK in EXTRAS["workflow"]


def test_the_site_declares_what_it_imports_through_the_replication_too():
    builder = set(ROOT.glob("docs/site/*.py")) - set(ROOT.glob("docs/site/test_*.py"))
    found_by_name = [
        path for experiment in catalogue.in_all() for path in experiment.code("claims", "facts")
    ]
    reached = set(sources.step_code("report", *builder, *found_by_name))
    files = [Path(file) for file in reached - set(sources.library_code())]
    assert undeclared(files, "site") == set()
    assert "pydantic" in undeclared(files)
    assert undeclared(ROOT.glob("docs/site/test_*.py"), "site", "dev") == set()


def test_the_library_imports_nothing_of_the_workflow():
    script = "import sys; from nonrev import *; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not modules & {"snakemake", "pydantic", "matplotlib", "nonrev.replication"}


@pytest.mark.parametrize(
    ("options", "cores"), [([], "all"), (["-j1"], None), (["-nj", "1"], None), (["-c2"], "2")]
)
def test_the_command_takes_all_cores_only_if_it_is_told_nothing(monkeypatch, options, cores):
    lines = []
    monkeypatch.setattr(sys, "argv", ["nonrev-replicate", "out", "all", *options])
    monkeypatch.setattr(os, "execv", lambda _, line: lines.append(line))
    command.main()
    given = get_argument_parser().parse_args(lines[0][3:])
    assert given.cores == (cores and parse_cores(cores))


def test_the_command_works_beside_a_folder_named_default(tmp_path):
    (tmp_path / "default").mkdir()
    script = "from nonrev.replication.command import main; main()"
    line = [sys.executable, "-c", script, "default", "warped", "--dry-run"]
    result = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0 and str(ROOT / "profiles" / "default") in result.stderr


def test_a_notebook_keeps_its_pictures_whatever_the_environment(tmp_path):
    (long_folder := tmp_path / ("x" * 88)).mkdir()
    script, output = tmp_path / "plot.py", tmp_path / "plot.ipynb"
    script.write_text("# %%\nimport matplotlib.pyplot as plt\n\nplt.plot([1, 2])\nplt.show()\n")
    environment = os.environ | {"MPLBACKEND": "Agg", "TMPDIR": str(long_folder)}
    line = [sys.executable, "-m", "nonrev.replication.notebooks", script, output]
    subprocess.run(line, env=environment, check=True)
    assert "image/png" in output.read_text()


@pytest.mark.parametrize(
    ("minor", "cause"), [(10, "3.14, not 3.10"), (14, "no C compiler"), (15, "3.14, not 3.15")]
)
def test_make_names_a_python_that_it_cannot_use(tmp_path, minor, cause):
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.version_info = (3, {minor}, 0)")
    for name in ("Makefile", "pyproject.toml", "requirements"):
        (tmp_path / name).symlink_to(ROOT / name)
    line = ["make", f"PYTHON=PATH=. PYTHONPATH=. {sys.executable}"]
    result = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode and cause in result.stderr


def test_the_lower_bounds_can_be_installed_together():
    bounds = {
        one.name: next(bound.version for bound in one.specifier if bound.operator == ">=")
        for one in map(Requirement, PROJECT["dependencies"] + EXTRAS["workflow"])
    }
    theirs = map(Requirement, requires("snakemake") + requires("sqlmodel"))
    shared = [needed for needed in theirs if needed.name in bounds and not needed.marker]
    assert shared
    for needed in shared:
        assert bounds[needed.name] in needed.specifier, needed
