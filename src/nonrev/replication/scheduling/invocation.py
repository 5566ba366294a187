"""What Snakemake does not pass on about the command that was typed."""

import argparse
import gc
import os
import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path

from nonrev.replication.config.yaml_text import ConfigError


def refuse_repeated_flags(arguments: Sequence[str]) -> None:
    """Refuse a second `--config` or `--configfile`, as Snakemake would drop the first silently."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config", "-C", action="append", nargs="*", default=[])
    parser.add_argument("--configfile", "--configfiles", action="append", nargs="*", default=[])
    given, _ = parser.parse_known_args(arguments)
    for flag, uses in vars(given).items():
        if len(uses) > 1:
            together = shlex.join(value for values in uses for value in values)
            raise ConfigError(
                f"--{flag} is given {len(uses)} times, and Snakemake would keep only the last. "
                f"Give it once: --{flag} {together}"
            )


def typed_in() -> Path:
    """Return the folder in which the command was typed.

    With -d, Snakemake leaves it before it reads the workflow, and keeps it only in a helper object.
    The shell's $PWD is second best, because it is wrong if a program started Snakemake elsewhere.
    """
    for candidate in gc.get_objects():
        if type(candidate).__name__ == "WorkdirHandler":
            return candidate.olddir or Path.cwd()
    return Path(os.environ.get("PWD", ".")).absolute()


def refuse_unwritable(files: Iterable[Path]) -> None:
    """Stop if any of these files cannot be written, before each job fails with a traceback."""
    for folder in sorted({file.absolute().parent for file in files}):
        nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            fault = "is read-only" if nearest.is_dir() else "is a file, where a folder is needed"
            raise SystemExit(f"{nearest} {fault}, so nothing was run.")
