"""Tell a file's schemes apart from its target, so that an edit to one simulates that one alone."""

import ast
import hashlib
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from nonrev.engine.fingerprint import canonical
from nonrev.models.copying import Copier, names_in, nested_codes
from nonrev.user_schemes.binding import BoundStep
from nonrev.user_schemes.scheme import Scheme


def _names_used(statement: ast.stmt) -> set[str]:
    return {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}


def _names_defined(statement: ast.stmt) -> set[str] | None:
    """Return the names that a plain definition binds, or None if it may do anything else."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        names = {(alias.asname or alias.name).partition(".")[0] for alias in statement.names}
        return None if "*" in names else names
    if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        nodes = [node for target in targets for node in ast.walk(target)]
        if not any(isinstance(node, ast.Attribute | ast.Subscript) for node in nodes):
            return {node.id for node in nodes if isinstance(node, ast.Name)}
    return None


def source_of_target(path: Path) -> str:
    """Return, in a canonical form, those statements of the file on which `target` can depend."""
    statements = ast.parse(path.read_bytes()).body
    needed = {"target"}
    kept: set[ast.stmt] = set()
    has_grown = True
    while has_grown:
        has_grown = False
        for statement in set(statements) - kept:
            defined = _names_defined(statement)
            used = _names_used(statement)
            if defined is None:
                is_needed = "target" in used or "schemes" not in used
            else:
                is_needed = bool(defined & needed)
            if is_needed:
                kept.add(statement)
                needed |= used
                has_grown = True
    return repr(canonical([statement for statement in statements if statement in kept]))


def _reach(scheme: Scheme) -> tuple[list[FunctionType], list[Any]]:
    """Return the user's functions that a scheme reaches, and the other objects that they do."""
    leaves = []

    def collect(value: Any) -> Any:
        leaves.append(value)
        return value

    copier = Copier(collect, scheme.step)
    copier.copy((scheme.step, scheme.start))
    return copier.functions, leaves


def files_of(scheme: Scheme) -> set[Path]:
    """Return the files that hold the scheme's code."""
    functions, _ = _reach(scheme)
    return {Path(function.__code__.co_filename).resolve() for function in functions}


def _describe_function(function: FunctionType) -> Iterator[str]:
    """Yield its instructions, and the numbers that it names, but not where it stands in a file."""
    for code in nested_codes(function.__code__):
        # The order within a frozenset differs from one process to the next.
        constants = [
            sorted(map(repr, value)) if isinstance(value, frozenset) else value
            for value in code.co_consts
            if not isinstance(value, CodeType)
        ]
        yield repr((code.co_code, constants, code.co_names))
    names = sorted(names_in(function.__code__) & function.__globals__.keys())
    values = [function.__globals__[name] for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    yield repr([value for value in values if isinstance(value, int | float | str)])


def identity_of(step: BoundStep) -> str:
    """Return a digest of a scheme's code, of its arrays, and of the steps that it takes.

    Those steps show a change in any other data. They have seven digits, so that all CPUs agree.
    """
    scheme = step.snapshot
    functions, leaves = _reach(scheme)
    parts = [text for function in functions for text in _describe_function(function)]
    for leaf in leaves:
        if isinstance(leaf, np.ndarray):
            parts.append(" ".join(f"{value:.6e}" for value in np.ravel(leaf).astype(float)))
    parts += [f"{value:.6e}" for value in step.steps_on_stand_in()]
    # The kernel of an exact scheme counts its acceptances. Any other order changes no number.
    parts.append(str(scheme.order is None))
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()[:20]
