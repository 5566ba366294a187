"""Tell the user what a run will cost, what it has finished, and how long it has left."""

import json
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from nonrev.replication.simulation.job import progress_path
from nonrev.replication.simulation.plan import Job
from nonrev.replication.simulation.store import Store

REPORT_SECONDS = 20.0
"""The time between two lines of progress."""
_POLL_SECONDS = 1.0
"""The time between two looks for finished figures."""

JOB_SECONDS = 3.0
"""What a job typically costs besides simulating: starting, compiling, solving or drawing."""
NOTEBOOK_SECONDS = 8.0
"""The same for a job that executes a notebook."""

# A run begins by compiling, so its early pace says nothing of the rest. The time left is shown
# once this share of the work is done, and this much time has passed.
_LEAST_SHARE = 0.15
_LEAST_SECONDS = 60.0
# After this time it is shown in any case, as compiling can only be a small part of the past.
_AMPLE_SECONDS = 600.0

# Any less would be printed as 0.00.
_LEAST_HOURS_LISTED = 0.005


def simulation_seconds(job: Job, store: Store) -> float:
    """Return a job's estimated core-seconds. Work that an earlier run stored costs nothing."""
    missing = [shard for shard in job.shards if not store.path(shard).exists()]
    return sum(shard.seconds for shard in missing) + job.likely_follow_up_seconds


def estimate(name: str, seconds: Mapping[str, float]) -> str:
    """Return a line on the cost of a run, given the core-seconds left of each experiment."""
    hours_left = {experiment: value / 3600 for experiment, value in seconds.items()}
    total = max(sum(hours_left.values()), 0.01)
    parts = [
        f"{experiment} {hours:.2f}"
        for experiment, hours in hours_left.items()
        if hours >= _LEAST_HOURS_LISTED
    ]
    breakdown = f" ({', '.join(parts)})" if parts else ""
    return (
        f"Run '{name}' has about {total:.2f} core-hours of simulation left{breakdown}, "
        "at the speed of an AVX-512 core."
    )


def _minutes_left(shares: Sequence[float], elapsed: float) -> float | None:
    """Return the time left at the recent pace, or None if that cannot be told yet."""
    share = shares[-1]
    has_fair_share = share >= _LEAST_SHARE and elapsed >= _LEAST_SECONDS
    if not has_fair_share and elapsed < _AMPLE_SECONDS:
        return None
    # The pace is that of the later half of the time so far, which leaves out most compiling.
    intervals = len(shares) - 1
    halfway = intervals // 2
    recent_seconds = elapsed * (1 - halfway / intervals)
    pace = (share - shares[halfway]) / recent_seconds
    if pace <= 0:
        return None
    return (1 - share) / pace / 60


def status(shares: Sequence[float], elapsed: float) -> str:
    """Return a line on a run's progress.

    `shares` are the shares of its work that were done at evenly spaced times, from its start until
    now, which is `elapsed` seconds later.
    """
    line = f"Progress: {min(shares[-1], 0.99):.0%} done"
    minutes = _minutes_left(shares, elapsed)
    # In the last minute jobs wait for each other, which the pace so far cannot foretell.
    if minutes is None or minutes < 1:
        return f"{line}."
    return f"{line}, about {round(minutes)} min left."


def _written_at(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None


class Watcher:
    """Follows a run by its files, so that it works across a cluster too.

    `work` has one output of each job that is due, with the job's estimated seconds. `results` are
    the files to announce.
    """

    def __init__(
        self, work: Mapping[Path, float], results: Iterable[Path], say: Callable[[str], None]
    ) -> None:
        self._work = work
        self._awaited = sorted(results)
        self._say = say
        # An output of an earlier run stays in place until its job starts.
        self._written_before = {path: _written_at(path) for path in (*work, *self._awaited)}
        for output in work:
            progress_path(output).unlink(missing_ok=True)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)

    @property
    def table_folders(self) -> list[Path]:
        """The folders that the run writes tables into."""
        folders: set[Path] = set()
        for output in self._work:
            if output.suffix == ".csv":
                folders.update(parent for parent in output.parents if parent.name == "tables")
        return sorted(folders)

    def _is_new(self, path: Path) -> bool:
        return _written_at(path) not in (None, self._written_before[path])

    def _seconds_done(self, output: Path, seconds: float) -> float:
        """Return how many of a job's estimated seconds are behind it."""
        try:
            return min(seconds, json.loads(progress_path(output).read_bytes()))
        except (OSError, ValueError):
            return seconds if self._is_new(output) else 0.0

    def share_done(self) -> float:
        done = sum(self._seconds_done(output, seconds) for output, seconds in self._work.items())
        return done / sum(self._work.values())

    def announce(self) -> None:
        """Name each result that has been written since the last call."""
        ready = [path for path in self._awaited if self._is_new(path)]
        for path in ready:
            self._awaited.remove(path)
            self._say(f"Ready: {path}")

    def _follow(self) -> None:
        started_at = time.monotonic()
        reported_at = started_at
        shares = [0.0]
        while not self._stopped.wait(_POLL_SECONDS):
            self.announce()
            if self._work and time.monotonic() >= reported_at + REPORT_SECONDS:
                reported_at = time.monotonic()
                shares.append(self.share_done())
                self._say(status(shares, reported_at - started_at))
        self.announce()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()
