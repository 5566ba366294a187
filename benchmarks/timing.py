"""What the benchmarks share. Run them on an idle machine."""

import os
import time

from nonrev.replication import machine


def use_cores(count, allowed=tuple(sorted(os.sched_getaffinity(0)))):  # noqa: B008
    """Confine this thread, and those it starts from now on: JAX has no surer switch."""
    os.sched_setaffinity(0, allowed[:count])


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
