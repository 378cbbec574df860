"""One clock for all the phases of a solve."""

import math
import time

from ridemarket.errors import InputError, is_number
from ridemarket.solvers.kernel import compiling_seconds

DEFAULT_SECONDS = 60.0


class Deadline:
    """A time limit in seconds, running from now; None means that none was given.

    The clock stops while a kernel compiles, or the first run after installing would spend its
    whole limit there and return nothing.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        if time_limit is not None and not (is_number(time_limit) and time_limit >= 0):
            raise InputError(
                "the time limit must be zero or more seconds",
                value=time_limit,
                remedy="Use inf for no limit.",
            )
        self._start = _now()
        self.time_limit = time_limit
        self._parts: list[Deadline] = []

    @property
    def elapsed(self) -> float:
        return _now() - self._start

    @property
    def remaining(self) -> float:
        return math.inf if self.time_limit is None else max(0.0, self.time_limit - self.elapsed)

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def part(self, share: float, *, at_most: float = math.inf) -> "Deadline":
        """An earlier deadline, for a phase that must leave time to the next."""
        if self.time_limit is None and at_most == math.inf:
            return Deadline()
        part = Deadline(min(self.remaining * share, at_most))
        if self.time_limit is not None:
            self._parts.append(part)
        return part

    @property
    def ran_short(self) -> bool:
        """Whether this or any part of it is nearly used up, and so may have stopped a solve."""
        nearly = self.time_limit is not None and self.elapsed >= 0.9 * self.time_limit
        return nearly or any(part.ran_short for part in self._parts)

    def or_after(self, seconds: float = DEFAULT_SECONDS) -> "Deadline":
        """For a solve that might never end: this deadline, or a default if none was given."""
        return Deadline(seconds) if self.time_limit is None else self


def _now() -> float:
    return time.perf_counter() - compiling_seconds()


NO_DEADLINE = Deadline()
