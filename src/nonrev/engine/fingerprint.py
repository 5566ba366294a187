"""Digests of source code, so that caches and stored results can tell when it has changed."""

import ast
import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


def _canonical(node: object) -> object:
    """A syntax tree without docstrings and annotations, and the same under every Python."""
    if isinstance(node, list):
        return [_canonical(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    fields = [
        (name, _canonical(value))
        for name, value in ast.iter_fields(node)
        if name not in ("annotation", "returns") and value is not None and value != []
    ]
    return type(node).__name__, fields


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _file_digest(path: Path) -> bytes:
    source = path.read_bytes()
    meaning = repr(_canonical(ast.parse(source))).encode() if path.suffix == ".py" else source
    return hashlib.sha256(meaning).digest()


@cache
def fingerprint(*patterns: str) -> str:
    """A digest of the package's files that match. Comments and layout do not enter it."""
    digest = hashlib.sha256()
    for pattern in patterns:
        paths = sorted(PACKAGE.glob(pattern))
        if not paths:
            raise FileNotFoundError(f"no source file matches {PACKAGE / pattern}")
        digest.update(b"".join(map(_file_digest, paths)))
    return digest.hexdigest()[:16]
