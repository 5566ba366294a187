"""Run one job of a plan. `python -m` on this module is what the simulation rules call."""

import argparse
import logging
import time
from pathlib import Path
from typing import Any

from nonrev.engine.chains import Chains
from nonrev.replication.files import write_json
from nonrev.replication.simulation.plan import Job, Plan
from nonrev.replication.simulation.point import Shard
from nonrev.replication.simulation.store import FORMAT_VERSION, Store

_NOTE_SECONDS = 5


def progress_path(receipt: Path) -> Path:
    """Where a running job notes how many of its estimated seconds are behind it."""
    return receipt.with_suffix(".progress")


def run(job: Job, store: Store, receipt: Path) -> None:
    """Store all that the job needs, then list it in the receipt."""
    keys: list[str] = []
    behind, noted = 0.0, time.monotonic()

    def obtain(shard: Shard) -> tuple[Chains, dict[str, Any]]:
        nonlocal behind

        def report(fraction: float) -> None:
            nonlocal noted
            if time.monotonic() > noted + _NOTE_SECONDS:
                noted = time.monotonic()
                write_json(progress_path(receipt), behind + fraction * shard.seconds)

        was_stored = store.path(shard).exists()
        stored = store.obtain(shard, report)
        behind += 0 if was_stored else shard.seconds
        keys.append(shard.key)
        return stored

    for shard in job.shards:
        obtain(shard)
    for study in job.studies:
        study.results(obtain)
    write_json(receipt, {"format_version": FORMAT_VERSION, "shards": keys})
    progress_path(receipt).unlink(missing_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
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
