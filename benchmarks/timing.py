"""What the benchmarks share. Run them on an idle machine."""

import os
import time
from functools import cache

from nonrev.replication.simulation import machine


@cache
def _cores_at_first():
    return sorted(os.sched_getaffinity(0))


def use_cores(count):
    """Confine this thread, and those it starts from now on: JAX has no surer switch."""
    if hasattr(os, "sched_getaffinity") and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, _cores_at_first()[:count])
    else:
        print(f"Only Linux can hold a process to {count} cores, so peers may be using more.")


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def best_of(works, rounds=3):
    """The least time of each, taken in turns so that a drifting clock rate hits all alike."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def heading(*columns):
    chosen = os.environ.get("NUMBA_CPU_NAME")
    print(f"\n{machine.describe()}" + (f", compiled for {chosen}" if chosen else "") + "\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print(
        "|",
        " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )
