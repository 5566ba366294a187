"""Run a user's file for its `target`, and tell when that target has changed."""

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
from nonrev.engine.fingerprint import PACKAGE
from nonrev.replication.config.loading import ConfigError
from nonrev.replication.experiments.custom.config import Section
from nonrev.targets.base import BaseTarget

_INSTALLED = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
_INSTALLED += [*site.getsitepackages(), site.getusersitepackages()]
_SYSTEM = ["/proc", "/sys", "/etc", "/usr/lib", "/usr/share/zoneinfo"]
_NOT_THE_USERS = [PACKAGE.resolve(), *(Path(one).resolve() for one in _INSTALLED + _SYSTEM)]
_CACHE_SUFFIXES = (".pyc", ".nbi", ".nbc")
_PROBES = 32
_RUN_NAME = "custom_target"


class Loaded(NamedTuple):
    target: BaseTarget
    starts: Array
    identity: str
    """A digest of the file, of what it read, and of the target's values."""


def located(section: Section, folders: Sequence[Path]) -> Section:
    """With its folder settled: the one that it names, or else the first of these with the file."""
    file = Path(str(section.file)).expanduser()
    for folder in [Path(section.folder).expanduser()] if section.folder else folders:
        if (folder / file).is_file():
            return section.model_copy(update={"folder": str(folder.resolve()), "file": str(file)})
    raise ConfigError(f"custom.file = {section.file!r}: there is no such file")


def _source_of(file: str) -> Path:
    """A second import reads a module's bytecode alone, which must count as the module."""
    with contextlib.suppress(ValueError):
        return Path(source_from_cache(file) if file.endswith(".pyc") else file)
    return Path(file)


def _is_importing_a_library() -> bool:
    """What an import reads depends on whether this process had that library before."""
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if frame.f_globals.get("__name__") == _RUN_NAME:
            break
        is_import = frame.f_code.co_name == "<module>"
        if is_import and _lies_in(Path(frame.f_code.co_filename).resolve(), _NOT_THE_USERS):
            return True
    return False


def _lies_in(path: Path, folders: Sequence[Path]) -> bool:
    return any(map(path.is_relative_to, folders))


@contextlib.contextmanager
def _files_read() -> Iterator[set[Path]]:
    found: set[Path] = set()
    modules, listening = set(sys.modules), True

    def hook(event: str, args: tuple[Any, ...]) -> None:
        reads = event == "open" and not (args[2] or 0) & (os.O_WRONLY | os.O_RDWR)
        if listening and reads and not (isinstance(args[0], int) or _is_importing_a_library()):
            found.add(_source_of(os.fsdecode(args[0])).resolve())

    sys.addaudithook(hook)
    try:
        yield found
    finally:
        listening = False
    # A compiled module is opened by the system, which the hook does not see.
    imported = (getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - modules)
    found.update(Path(name).resolve() for name in imported if isinstance(name, str))


def _is_input(path: Path, model: Path) -> bool:
    """Whether a file that the model read is the user's own code or data.

    A library's cache is not, as it differs between a first run and a second. Libraries keep theirs
    in hidden folders of the home directory, so those count only if the model itself lives there.
    """
    home = Path.home().resolve()
    hidden = [one for one in (path, *path.parents) if one.parent == home and one.name[:1] == "."]
    moved = [os.environ.get(name) for name in ("XDG_CACHE_HOME", "MPLCONFIGDIR")]
    caches = hidden + [Path(one).resolve() for one in moved if one]
    others = _NOT_THE_USERS + [one for one in caches if not model.is_relative_to(one)]
    return not _lies_in(path, others) and path.is_file() and path.suffix not in _CACHE_SUFFIXES


def _identity(file: Path, read: set[Path], target: BaseTarget, start: Array) -> str:
    """The values show a change in data that compiled code read, which Python cannot see."""
    digests = []
    for path in {file, *(one for one in read if _is_input(one, file))}:
        with path.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").digest())
    offsets = np.random.default_rng(0).uniform(-1, 1, (_PROBES, target.dim))
    points = start + offsets * np.geomspace(1e-3, 1, _PROBES)[:, None] * (1 + abs(start))
    # Seven digits, so that the nodes of a cluster agree whatever their CPUs.
    values = np.column_stack([target.potential(points), target.observables(points)])
    digests.append(" ".join(f"{value:.6e}" for value in values.ravel()).encode())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:20]


def _mistake(error: BaseException, path: Path) -> str:
    """The message, at the last line of the user's file that led to it or to its cause."""
    line, cause = None, error
    while cause is not None:
        for frame, number in traceback.walk_tb(cause.__traceback__):
            line = number if frame.f_code.co_filename == str(path) else line
        if isinstance(cause, SyntaxError) and cause.filename == str(path):
            line = cause.lineno
        cause = cause.__cause__  # type: ignore[assignment]
    words = error.msg if isinstance(error, SyntaxError) else error
    return f"{path}{f', line {line}' if line else ''}: {type(error).__name__}: {words}"


@cache
def load(folder: str, file: str) -> Loaded:
    path = Path(folder, file)
    sys.path.insert(0, str(path.parent))
    try:
        with contextlib.chdir(folder), _files_read() as read:
            target = runpy.run_path(str(path), run_name=_RUN_NAME).get("target")
        if not isinstance(target, BaseTarget):
            raise TypeError("it must define target, as target = nonrev.Target(dim, potential)")
        given = np.atleast_2d(np.zeros(target.dim) if target.x0 is None else target.x0)
        starts = checked_starts(target, given, len(given))
    except (Exception, SystemExit) as error:
        raise ConfigError(f"custom.file: {_mistake(error, path)}") from None
    return Loaded(target, starts, _identity(path.resolve(), read, target, starts[0]))
