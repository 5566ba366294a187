"""Keep two runs of one name, in one folder, from writing into each other's results."""

import contextlib
import fcntl
from pathlib import Path
from typing import IO


class RunLock:
    """Taken before Snakemake looks at the files, so that its plan cannot go stale.

    It is a lock of the operating system on an open file, and dies with its process.
    """

    def __init__(self, name: str) -> None:
        self.name, self.taken_by_another = name, False
        self._file: IO[str] | None = None

    def take(self) -> None:
        path = Path(".snakemake", "nonrev", f"{self.name}.lock")
        # Some network file systems have no locks. A run there goes unguarded, as it must go on.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("w")
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self.taken_by_another = True

    def settle(self, outputs: list[str]) -> None:
        """Stop a run that would write these files without the lock; free one that needs none."""
        folders = f"results/{self.name}/", f"figures/{self.name}/"
        if not any(path.startswith(folders) for path in outputs):
            if self._file is not None:
                self._file.close()
        elif self.taken_by_another:
            raise SystemExit(
                f"Another run named '{self.name}' is at work in this folder, so nothing was run. "
                "Wait for it, or give this one a name of its own: --config name=other"
            )
