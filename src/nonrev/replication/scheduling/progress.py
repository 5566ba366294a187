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
_LOOK_SECONDS = 1.0

JOB_SECONDS = 3.0
"""What a job typically costs besides simulating: starting, compiling, solving or drawing."""
NOTEBOOK_SECONDS = 8.0

# A run begins by compiling, so its early pace says nothing of the rest. The time left is shown
# once a fair share is done or, in a long run, once compiling can only be a small part of the past.
_LEAST_SHARE, _LEAST_SECONDS, _AMPLE_SECONDS = 0.15, 60.0, 600.0


def simulation_seconds(job: Job, store: Store) -> float:
    """Estimated core-seconds. Work that an earlier run stored costs nothing."""
    missing = (shard for shard in job.shards if not store.path(shard).exists())
    return sum(shard.seconds for shard in missing) + job.likely_follow_up_seconds


def estimate(name: str, seconds: Mapping[str, float]) -> str:
    hours = {key: value / 3600 for key, value in seconds.items()}
    parts = ", ".join(f"{key} {value:.2f}" for key, value in hours.items() if value >= 0.005)
    return (
        f"Run '{name}' has about {max(sum(hours.values()), 0.01):.2f} core-hours of simulation left"
        f"{f' ({parts})' if parts else ''}, at the speed of an AVX-512 core."
    )


def status(shares: Sequence[float], elapsed: float) -> str:
    """One line on a run. `shares` of its work were done at even times, from its start until now."""
    share, halfway = shares[-1], (len(shares) - 1) // 2
    line = f"Progress: {min(share, 0.99):.0%} done"
    # The pace is that of the later half of the time so far, which leaves out most compiling.
    pace = (share - shares[halfway]) / (elapsed * (1 - halfway / (len(shares) - 1)))
    is_settled = (share >= _LEAST_SHARE and elapsed >= _LEAST_SECONDS) or elapsed >= _AMPLE_SECONDS
    minutes = (1 - share) / pace / 60 if pace > 0 and is_settled else 0
    # In the last minute jobs wait for each other, which the pace so far cannot foretell.
    return f"{line}, about {round(minutes)} min left." if minutes >= 1 else f"{line}."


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
        self._work, self._awaited, self._say = work, sorted(results), say
        # An output of an earlier run stays in place until its job starts.
        self._before = {path: _written_at(path) for path in (*work, *self._awaited)}
        for output in work:
            progress_path(output).unlink(missing_ok=True)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)

    @property
    def table_folders(self) -> list[Path]:
        """Those that the run writes tables into."""
        tables = (path for path in self._work if path.suffix == ".csv")
        return sorted({one for path in tables for one in path.parents if one.name == "tables"})

    def _is_new(self, path: Path) -> bool:
        return _written_at(path) not in (None, self._before[path])

    def _seconds_done(self, output: Path, seconds: float) -> float:
        try:
            return min(seconds, json.loads(progress_path(output).read_bytes()))
        except (OSError, ValueError):
            return seconds if self._is_new(output) else 0.0

    def share_done(self) -> float:
        done = sum(self._seconds_done(*job) for job in self._work.items())
        return done / sum(self._work.values())

    def announce(self) -> None:
        for path in list(filter(self._is_new, self._awaited)):
            self._awaited.remove(path)
            self._say(f"Ready: {path}")

    def _follow(self) -> None:
        began = reported = time.monotonic()
        shares = [0.0]
        while not self._stopped.wait(_LOOK_SECONDS):
            self.announce()
            if self._work and time.monotonic() >= reported + REPORT_SECONDS:
                reported = time.monotonic()
                shares.append(self.share_done())
                self._say(status(shares, reported - began))
        self.announce()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()
