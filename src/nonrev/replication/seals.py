"""What a job made, and from what. A result counts as done only for as long as its seal holds.

A seal has the job's settings, a digest of its code, and a checksum of each file that it read or
wrote. It lies among the results, so it goes wherever they are copied, and needs neither their dates
nor Snakemake's records. A job ends by `python -m` on this module, which writes its seal.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from nonrev.replication.files import write_json

FORMAT_VERSION = 1


def checksum(path: Path, trimmed: bool = False) -> str | None:
    """None for a missing file. Line ends do not count, nor blank lines at the end if `trimmed`."""
    try:
        content = path.read_bytes().replace(b"\r\n", b"\n")
    except OSError:
        return None
    return hashlib.sha256(content.rstrip(b"\n") + b"\n" if trimmed else content).hexdigest()[:16]


class Seal(NamedTuple):
    recipe: dict[str, Any]
    """The `settings`, and the digest of the `code`."""
    inputs: dict[Path, str]
    outputs: dict[Path, str]

    def damaged(self) -> list[Path]:
        """The outputs that are there, but not as they were written."""
        return [path for path, then in self.outputs.items() if checksum(path) not in (then, None)]

    def holds(self, recipe: dict[str, Any]) -> bool:
        files = self.inputs | self.outputs
        return recipe == self.recipe and all(checksum(path) == then for path, then in files.items())


def write(path: Path, recipe: Any, inputs: Iterable[str], outputs: Iterable[str]) -> None:
    def listed(files: Iterable[str]) -> dict[str, str | None]:
        # From the seal, so that a run's folder can be moved or renamed.
        return {os.path.relpath(one, path.parent): checksum(Path(one)) for one in files}

    content = {"recipe": recipe, "inputs": listed(inputs), "outputs": listed(outputs)}
    write_json(path, {"format_version": FORMAT_VERSION} | content)


def read(path: Path) -> Seal | None:
    """None if it is missing or unreadable, so that its job counts as not done."""

    def located(files: dict[str, str]) -> dict[Path, str]:
        return {Path(os.path.normpath(path.parent / one)): then for one, then in files.items()}

    try:
        content = json.loads(path.read_bytes())
        return Seal(content["recipe"], located(content["inputs"]), located(content["outputs"]))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


if __name__ == "__main__":
    seal, *rest = sys.argv[1:]
    write(Path(seal), *map(json.loads, rest))
