"""What a job made, and from what. A result counts as done only for as long as its seal holds.

A seal has the job's settings, a digest of its code, and a checksum of each file that it read or
wrote. It lies among the results, so it goes wherever they are copied, and needs neither their dates
nor Snakemake's records. A job ends by `python -m` on this module, which writes its seal.
"""

import argparse
import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from nonrev.replication.files import write_json

FORMAT_VERSION = 1


def checksum(path: Path, trimmed: bool = False) -> str | None:
    """Return a file's checksum, or None if it is missing.

    The kind of line end does not count. Nor do blank lines at the end, if `trimmed`.
    """
    try:
        content = path.read_bytes().replace(b"\r\n", b"\n")
    except OSError:
        return None
    if trimmed:
        content = content.rstrip(b"\n") + b"\n"
    return hashlib.sha256(content).hexdigest()[:16]


class Seal(NamedTuple):
    recipe: dict[str, Any]
    """The `settings`, and the digest of the `code`."""
    inputs: dict[Path, str]
    """The checksum of each file that the job read."""
    outputs: dict[Path, str]
    """The checksum of each file that it wrote."""

    def damaged(self) -> list[Path]:
        """Return the outputs that are there, but not as they were written."""
        return [
            path for path, sealed in self.outputs.items() if checksum(path) not in (sealed, None)
        ]

    def holds(self, recipe: dict[str, Any]) -> bool:
        """Return whether the job had this recipe, and none of its files has changed since."""
        if recipe != self.recipe:
            return False
        files = self.inputs | self.outputs
        return all(checksum(path) == sealed for path, sealed in files.items())


def write(path: Path, recipe: Any, inputs: Iterable[str], outputs: Iterable[str]) -> None:
    """Write the seal of a job that has just made `outputs` from `inputs`."""

    def checksums(files: Iterable[str]) -> dict[str, str | None]:
        # Paths are relative to the seal, so that a run's folder can be moved or renamed.
        return {os.path.relpath(file, path.parent): checksum(Path(file)) for file in files}

    content = {
        "format_version": FORMAT_VERSION,
        "recipe": recipe,
        "inputs": checksums(inputs),
        "outputs": checksums(outputs),
    }
    write_json(path, content)


def read(path: Path) -> Seal | None:
    """Return a seal, or None if it is missing or unreadable, so that its job counts as not done."""

    def locate(checksums: dict[str, str]) -> dict[Path, str]:
        return {
            Path(os.path.normpath(path.parent / relative)): sealed
            for relative, sealed in checksums.items()
        }

    try:
        content = json.loads(path.read_bytes())
        return Seal(
            recipe=content["recipe"],
            inputs=locate(content["inputs"]),
            outputs=locate(content["outputs"]),
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def main() -> None:
    """Write a seal from the command line, where "@file" stands for the lines of that file."""
    parser = argparse.ArgumentParser(description=__doc__, fromfile_prefix_chars="@")
    parser.add_argument("path", type=Path)
    parser.add_argument("recipe", type=json.loads)
    parser.add_argument("inputs", type=json.loads)
    parser.add_argument("outputs", type=json.loads)
    arguments = parser.parse_args()
    write(arguments.path, arguments.recipe, arguments.inputs, arguments.outputs)


if __name__ == "__main__":
    main()
