"""Tell the user what a run will cost, and how long it has left."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from nonrev.replication.simulation.job import progress_path
from nonrev.replication.simulation.plan import Job
from nonrev.replication.simulation.store import Store

REPORT_SECONDS = 20.0


def seconds_left(job: Job, store: Store, receipt: Path) -> float:
    """Estimated core-seconds. Work that an earlier run stored costs nothing."""
    if receipt.exists():
        return 0.0
    missing = (shard for shard in job.shards if not store.path(shard).exists())
    return sum(shard.seconds for shard in missing) + job.likely_follow_up_seconds


def estimate(name: str, seconds: Mapping[str, float]) -> str:
    hours = {key: value / 3600 for key, value in seconds.items()}
    parts = ", ".join(f"{key} {value:.2f}" for key, value in hours.items() if value >= 0.005)
    return (
        f"Run '{name}' has about {max(sum(hours.values()), 0.01):.2f} core-hours of simulation left"
        f"{f' ({parts})' if parts else ''}, at the speed of an AVX-512 core."
    )


def _seconds_done(receipt: Path, seconds: float) -> float:
    try:
        return min(seconds, json.loads(progress_path(receipt).read_bytes()))
    except (OSError, ValueError):
        return seconds if receipt.exists() else 0.0


def status(work: Mapping[Path, float], elapsed: float) -> str | None:
    """One line on the jobs that will write these receipts; None when they have."""
    if all(receipt.exists() for receipt, seconds in work.items() if seconds):
        return None
    share = sum(_seconds_done(*entry) for entry in work.items()) / sum(work.values())
    if not share:
        return "Simulation: waiting for the first results."
    minutes = elapsed * (1 - share) / share / 60
    return f"Simulation: {share:.0%} done, about {max(1, round(minutes))} min left."


def watch(work: Mapping[Path, float], say: Callable[[str], None]) -> None:
    """Report in the background. Jobs leave notes on disk, so this works across a cluster too."""
    began = time.monotonic()
    for receipt in work:
        progress_path(receipt).unlink(missing_ok=True)

    def loop() -> None:
        time.sleep(REPORT_SECONDS)
        while line := status(work, time.monotonic() - began):
            say(line)
            time.sleep(REPORT_SECONDS)

    threading.Thread(target=loop, daemon=True).start()
