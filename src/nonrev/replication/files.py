"""Write a file so that it is there whole or not at all."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any


class DamagedFileError(ValueError):
    """A stored file is cut short or corrupt."""


class NewerFormatError(ValueError):
    """A stored file is in a format that this version does not know."""


@contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file, which replaces `path` once the block has ended without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as stream:
        stream.write(content)


def write_json(path: Path, content: Any) -> None:
    write_bytes(path, (json.dumps(content, indent=1, ensure_ascii=False) + "\n").encode())


def check_format(path: Path, version: Any, known: int) -> None:
    """Raise `NewerFormatError` if a file's format version is above the latest that is known."""
    if version > known:
        raise NewerFormatError(
            f"{path} has format version {version}, but this nonrev reads up to {known}. Upgrade it."
        )
