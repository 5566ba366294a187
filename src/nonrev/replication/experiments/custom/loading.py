"""Run a user's file for its `target` and any `schemes`, and tell when they have changed.

Simulations are stored under the target's *identity*. That is a digest of the file, of the user's
own code and data that it read, and of the target's values at some fixed points. Code that serves
only the schemes is left out of it, and each scheme has an identity of its own.
"""

import contextlib
import hashlib
import os
import runpy
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nonrev.api.arguments import checked_starts
from nonrev.checks import Array
from nonrev.engine import scheme as engine
from nonrev.engine.fingerprint import PACKAGE
from nonrev.replication.config.loading import ConfigError
from nonrev.replication.experiments.custom import identities
from nonrev.replication.experiments.custom.config import Section
from nonrev.schemes import SCHEMES
from nonrev.targets.base import BaseTarget
from nonrev.user_schemes.binding import BoundStep
from nonrev.user_schemes.scheme import Scheme

_LIBRARY_FOLDERS = [
    str(PACKAGE),
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
]
_SYSTEM_FOLDERS = ["/proc", "/sys", "/etc", "/usr/lib", "/usr/share/zoneinfo"]
_NOT_THE_USERS = [Path(folder).resolve() for folder in _LIBRARY_FOLDERS + _SYSTEM_FOLDERS]
_CACHE_SUFFIXES = (".pyc", ".nbi", ".nbc")  # Python's bytecode, and Numba's compiled functions
_PROBES = 32  # the points at which the target's values enter its identity
_RUN_NAME = "custom_target"  # the `__name__` under which the user's file runs


class LoadedScheme(NamedTuple):
    scheme: engine.Scheme
    identity: str


class Loaded(NamedTuple):
    target: BaseTarget
    starts: Array
    identity: str
    """A digest of the file, of what it read, and of the target's values."""
    schemes: dict[str, LoadedScheme]
    """The file's own, by name."""


def located(section: Section, folders: Sequence[Path]) -> Section:
    """Return the section with its folder settled.

    That is the folder that it names, or else the first of `folders` that holds the file.
    """
    file = Path(str(section.file)).expanduser()
    if section.folder:
        folders = [Path(section.folder).expanduser()]
    for folder in folders:
        if (folder / file).is_file():
            return section.model_copy(update={"folder": str(folder.resolve()), "file": str(file)})
    raise ConfigError(f"custom.file = {section.file!r}: there is no such file")


def _lies_in(path: Path, folders: Sequence[Path]) -> bool:
    return any(path.is_relative_to(folder) for folder in folders)


def _source_of(file: str) -> Path:
    """Return the module that a file of bytecode was compiled from, and any other file as it is.

    A second import reads a module's bytecode alone, which must count as reading the module.
    """
    if file.endswith(".pyc"):
        with contextlib.suppress(ValueError):
            return Path(source_from_cache(file))
    return Path(file)


def _is_importing_a_library() -> bool:
    """Return whether the user's file is at this moment inside the import of a library.

    What such an import reads depends on whether this process had that library before.
    """
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if frame.f_globals.get("__name__") == _RUN_NAME:
            break
        is_import = frame.f_code.co_name == "<module>"
        if is_import and _lies_in(Path(frame.f_code.co_filename).resolve(), _NOT_THE_USERS):
            return True
    return False


@contextlib.contextmanager
def _record_files_read() -> Iterator[set[Path]]:
    """Yield a set that holds, after the block, the files that the block read or imported."""
    files: set[Path] = set()
    modules_before = set(sys.modules)
    listening = True  # an audit hook cannot be removed, only silenced

    def record_open(event: str, arguments: tuple[Any, ...]) -> None:
        if not listening or event != "open":
            return
        file, _mode, flags = arguments[:3]
        is_descriptor = isinstance(file, int)
        is_written = flags is not None and flags & (os.O_WRONLY | os.O_RDWR)
        if is_descriptor or is_written or _is_importing_a_library():
            return
        files.add(_source_of(os.fsdecode(file)).resolve())

    sys.addaudithook(record_open)
    try:
        yield files
    finally:
        listening = False
    # A compiled module is opened by the system, which the hook does not see.
    for name in set(sys.modules) - modules_before:
        file = getattr(sys.modules[name], "__file__", None)
        if isinstance(file, str):
            files.add(Path(file).resolve())


def _cache_folders(path: Path) -> list[Path]:
    """Return the places in which this path could lie as part of a library's cache.

    Libraries keep theirs in hidden folders of the home directory, unless the environment says
    otherwise.
    """
    home = Path.home().resolve()
    folders = []
    for ancestor in (path, *path.parents):
        if ancestor.parent == home and ancestor.name.startswith("."):
            folders.append(ancestor)
    for variable in ("XDG_CACHE_HOME", "MPLCONFIGDIR"):
        if os.environ.get(variable):
            folders.append(Path(os.environ[variable]).resolve())
    return folders


