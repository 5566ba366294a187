"""Time and memory of a simulation job against its size: python benchmarks/scaling.py"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import heading, row

from nonrev.replication.config.loading import load
from nonrev.replication.simulation.plan import Plan

CONFIG = Path(__file__).parents[1] / "config"


def launch(scratch, steps, chains):
    """Start the command that the workflow runs, for one point of `warped`."""
    sizes = {"steps": steps, "chains": chains, "burn_in": 0}
    section = {"alphas": 5, "metropolis": False, "check_divisors": []} | sizes
    plan = Plan("warped", load(CONFIG, {"warped": section}).warped, seed=1)
    arguments = [plan.to_json(), scratch, f"{scratch}/{next(iter(plan.jobs))}.json"]
    command = [sys.executable, "-m", "nonrev.replication.simulation.job", *arguments]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL)


def job(steps, chains):
    """Seconds, and peak megabytes."""
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        _, status, usage = os.wait4(launch(scratch, steps, chains).pid, 0)
        assert status == 0
        return time.perf_counter() - began, usage.ru_maxrss / 1024


def seconds_to_stop():
    with tempfile.TemporaryDirectory() as scratch:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        process = launch(scratch, 10**10, 16)
        time.sleep(3)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
        return time.perf_counter() - began


def main():
    start_up = min(job(1, 16)[0] for _ in range(4))
    heading("steps", "chains", "seconds, less start-up", "relative", "peak MB")
    base = None
    for steps, chains in ((4 * 10**6, 128), (4 * 10**7, 128), (4 * 10**6, 1280)):
        seconds, megabytes = job(steps, chains)
        base = base or seconds - start_up
        row(steps, chains, seconds - start_up, (seconds - start_up) / base, megabytes)
    print(f"\nA job starts and ends in {start_up:.2f} s with a warm cache.")
    print(f"Ctrl-C ends a job of 10^10 steps in {seconds_to_stop():.2f} s.")


if __name__ == "__main__":
    main()
