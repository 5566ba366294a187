"""The source files behind a step of the workflow. They enter its seal, so an edit reruns it.

They are found by following the step's imports, so that no list has to be kept up to date.
"""

import ast
import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
_STEPS = PACKAGE / "replication" / "steps.py"
_STEP_STATEMENTS = ast.parse(_STEPS.read_bytes()).body
_IMPORT = re.compile(
    r"^ *(import nonrev$|from (?:nonrev|pkgutil)\S* import (?:\([^)]*\)|.*))", re.MULTILINE
)


def library_code() -> list[str]:
    files = set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("replication/**/*.py"))
    return sorted(map(str, files))


def _files_of(module: str) -> Iterator[Path]:
    """What importing this name runs: the `__init__.py` of each package, then the module."""
    package, *parts = module.split(".")
    path = PACKAGE
    for part in parts if package == "nonrev" else ():
        path /= part
        yield from filter(Path.exists, (path / "__init__.py", path.with_suffix(".py")))


def _imports(statements: Iterable[ast.AST], folder: Path) -> Iterator[Path]:
    """The package's files that these statements import, inside functions too."""
    for node in (node for statement in statements for node in ast.walk(statement)):
        if isinstance(node, ast.Import) and "nonrev" in (alias.name for alias in node.names):
            yield from map(Path, library_code())
        elif isinstance(node, ast.ImportFrom) and node.module == "pkgutil":
            # A package that finds its own modules, as `schemes` does, imports them all.
            yield from folder.glob("*.py")
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield from _files_of(f"{node.module}.{alias.name}")


@cache
def _imported_by(file: Path) -> set[Path]:
    """Parsing whole files would add a second to every command."""
    lines = _IMPORT.findall(file.read_text("utf-8")) if file.suffix == ".py" else []
    return set(_imports(ast.parse("\n".join(lines)).body, file.parent))


def step_code(step: str, *files: Path) -> list[str]:
    """All the code that a function of `steps.py` runs.

    `files` are those that it reaches without an import statement, such as an experiment's own.
    """
    own = [one for one in _STEP_STATEMENTS if getattr(one, "name", step) == step]
    pending = set(_imports(own, _STEPS.parent))
    pending |= {*files, *_files_of("nonrev.replication.experiments")}
    found = {_STEPS}
    while pending:
        found.add(file := pending.pop())
        pending |= _imported_by(file) - found
    return sorted(map(str, found))


@cache
def _content(file: str | Path) -> bytes:
    return hashlib.sha256(Path(file).read_bytes()).digest()


def digest_of(files: Iterable[str | Path], *more: str) -> str:
    """It does not depend on where the files lie, so any install of one version gives the same."""
    parts = [*sorted(map(_content, files)), *map(str.encode, more)]
    return hashlib.sha256(b"\n".join(parts)).hexdigest()[:16]