def _is_input(path: Path, model: Path) -> bool:
    """Return whether a file that the model read is the user's own code or data.

    A library's cache is not, as it differs between a first run and a second. But a folder in which
    the model itself lives is never taken for a cache.
    """
    caches = [folder for folder in _cache_folders(path) if not model.is_relative_to(folder)]
    if _lies_in(path, _NOT_THE_USERS + caches):
        return False
    return path.is_file() and path.suffix not in _CACHE_SUFFIXES


def _probe_values(target: BaseTarget, start: Array) -> str:
    """Return U and the observables at fixed points near and far from the start, as text.

    They show a change in data that compiled code read, which Python cannot see.
    """
    offsets = np.random.default_rng(0).uniform(-1, 1, (_PROBES, target.dim))
    distances = np.geomspace(1e-3, 1, _PROBES)[:, None]
    points = start + offsets * distances * (1 + abs(start))
    values = np.column_stack([target.potential(points), target.observables(points)])
    # Seven digits, so that the nodes of a cluster agree whatever their CPUs.
    return " ".join(f"{value:.6e}" for value in values.ravel())


def _only_for_schemes(inputs: set[Path], schemes: list[Scheme], source: str) -> set[Path]:
    """Return the modules that hold a scheme's code, and that nothing else could have imported."""
    modules = inputs & {path for scheme in schemes for path in identities.files_of(scheme)}
    others = [path for path in inputs - modules if path.suffix == ".py"]
    texts = [source, *(path.read_text("utf-8", "replace") for path in others)]
    return {path for path in modules if not any(path.stem in text for text in texts)}


def _identity(
    model: Path, files_read: set[Path], target: BaseTarget, start: Array, schemes: list[Scheme]
) -> str:
    inputs = {path for path in files_read if _is_input(path, model)} | {model}
    parts = [_probe_values(target, start).encode()]
    if schemes:
        source = identities.source_of_target(model)
        parts.append(source.encode())
        inputs.remove(model)
        inputs -= _only_for_schemes(inputs, schemes, source)
    for path in inputs:
        with path.open("rb") as stream:
            parts.append(hashlib.file_digest(stream, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(parts))).hexdigest()[:20]


def _checked_schemes(schemes: Any) -> list[Scheme]:
    if isinstance(schemes, Scheme):
        schemes = [schemes]
    if not isinstance(schemes, list | tuple) or not all(
        isinstance(item, Scheme) for item in schemes
    ):
        raise TypeError("schemes must be a list, as schemes = [nonrev.Scheme(step, order=2)]")
    names = [*SCHEMES, *(scheme.name for scheme in schemes)]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"the name {name} belongs to another scheme too: rename your function")
    return list(schemes)


def _last_line_in(path: Path, error: BaseException) -> int | None:
    """Return the last line of the user's file that led to the error or to its cause."""
    last_line = None
    cause: BaseException | None = error
    while cause is not None:
        for frame, line in traceback.walk_tb(cause.__traceback__):
            if frame.f_code.co_filename == str(path):
                last_line = line
        if isinstance(cause, SyntaxError) and cause.filename == str(path):
            last_line = cause.lineno
        cause = cause.__cause__
    return last_line


def _describe_error(error: BaseException, path: Path) -> str:
    line = _last_line_in(path, error)
    location = f"{path}, line {line}" if line else str(path)
    message = error.msg if isinstance(error, SyntaxError) else error
    return f"{location}: {type(error).__name__}: {message}"


@cache
def load(folder: str, file: str) -> Loaded:
    """Run the file from within the folder, and return its target and its schemes.

    Whatever goes wrong in the file is raised as a `ConfigError` that names the line.
    """
    path = Path(folder, file)
    sys.path.insert(0, str(path.parent))
    try:
        with contextlib.chdir(folder), _record_files_read() as files_read:
            namespace = runpy.run_path(str(path), run_name=_RUN_NAME)
        target = namespace.get("target")
        if not isinstance(target, BaseTarget):
            raise TypeError("it must define target, as target = nonrev.Target(dim, potential)")
        x0 = np.atleast_2d(np.zeros(target.dim) if target.x0 is None else target.x0)
        starts = checked_starts(target, x0, len(x0))
        schemes = _checked_schemes(namespace.get("schemes", []))
        steps = {scheme.name: BoundStep(scheme, target) for scheme in schemes}
    except (Exception, SystemExit) as error:
        raise ConfigError(f"custom.file: {_describe_error(error, path)}") from None
    identity = _identity(path.resolve(), files_read, target, starts[0], schemes)
    loaded_schemes = {
        name: LoadedScheme(step.engine_scheme(), identities.identity_of(step))
        for name, step in steps.items()
    }
    return Loaded(target=target, starts=starts, identity=identity, schemes=loaded_schemes)
