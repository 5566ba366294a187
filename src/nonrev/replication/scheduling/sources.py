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
    """Return the paths of all the package's modules outside `replication/`."""
    files = set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("replication/**/*.py"))
    return sorted(map(str, files))


def _files_of(module: str) -> Iterator[Path]:
    """Yield the files that importing this name runs: each package's `__init__.py`, then its own."""
    package, *parts = module.split(".")
    if package != "nonrev":
        return
    path = PACKAGE
    for part in parts:
        path /= part
        for file in (path / "__init__.py", path.with_suffix(".py")):
            if file.exists():
                yield file


def _imports(statements: Iterable[ast.AST], folder: Path) -> Iterator[Path]:
    """Yield the package's files that these statements import, inside functions too."""
    for statement in statements:
        for node in ast.walk(statement):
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
    """Return the package's files that this one imports directly."""
    if file.suffix != ".py":
        return set()
    # Only the imports are parsed, as parsing whole files would add a second to every command.
    lines = _IMPORT.findall(file.read_text("utf-8"))
    statements = ast.parse("\n".join(lines)).body
    return set(_imports(statements, file.parent))


def _is_another_step(statement: ast.stmt, step: str) -> bool:
    return isinstance(statement, ast.FunctionDef) and statement.name != step


def step_code(step: str, *files: Path) -> list[str]:
    """Return the paths of all the code that a function of `steps.py` runs.

    `files` are those that it reaches without an import statement, such as an experiment's own.
    """
    statements = [node for node in _STEP_STATEMENTS if not _is_another_step(node, step)]
    pending = set(_imports(statements, _STEPS.parent))
    pending.update(files, _files_of("nonrev.replication.experiments"))
    reached = {_STEPS}
    while pending:
        file = pending.pop()
        reached.add(file)
        pending |= _imported_by(file) - reached
    return sorted(map(str, reached))


@cache
def _file_digest(file: str | Path) -> bytes:
    return hashlib.sha256(Path(file).read_bytes()).digest()


def digest_of(files: Iterable[str | Path], *texts: str) -> str:
    """Return a digest of the files' contents, and of these texts.

    It does not depend on where the files lie, so any install of one version gives the same.
    """
    parts = sorted(map(_file_digest, files))
    parts += [text.encode() for text in texts]
    return hashlib.sha256(b"\n".join(parts)).hexdigest()[:16]
