"""When each pair is known to an operator who clears through the day, and when it must be fixed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.facts.trips import pair_up, pickup_windows


class Timetable(NamedTuple):
    """Pairs in the order that they fall due. A row depends on its own two travelers alone."""

    pairs: Pairs
    """Each on its cheapest schedule that starts once it is due."""
    known: Floats
    """The first round at which both have announced, in minutes after midnight."""
    due: Floats
    """The last round before waiting would cost the driver more, or either would leave alone."""


def timetable(facts: TripFacts, every: float, notice: float) -> Timetable:
    """The pairs that can be fixed in time at some multiple of `every`. Riders must not extend."""
    trips, table, terms = facts.trips, facts.table, facts.terms
    drive, ride = facts.trips_of(facts.pairs)
    windows = pickup_windows(trips, table, drive, ride)
    approach = table.minutes[trips.origin[drive], trips.origin[ride]]
    announced = trips.announcements(notice)
    known = every * np.ceil(np.maximum(announced[drive], announced[ride]) / every)

    last_cheap = np.minimum(np.maximum(windows.driver_ready, windows.driver_due), windows.rider_due)
    sets_off = np.maximum(last_cheap, facts.pairs.pickup) - approach
    gives_up = np.minimum(trips.last_departure[drive], trips.last_departure[ride])
    due = np.maximum(known, every * np.floor(np.minimum(sets_off, gives_up) / every))

    windows = replace(windows, soonest=np.maximum(windows.soonest, due + approach))
    pairs = pair_up(trips, table, drive, ride, windows, windows.cheapest_pickup(terms, 1.0, 1.0))
    rows = np.flatnonzero(windows.feasible(terms) & (due <= gives_up + 1e-9))
    rows = rows[np.argsort(due[rows], kind="stable")]
    return Timetable(pairs[rows], known[rows], due[rows])
