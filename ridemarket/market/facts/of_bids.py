"""Public facts of a market given directly as bids and asks."""

from dataclasses import replace
from typing import Self

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints, Texts, read_only
from ridemarket.market.facts.base import Charge, Facts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.terms import Terms


class BidFacts(Facts):
    """A list of who could carry whom, sorted by driver and then rider.

    A traveler's values are their bid, if they can ride, and then an ask for each listed rider.
    """

    def __init__(self, ids: Texts, roles: Texts, pairs: Pairs) -> None:
        self._pairs = pairs
        self._keys = read_only(pairs.driver * len(ids) + pairs.rider)
        bids = (roles != "driver").astype(np.int64)
        asks = np.bincount(pairs.driver, minlength=len(ids))
        first_slot = np.concatenate(([0], np.cumsum(bids + asks)))
        self.ask_slot = read_only(np.arange(len(pairs)) + np.cumsum(bids)[pairs.driver])
        super().__init__(ids, roles, np.zeros(len(ids), dtype=bool), first_slot, Terms())

    @property
    def has_trips(self) -> bool:
        return False

    @property
    def pairs(self) -> Pairs:
        return self._pairs

    def replay(self, rides: Pairs) -> tuple[Pairs, Bools]:
        possible = np.isin(rides.driver * len(self) + rides.rider, self._keys)
        return (self._pairs[self._rows(rides)] if possible.all() else rides), possible

    def value_names(self, traveler: int) -> list[str]:
        riders = self.ids[self._pairs.rider[self._pairs.driver == traveler]]
        return ["bid"] * int(self.can_ride[traveler]) + [f"ask for {rider}" for rider in riders]

    def take(self, travelers: Ints) -> Self:
        kept = self._kept(travelers)
        pairs = self._pairs[kept[self._pairs.driver] & kept[self._pairs.rider]]
        number = np.cumsum(kept) - 1
        pairs = replace(pairs, driver=number[pairs.driver], rider=number[pairs.rider])
        part = type(self)(self.ids[travelers], self.roles[travelers], pairs)
        return self._passed_on(part, travelers)

    def slots_of(self, travelers: Ints) -> Ints:
        kept = self._kept(travelers)
        kept_slot = kept[self.slot_owner]
        kept_slot[self.ask_slot] &= kept[self._pairs.rider]
        return np.flatnonzero(kept_slot)

    def _charges(self, pairs: Pairs) -> tuple[list[Charge], list[Charge]]:
        once: Floats = np.ones(len(pairs))
        return (
            [Charge(self.first_slot[pairs.rider], once)],
            [Charge(self.ask_slot[self._rows(pairs)], once)],
        )

    def _rows(self, pairs: Pairs) -> Ints:
        return np.searchsorted(self._keys, pairs.driver * len(self) + pairs.rider)
