"""Hand a job its long arguments in a file, as Linux allows an argument only 131,072 bytes."""

from pathlib import Path

from nonrev.replication.files import write_bytes
from nonrev.replication.scheduling.sources import digest_of

_FOLDER = Path(".snakemake", "nonrev", "arguments")


def write_arguments(*arguments: str, dry_run: bool) -> str:
    """Write the arguments to a file, one to a line, and return "@" and its path, as for argparse.

    The name digests the content, so runs can share the folder, and Snakemake sees any change.
    """
    path = _FOLDER / f"{digest_of([], *arguments)}.txt"
    if not dry_run and not path.exists():
        write_bytes(path, "\n".join(arguments).encode())
    return f"@{path}"
