"""Public facts of a market in which a driver can carry several riders."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket._support.progress import track
from ridemarket.errors import InputError
from ridemarket.market.facts.carpool_routes import best_routes
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.facts.pairs import Offers, Pairs
from ridemarket.market.facts.seats import Seats, coalitions

MOST_CANDIDATE_GROUPS = 5_000_000


class PooledFacts(TripFacts):
    """`pairs` lists every feasible group of up to `terms.seats` riders, a row for each rider.

    A group is feasible if it has a route, and so does every smaller group within it.
    """

    @property
    def too_many_pairs(self) -> bool:
        return False

    @cached_property
    def pairs(self) -> Pairs:
        alone = self._scheduled(*self._feasible_trips, self._windows, None)
        parts, members = [self._seated(alone)], np.column_stack((alone.driver, alone.rider))
        numbered = len(alone)
        for _ in track(range(1, self.terms.seats), "Finding groups"):
            members = _one_larger(members)
            seats, feasible = self._routed(members, numbered)
            numbered += len(members)
            parts.append(seats[np.repeat(feasible, members.shape[1] - 1)])
            members = members[feasible]
        return Seats.join(parts)

    def prepare(self) -> None:
        """Groups are left to the mechanism, which may need only those of its parts."""
        self._windows  # noqa: B018

    def gainful_offers(self, values: Floats) -> Offers:
        offers = self.offers(values)
        system, set_of = coalitions(len(self), offers, offers.surplus)
        return offers[system.weight[set_of] > 0]

    def replay(self, rides: Pairs) -> tuple[Pairs, Bools]:
        order = np.lexsort((rides.rider, rides.driver))
        size = np.bincount(rides.driver, minlength=len(self))[rides.driver[order]]
        singles, possible = super().replay(rides[order[size == 1]])
        parts, rows, verdicts = [self._seated(singles)], [order[size == 1]], [possible]
        for riders in np.unique(size[size > 1]).tolist():
            rows.append(order[size == riders])
            if riders > self.terms.seats:
                return rides, ~np.isin(np.arange(len(rides)), rows[-1])
            members = np.column_stack(
                (rides.driver[rows[-1]][::riders], rides.rider[rows[-1]].reshape(-1, riders))
            )
            seats, feasible = self._routed(members, 0)
            parts.append(seats)
            verdicts.append(
                np.repeat(feasible, riders) & (np.abs(seats.pickup - rides.pickup[rows[-1]]) < 1e-6)
            )
        given_order = np.argsort(np.concatenate(rows))
        actual = Seats.join(parts)[given_order]
        return replace(actual, group=actual.driver), np.concatenate(verdicts)[given_order]

    def _seated(self, alone: Pairs) -> Seats:
        columns = {name: getattr(alone, name) for name in Pairs.__dataclass_fields__}
        dropoff = alone.pickup + self.trips.minutes[alone.rider]
        return Seats(
            **columns,
            group=np.arange(len(alone)),
            group_size=np.ones_like(alone.rider),
            dropoff=dropoff,
        )

    def _routed(self, members: Ints, first_number: int) -> tuple[Seats, Bools]:
        """Rows for groups given as a driver and then riders; and which groups have a route."""
        trips, driver, riders = self.trips, members[:, 0], members[:, 1:]
        limit = np.minimum(trips.flexibility[driver], self.terms.driver_extension_limit)
        routes, size = best_routes(trips, self.table, driver, riders, limit), riders.shape[1]
        outbound = np.zeros(riders.size, dtype=np.int64)

        def shared(total: Floats) -> Floats:
            return np.repeat(np.round(total, 10) / size, size)

        seats = Seats(
            driver=np.repeat(driver, size),
            rider=riders.ravel(),
            driver_leg=outbound,
            rider_leg=outbound,
            rider_miles=trips.miles[riders.ravel()],
            detour_miles=shared(routes.miles - trips.miles[driver]),
            detour_minutes=shared(routes.minutes - trips.minutes[driver]),
            pickup=routes.pickups.ravel(),
            driver_extension=shared(routes.extension),
            rider_extension=np.zeros(riders.size),
            group=np.repeat(first_number + np.arange(len(members)), size),
            group_size=np.full(riders.size, size),
            dropoff=routes.dropoffs.ravel(),
        )
        return seats, np.isfinite(routes.miles)


def _one_larger(members: Ints) -> Ints:
    """Groups with one more rider, all of whose smaller groups are among these sorted ones."""
    known = set(map(tuple, members.tolist()))
    last_riders = defaultdict(list)
    for *stem, last in members.tolist():
        last_riders[tuple(stem)].append(last)
    if (
        sum(len(last) * (len(last) - 1) // 2 for last in last_riders.values())
        > MOST_CANDIDATE_GROUPS
    ):
        raise InputError(
            f"there are more than {MOST_CANDIDATE_GROUPS:,} groups of riders to try",
            remedy="Use fewer seats, a lower max_extension, or fewer travelers.",
        )
    larger = [
        group
        for stem, last in last_riders.items()
        for group in ((*stem, *two) for two in combinations(last, 2))
        if all(group[:out] + group[out + 1 :] in known for out in range(1, len(stem)))
    ]
    return np.array(larger, dtype=np.int64).reshape(-1, members.shape[1] + 1)
