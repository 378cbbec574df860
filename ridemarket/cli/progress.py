"""Shows progress on standard error, but only for work that turns out to be long."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ridemarket._support.progress import listening

_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_LINES = 5.0


class _Bars:
    """Live bars for a terminal."""

    def __init__(self) -> None:
        self._started: dict[str, float] = {}
        self._shown: dict[str, Any] = {}
        self._display: Any = None

    def __call__(self, task: str, done: int, total: int) -> None:
        if done == total:
            self._started.pop(task, None)
            if task in self._shown:
                self._display.remove_task(self._shown.pop(task))
                if not self._shown:
                    self.close()
        elif time.monotonic() - self._started.setdefault(task, time.monotonic()) > _QUIET_SECONDS:
            if self._display is None:
                from rich.console import Console
                from rich.progress import Progress

                self._display = Progress(
                    console=Console(stderr=True), transient=True, redirect_stdout=False
                )
                self._display.start()
            if task not in self._shown:
                self._shown[task] = self._display.add_task(task, total=total)
            self._display.update(self._shown[task], completed=done, total=total)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()
        self._display = None
        self._shown.clear()


class _Lines:
    """An occasional plain line about the outermost task, for logs."""

    def __init__(self) -> None:
        self._open: dict[str, str] = {}
        self._last_line = time.monotonic()

    def __call__(self, task: str, done: int, total: int) -> None:
        self._open[task] = f"{task}: {done / total:.0%}"
        if done == total:
            del self._open[task]
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            print(next(iter(self._open.values())), file=sys.stderr)

    def close(self) -> None:
        self._open.clear()


@contextmanager
def showing_progress() -> Iterator[None]:
    display = _Bars() if sys.stderr.isatty() else _Lines()
    try:
        with listening(display):
            yield
    finally:
        display.close()
