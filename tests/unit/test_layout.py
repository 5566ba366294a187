"""The imports follow the map in CONTRIBUTING.md."""

import ast
import re
from graphlib import TopologicalSorter

import pytest
from checkouts import ROOT

pytestmark = pytest.mark.pinned

PACKAGE = ROOT / "src" / "nonrev"


def file_of(module):
    path = PACKAGE.joinpath(*module.split(".")[1:])
    return next(
        filter(lambda one: one.exists(), (path.with_suffix(".py"), path / "__init__.py")), None
    )


def imported_by(file):
    """Inside functions and for type checking too, as those are the usual ways to hide a cycle."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            if node.module.split(".")[0] == "nonrev":
                for alias in node.names:
                    yield file_of(f"{node.module}.{alias.name}") or file_of(node.module)
        elif isinstance(node, ast.Import):
            yield from (file_of(one.name) for one in node.names if one.name.startswith("nonrev."))


IMPORTS = {file: set(imported_by(file)) for file in PACKAGE.rglob("*.py")}


def listed_in(folder):
    """The folder's parts, in the order of its table."""
    heading = re.escape(f"| in `{folder.relative_to(ROOT).as_posix()}/` |")
    table = re.search(
        rf"{heading}.*?\n\n", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.DOTALL
    )
    cells = [line.split("|")[1] for line in table[0].strip().splitlines()[2:]]
    return re.findall(r"`([\w.]+)/?`", " ".join(cells))


@pytest.mark.parametrize("folder", [PACKAGE, PACKAGE / "replication"], ids=lambda path: path.name)
def test_imports_run_down_the_map(folder):
    parts = {
        file: file.relative_to(folder).parts[0]
        for file in IMPORTS
        if file.is_relative_to(folder) and file != folder / "__init__.py"
    }
    order = listed_in(folder)
    assert sorted(order) == sorted(set(parts.values()))
    upward = [
        f"{file.relative_to(PACKAGE)} imports {other.relative_to(PACKAGE)}"
        for file in parts
        for other in IMPORTS[file] & parts.keys()
        if order.index(parts[other]) < order.index(parts[file])
    ]
    assert upward == []


def test_no_files_import_each_other():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(IMPORTS)


def test_an_experiment_imports_no_other():
    folder = PACKAGE / "replication" / "experiments"
    for file in folder.glob("*/*.py"):
        assert {one.parent for one in IMPORTS[file] if one.is_relative_to(folder)} <= {file.parent}
