"""Run one job of a plan. `python -m` on this module is what the simulation rules call."""

import argparse
import logging
import time
from functools import partial
from pathlib import Path
from typing import Any

from nonrev.engine.chains import Chains
from nonrev.replication.files import write_json
from nonrev.replication.simulation.plan import Job, Plan
from nonrev.replication.simulation.point import Shard
from nonrev.replication.simulation.store import FORMAT_VERSION, Store

# The least time between two notes of a job's progress, each of which writes a file.
_NOTE_SECONDS = 5


def progress_path(receipt: Path) -> Path:
    """Return the file in which a running job notes how many of its estimated seconds are done."""
    return receipt.with_suffix(".progress")


class _Worker:
    """Obtains a job's shards from the store, lists their keys, and notes its progress in a file."""

    def __init__(self, store: Store, progress_file: Path) -> None:
        self.keys: list[str] = []
        self._store = store
        self._progress_file = progress_file
        self._seconds_done = 0.0
        self._noted_at = time.monotonic()

    def _note_progress(self, shard: Shard, fraction: float) -> None:
        if time.monotonic() > self._noted_at + _NOTE_SECONDS:
            self._noted_at = time.monotonic()
            write_json(self._progress_file, self._seconds_done + fraction * shard.seconds)

    def obtain(self, shard: Shard) -> tuple[Chains, dict[str, Any]]:
        was_stored = self._store.path(shard).exists()
        stored = self._store.obtain(shard, partial(self._note_progress, shard))
        if not was_stored:
            self._seconds_done += shard.seconds
        self.keys.append(shard.key)
        return stored


def run(job: Job, store: Store, receipt: Path) -> None:
    """Store all that the job needs, then list it in the receipt."""
    worker = _Worker(store, progress_path(receipt))
    for shard in job.shards:
        worker.obtain(shard)
    for study in job.studies:
        study.results(worker.obtain)
    write_json(receipt, {"format_version": FORMAT_VERSION, "shards": worker.keys})
    progress_path(receipt).unlink(missing_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, fromfile_prefix_chars="@")
    parser.add_argument("plan", type=Plan.from_json)
    parser.add_argument("store", type=Path)
    parser.add_argument("receipt", type=Path, help="the file to write, named after the job")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    job = arguments.plan.jobs.get(arguments.receipt.stem)
    if job is None:
        raise SystemExit(
            "The simulation code or the target changed after this run was planned. Run it again. "
            "If a custom target draws random data, give that a seed."
        )
    run(job, Store(arguments.store), arguments.receipt)


if __name__ == "__main__":
    main()
