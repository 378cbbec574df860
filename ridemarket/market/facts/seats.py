"""Pooled rides as columns: one row per rider, tied together by a group number."""

from dataclasses import dataclass

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.market.facts.pairs import Offers, Pairs
from ridemarket.solvers.graph import SetSystem, group_by


@dataclass(frozen=True, eq=False, repr=False)
class _Grouped:
    group: Ints
    """Rows with one number are one car's riders, and take place together or not at all."""
    group_size: Ints
    dropoff: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Seats(_Grouped, Pairs):
    """The driver's detour and extension are shared equally among a group's rows."""

    def priced(self, bid: Floats, ask: Floats) -> "SeatOffers":
        return _priced(self, bid, ask)


@dataclass(frozen=True, eq=False, repr=False)
class SeatOffers(_Grouped, Offers):
    def priced(self, bid: Floats, ask: Floats) -> "SeatOffers":
        return _priced(self, bid, ask)


def _priced(seats: Seats | SeatOffers, bid: Floats, ask: Floats) -> SeatOffers:
    return SeatOffers(
        **{name: getattr(seats, name) for name in Seats.__dataclass_fields__}, bid=bid, ask=ask
    )


def coalitions(travelers: int, rows: Pairs, weight: Floats) -> tuple[SetSystem, Ints]:
    """Each ride as a set of its driver and then its riders; and the set that each row is in.

    A group with any of its rows missing gets no weight.
    """
    if not isinstance(rows, Seats | SeatOffers):
        return SetSystem(travelers, np.column_stack((rows.driver, rows.rider)), weight), np.arange(
            len(rows)
        )
    numbers, set_of = np.unique(rows.group, return_inverse=True)
    start, order = group_by(set_of, len(numbers))
    sizes = np.diff(start)
    members = np.full((len(numbers), 1 + sizes.max(initial=1)), -1)
    members[set_of, 0] = rows.driver
    members[set_of[order], 1 + np.arange(len(rows)) - start[set_of[order]]] = rows.rider[order]
    whole = sizes == rows.group_size[order[start[:-1]]]
    return SetSystem(
        travelers, members, np.where(whole, np.bincount(set_of, weight, len(numbers)), 0.0)
    ), set_of
