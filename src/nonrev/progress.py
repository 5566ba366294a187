"""Tell how far a long call has got: by a bar for a person, and by a few lines for a log."""

import sys
import time
from typing import Any

from tqdm import tqdm

# A shorter call shows nothing.
_QUIET_SECONDS = 2.0
# A count of gradients says less than a fraction done, and waits so many times as long.
_COUNTER_DELAY_FACTOR = 5
# Each line of a log comes so many times as late as the last, so a week's run writes a dozen.
_LOG_SPACING = 3
_BAR_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def _is_interactive() -> bool:
    """Return whether stderr goes to a notebook or a terminal."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """A display of progress. Call it with the fraction done or, if `counts`, the gradients spent.

    Its clock starts with the first report, so that compiling alone does not bring it up.
    """

    def __init__(self, label: str, shown: bool, counts: bool = False) -> None:
        self._label = label
        self._shown = shown
        self._counts = counts
        self._start_time: float | None = None
        self._bar: Any = None
        self._quiet_until = _COUNTER_DELAY_FACTOR * _QUIET_SECONDS if counts else _QUIET_SECONDS

    def __call__(self, done: float) -> None:
        if not self._shown or done == 0:
            return
        if self._start_time is None:
            self._start_time = time.monotonic()
        elapsed = time.monotonic() - self._start_time
        if elapsed < self._quiet_until:
            return
        if _is_interactive():
            self._update_bar(done)
        else:
            self._write_line(done, elapsed)
            self._quiet_until = _LOG_SPACING * elapsed

    def _update_bar(self, done: float) -> None:
        if self._bar is None:
            style: dict[str, Any]
            if self._counts:
                style = {"unit": " gradients", "unit_scale": True}
            else:
                style = {"total": 1.0, "bar_format": _BAR_LAYOUT}
            self._bar = tqdm(desc=self._label, initial=done, leave=False, **style)
        self._bar.update(done - self._bar.n)

    def _write_line(self, done: float, elapsed: float) -> None:
        if self._counts:
            status = f"{done:.3g} gradients"
        else:
            time_left = tqdm.format_interval(elapsed * (1 - done) / done)
            status = f"{done:.0%} done, {time_left} left"
        print(f"{self._label}: {status}", file=sys.stderr)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
