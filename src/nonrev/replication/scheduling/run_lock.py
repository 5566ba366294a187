"""Keep two runs of one name, in one folder, from writing into each other's results."""

import atexit
from pathlib import Path
from typing import Any

from nonrev import locks


class RunLock:
    """The lock on a run's name.

    It is taken before Snakemake looks at the files, so that its plan cannot go stale. Whether the
    run needs it is known only once it is planned, so `settle` refuses the run, and not `take`.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.path = Path(".snakemake", "nonrev", f"{name}.lock")
        self._lock: Any = None
        self._refusal = ""

    def take(self) -> None:
        """Take the lock, or else note that another run has it."""
        try:
            self._lock = locks.acquire(self.path, seconds=0.2)
            atexit.register(self.release)
        except TimeoutError:
            self._refusal = (
                f"Another run named '{self.name}' is at work in this folder, so nothing was run. "
                "Wait for it, or give this one a name of its own: --config name=other"
            ) + locks.doubt(self.path)

    def release(self) -> None:
        if self._lock is not None:
            self._lock.release()
        self._lock = None

    def settle(self, outputs: list[str]) -> None:
        """Stop a run that would write these files without the lock; free one that needs none."""
        folders = f"results/{self.name}/", f"figures/{self.name}/"
        if not any(path.startswith(folders) for path in outputs):
            self.release()
        elif self._refusal:
            raise SystemExit(self._refusal)
