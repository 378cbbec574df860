"""Notices a rule whose outcome depends on what it cleared before.

Such a rule can hide a fault: a price cached from the first reports meets every later lie. So some
clearings are repeated as if they were the first, and if one differs, all are made that way.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

import numpy as np

from ridemarket.audit.belongings import Belongings, Snapshot
from ridemarket.market.facts.base import Facts
from ridemarket.market.money import money, money_tolerance
from ridemarket.market.outcome import Outcome
from ridemarket.mechanisms.lending import bears_marks

# A first clearing can cost many later ones, so repeats thin out, and faster in a large market.
_SMALL_MARKET, _EARLY_CLEARINGS, _REPEAT_EVERY = 40, 24, 3
# State may also lie where it cannot be seen, such as in a library or a file.
_REPEAT_ANYWAY_EVERY = 37


class HistoryMattersError(Exception):
    """The same reports, budget and seed gave another outcome in a first clearing."""


class History:
    """A rule's state when an audit began, and which clearings to repeat from there."""

    def __init__(self, belongings: Belongings) -> None:
        self.repeats_all = False
        self._belongings = belongings
        self._start = Snapshot(belongings.holders)
        self._keeps_state = False
        self._clearings = 0
        self._clearings_of: WeakKeyDictionary[Facts, int] = WeakKeyDictionary()

    def rewind(self) -> None:
        self._start.restore()
        for cached in self._belongings.caches:
            cached.cache_clear()

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        now = Snapshot(self._belongings.holders)
        self.rewind()
        try:
            yield
        finally:
            now.restore()

    def worth_repeating(self, facts: Facts) -> bool:
        """Whether the clearing just made on these facts should be compared with a first one."""
        self._clearings += 1
        count = self._clearings_of[facts] = self._clearings_of.get(facts, 0) + 1
        if len(facts) > _SMALL_MARKET and not self.repeats_all:
            return count > 1 and count.bit_count() == 1
        if count > _EARLY_CLEARINGS and not self.repeats_all:
            return math.isqrt(count) ** 2 == count
        if self._clearings % _REPEAT_ANYWAY_EVERY == 0:
            return True
        if not (self.repeats_all or self._clearings % _REPEAT_EVERY == 0):
            return False
        self._keeps_state = (
            self._keeps_state
            or bears_marks(facts)
            or any(cached.cache_info().currsize for cached in self._belongings.caches)
            or any(self._start.changes())
        )
        return self._keeps_state


def require_alike(facts: Facts, first: Outcome, later: Outcome) -> None:
    """Raise `HistoryMattersError`, saying what differs, unless the two are the same outcome."""
    one, other = (np.asarray(outcome.payments, dtype=np.float64) for outcome in (first, later))
    if one.shape != (len(facts),) or other.shape != one.shape:
        return  # Infeasible, and reported as that.
    where = f"in a market of {len(facts):,} travelers"
    for who in np.flatnonzero(np.abs(one - other) > money_tolerance(one))[:1]:
        raise HistoryMattersError(
            f"{where}, {facts.ids[who]} paid {money(one[who])} in a first clearing and "
            f"{money(other[who])} in a later one"
        )
    if _rides(first) != _rides(later):
        raise HistoryMattersError(f"{where}, a first clearing and a later one gave other rides")


def _rides(outcome: Outcome) -> set[tuple[float, ...]]:
    rides = outcome.rides
    pickup = np.nan_to_num(rides.pickup).round(6)
    return set(zip(rides.driver, rides.rider, rides.rider_leg, pickup, strict=True))
