"""Keeps Python's garbage collector from going over the libraries' objects again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def older_objects_ignored() -> Iterator[None]:
    """A full collection takes a tenth of a second once pandas and numba are loaded."""
    if gc.get_freeze_count():  # Whoever froze those will thaw them.
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """For a whole command or run, whose imports and agents would set off hundreds of them."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
