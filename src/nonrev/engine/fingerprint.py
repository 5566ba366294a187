"""Digests of source code, so that caches and stored results can tell when it has changed."""

import ast
import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


def canonical(node: object) -> object:
    """Return a syntax tree without docstrings and annotations, the same under every Python."""
    if isinstance(node, list):
        return [canonical(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    fields = []
    for name, value in ast.iter_fields(node):
        is_annotation = name in ("annotation", "returns")
        # A newer Python may add fields, which are empty in code that does not use them.
        is_empty = value is None or value == []
        if not is_annotation and not is_empty:
            fields.append((name, canonical(value)))
    return type(node).__name__, fields


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _file_digest(path: Path) -> bytes:
    content = path.read_bytes()
    if path.suffix == ".py":
        tree = canonical(ast.parse(content))
        content = repr(tree).encode()
    return hashlib.sha256(content).digest()


@cache
def fingerprint(*patterns: str) -> str:
    """Return a digest of the package's files that match these patterns.

    Comments, docstrings, annotations and layout do not enter it. Names do.
    """
    digest = hashlib.sha256()
    for pattern in patterns:
        paths = sorted(PACKAGE.glob(pattern))
        if not paths:
            raise FileNotFoundError(f"no source file matches {PACKAGE / pattern}")
        for path in paths:
            digest.update(_file_digest(path))
    return digest.hexdigest()[:16]
