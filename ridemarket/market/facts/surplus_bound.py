"""Rules pairs out by a quick bound on their surplus, for terms under which few are infeasible."""

from collections.abc import Iterator

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket._support.progress import track
from ridemarket.market.facts.pair_search import candidate_blocks
from ridemarket.market.facts.trips import Trips, pickup_windows
from ridemarket.market.network import TravelTable
from ridemarket.market.terms import Terms
from ridemarket.solvers.kernel import Kernel


def promising_blocks(
    trips: Trips,
    table: TravelTable,
    terms: Terms,
    roles: tuple[Bools, Bools],
    values: Floats,
    floor: Floats,
) -> Iterator[tuple[Ints, Ints]]:
    """As `feasible_blocks`, without pairs whose surplus must be below the riding trip's `floor`."""
    per_mile, per_minute = values[0::2][trips.traveler], values[1::2][trips.traveler]
    facts = np.column_stack(
        (
            trips.earliest_departure,
            trips.latest_arrival,
            trips.minutes,
            trips.miles,
            per_mile,
            per_minute,
        )
    )
    ends = np.column_stack((trips.origin, trips.destination))
    screen = _screen.sized(int(roles[0].sum()) * int(roles[1].sum()))
    for drive, ride in track(candidate_blocks(trips, terms, *roles), "Finding pairs"):
        kept = screen(
            facts, ends, table.minutes, table.miles, float(terms.detour_time), floor, drive, ride
        )
        rows, columns = np.nonzero(kept)
        drive, ride = drive[rows], ride[columns]
        feasible = pickup_windows(trips, table, drive, ride).feasible(terms)
        feasible &= trips.traveler[drive] != trips.traveler[ride]
        yield drive[feasible], ride[feasible]


@Kernel
def _screen(
    facts: Floats,
    ends: Ints,
    minutes: Floats,
    miles: Floats,
    detour_time: float,
    floor: Floats,
    drive: Ints,
    ride: Ints,
) -> Bools:
    # The bound is the surplus if both could extend without limit, so it holds under any terms.
    kept = np.zeros((len(drive), len(ride)), dtype=np.bool_)
    for column in range(len(ride)):
        r = ride[column]
        early, late, ride_minutes, ride_miles, per_mile, per_minute = facts[r]
        needed = floor[r] - per_mile * ride_miles - 1e-6
        for row in range(len(drive)):
            d = drive[row]
            approach, onward = minutes[ends[d, 0], ends[r, 0]], minutes[ends[r, 1], ends[d, 1]]
            if approach + onward == np.inf:
                continue
            ready, due = facts[d, 0] + approach, facts[d, 1] - onward - ride_minutes
            apart = max(0.0, early - max(ready, due), min(ready, due) - late + ride_minutes)
            extra = max(0.0, ready - due) + detour_time * (
                approach + ride_minutes + onward - facts[d, 2]
            )
            detour = miles[ends[d, 0], ends[r, 0]] + ride_miles + miles[ends[r, 1], ends[d, 1]]
            cost = facts[d, 4] * (detour - facts[d, 3]) + facts[d, 5] * extra
            kept[row, column] = -cost - min(facts[d, 5], per_minute) * apart > needed
    return kept
