"""Lets Ctrl-C end a branch and bound. Python would otherwise see it only once HiGHS returned."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interruptible(highs: Any) -> Iterator[None]:
    """The signal is noted and raised afterwards, so that no exception passes through HiGHS."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    noted: list[int] = []
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(noted)))
    signal.signal(signal.SIGINT, lambda number, _: noted.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if noted:
        raise KeyboardInterrupt
