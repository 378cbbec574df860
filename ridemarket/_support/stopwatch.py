"""Times the phases of a command."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

Recorded = TypeVar("Recorded")


@contextmanager
def timed(seconds: dict[str, float], phase: str) -> Iterator[None]:
    """Add the time spent in the block to `seconds[phase]`."""
    started = time.perf_counter()
    yield
    seconds[phase] = seconds.get(phase, 0.0) + time.perf_counter() - started


def with_reading(result: Recorded, seconds: Mapping[str, float], **settings: Any) -> Recorded:
    """A result whose record also has the time that its input took, and how that was read."""
    own: Any = result
    spent = {phase: own.seconds.get(phase, 0.0) + extra for phase, extra in seconds.items()}
    spent |= {phase: taken for phase, taken in own.seconds.items() if phase not in seconds}
    changed: Recorded = replace(own, seconds=spent, settings={**own.settings, **settings})
    return changed
