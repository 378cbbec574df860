"""Finding the feasible pairs, a block of drivers at a time, so that memory stays small."""

from collections.abc import Iterator

import numpy as np

from ridemarket._support.arrays import Bools, Ints
from ridemarket._support.progress import track
from ridemarket.market.facts.schedule import MINUTES_TOLERANCE
from ridemarket.market.facts.trips import Trips, pickup_windows
from ridemarket.market.network import TravelTable
from ridemarket.market.terms import Terms

_CANDIDATES_PER_BLOCK = 2**17


def feasible_blocks(
    trips: Trips, table: TravelTable, terms: Terms, can_drive: Bools, can_ride: Bools
) -> Iterator[tuple[Ints, Ints]]:
    """Yield the driving and the riding trip of every feasible pair. `can_*` are by trip."""
    for drive, ride in track(candidate_blocks(trips, terms, can_drive, can_ride), "Finding pairs"):
        feasible = pickup_windows(trips, table, drive[:, None], ride).feasible(terms)
        feasible &= trips.traveler[drive][:, None] != trips.traveler[ride]
        rows, columns = np.nonzero(feasible)
        yield drive[rows], ride[columns]


def candidate_blocks(
    trips: Trips, terms: Terms, can_drive: Bools, can_ride: Bools
) -> list[tuple[Ints, Ints]]:
    """Blocks of drivers who leave at about the same time, each with the riders out then."""
    reach = terms.driver_extension_limit + terms.rider_extension_limit + 2 * MINUTES_TOLERANCE
    by_departure = np.argsort(trips.earliest_departure, kind="stable")
    blocks = []
    for period in (0, 1):
        in_period = (trips.period == period) & (trips.available_from < np.inf)
        drivers = by_departure[(in_period & can_drive)[by_departure]]
        riders = np.flatnonzero(in_period & can_ride)
        last_pickup = trips.last_departure[riders]
        first_dropoff = trips.earliest_departure[riders] + trips.minutes[riders]
        size = max(16, _CANDIDATES_PER_BLOCK // max(1, len(riders)))
        for first in range(0, len(drivers), size):
            drive = drivers[first : first + size]
            overlaps = (last_pickup >= trips.earliest_departure[drive[0]] - reach) & (
                first_dropoff <= trips.latest_arrival[drive].max() + reach
            )
            blocks.append((drive, riders[overlaps]))
    return blocks
