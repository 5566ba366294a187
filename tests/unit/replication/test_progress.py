"""What a run says of its progress."""

import os
import re

import numpy as np
import pytest

from nonrev.replication.files import write_json
from nonrev.replication.scheduling import progress
from nonrev.replication.simulation.job import progress_path

pytestmark = pytest.mark.pinned


def test_the_share_done_follows_outputs_and_notes(tmp_path):
    stale, finished, running = (tmp_path / name for name in ("a.png", "b.png", "c.json"))
    stale.touch()
    os.utime(stale, (0, 0))
    lines, work = [], {stale: 100.0, finished: 100.0, running: 200.0}
    watcher = progress.Watcher(work, [stale, finished], lines.append)
    finished.touch()
    write_json(progress_path(running), 60.0)
    watcher.announce(), watcher.announce()
    assert watcher.share_done() == 0.4 and lines == [f"Ready: {finished}"]
    stale.touch()
    watcher.start(), watcher.stop()
    assert watcher.share_done() == 0.65 and lines[1:] == [f"Ready: {stale}"]


@pytest.mark.parametrize(
    ("compiling", "simulating"), [(60, 480), (120, 1000), (30, 120), (120, 9e3)]
)
def test_the_time_left_is_within_a_factor_of_two_or_not_shown(compiling, simulating):
    """For runs that get nothing done at first, and then keep a steady pace."""
    total, ratios = compiling + simulating, []
    times = np.arange(0, total, 20)
    shares = np.maximum(0, times - compiling) / simulating
    for count, elapsed in enumerate(times[1:], start=2):
        line = progress.status(shares[:count], elapsed)
        ratios += [60 * int(n) / (total - elapsed) for n in re.findall(r"about (\d+) min", line)]
    assert ratios and min(ratios) > 0.5 and max(ratios) < 2
