"""The source files behind a step of the workflow. As inputs of its rule, an edit reruns it."""

import ast
from functools import cache
from pathlib import Path

from nonrev.engine.fingerprint import PACKAGE


def code(*patterns: str) -> list[str]:
    return sorted(str(path) for pattern in patterns for path in PACKAGE.glob(pattern))


def library_code() -> list[str]:
    return sorted(set(code("**/*.py")) - set(code("replication/**/*.py")))


@cache
def _imported(module: str) -> list[str]:
    """The files of the replication that a file of the package imports."""
    names = []
    for node in ast.parse((PACKAGE / module).read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("nonrev.replication"):
            base = str(node.module).removeprefix("nonrev.").replace(".", "/")
            names += [f"{base}.py", *(f"{base}/{alias.name}.py" for alias in node.names)]
    return [name for name in names if (PACKAGE / name).exists()]


def figure_code(stem: str) -> list[str]:
    """The figure's module, the style, and what the module imports from the replication."""
    found, pending = set(), [f"replication/figures/{Path(stem).name}.py"]
    while pending:
        found.add(module := pending.pop())
        pending += set(_imported(module)) - found
    return code(*found, "replication/figures/rendering.py", "replication/figures/matplotlibrc")
