"""Tell how far a long call has got: by a bar for a person, and by a few lines for a log."""

import sys
import time
from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 2.0
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def _is_watched() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel") or bool(
        sys.stderr and sys.stderr.isatty()
    )


class Progress:
    """Call it with the fraction done or, if `counts`, with the gradients spent.

    Its clock starts with the first report, so that compiling alone does not bring it up.
    """

    def __init__(self, label: str, shown: bool, counts: bool = False) -> None:
        self._label, self._shown, self._counts = label, shown, counts
        self._began: float | None = None
        self._bar: Any = None
        self._next_line = _QUIET_SECONDS * (5 if counts else 1)

    def __call__(self, done: float) -> None:
        if not (self._shown and done):
            return
        self._began = self._began or time.monotonic()
        if (elapsed := time.monotonic() - self._began) < self._next_line:
            return
        if _is_watched():
            counter = {"unit": " gradients", "unit_scale": True}
            style = counter if self._counts else {"total": 1.0, "bar_format": _LAYOUT}
            if self._bar is None:
                self._bar = tqdm(desc=self._label, initial=done, leave=False, **style)
            self._bar.update(done - self._bar.n)
        else:
            # Ever rarer, so that a run of a week writes a dozen lines.
            self._next_line = 3 * elapsed
            left = f"{done:.0%} done, {tqdm.format_interval(elapsed * (1 - done) / done)} left"
            print(
                f"{self._label}: {f'{done:.3g} gradients' if self._counts else left}",
                file=sys.stderr,
            )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
