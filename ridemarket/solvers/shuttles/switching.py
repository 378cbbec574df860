"""The online phase: take riders, and move shuttles between the routes of their pools."""

from dataclasses import dataclass, field

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.solvers.shuttles.kernels import TINY, Tables, count_serving, weigh_route
from ridemarket.solvers.shuttles.model import ShuttleService
from ridemarket.solvers.shuttles.pool import TimetablePool

_ORIGIN, _LAST_PICKUP, _LAST_DROPOFF, _LONGEST_RIDE, _NAME = 0, 3, 4, 5, 7


@dataclass(eq=False)
class Shuttle:
    seats: float
    forecast: Tables
    onward: dict[tuple[int, int], list[Ints]]
    """The distinct ways to go on from each (step, station) of the pool."""
    route: Ints
    """From the next stop on."""
    riders: Ints = field(default_factory=lambda: np.empty((0, 8), dtype=np.int64))
    stops: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    """Where in `route` each rider boards and alights."""

    @property
    def names(self) -> Ints:
        return self.riders[:, _NAME]

    @property
    def aboard(self) -> Bools:
        return np.asarray(self.riders[:, _ORIGIN] < 0)

    def advance(self, now: int) -> None:
        """Pass the stops before step `now`."""
        passed = int(np.searchsorted(self.route[:, 0], now))
        if not passed:
            return
        boarded = (self.stops[:, 0] < passed) & ~self.aboard
        ride_ends = self.route[self.stops[boarded, 0], 0] + self.riders[boarded, _LONGEST_RIDE]
        self.riders[boarded, _LAST_DROPOFF] = self.riders[boarded, _LAST_DROPOFF].clip(0, ride_ends)
        self.riders[boarded, _ORIGIN] = -1
        self.keep(self.stops[:, 1] >= passed)
        self.route, self.stops = self.route[passed:], (self.stops - passed).clip(0)

    def choices(self) -> list[Ints]:
        return self.onward[self.route[0, 0], self.route[0, 1]] if len(self.route) else []

    def keep(self, staying: Bools) -> None:
        self.riders, self.stops = self.riders[staying], self.stops[staying]

    def promise(self, last_pickup: Ints, last_dropoff: Ints) -> None:
        """Tighten the riders' limits, to steps that the present route keeps."""
        for column, last in ((_LAST_PICKUP, last_pickup), (_LAST_DROPOFF, last_dropoff)):
            self.riders[:, column] = np.minimum(self.riders[:, column], last)

    def offer(self, since: int, riders: Ints, fares: Floats, weight: float) -> Ints:
        """Take the best route and riders, keeping the route on a tie. Returns who is taken."""
        held = len(self.riders)
        riders, fares = np.vstack((self.riders, riders)), np.append(np.zeros(held), fares)
        promised = np.arange(len(riders)) < held
        weigh = weigh_route.sized(len(self.choices()) * len(self.route) ** 3)
        best = -0.5
        for route in sorted(self.choices(), key=lambda way: not np.array_equal(way, self.route)):
            worth, found = weigh(
                route, riders, fares, promised, self.seats, self.forecast, since, weight
            )
            if worth > best + TINY:
                best, self.route, stops = worth, route, found
        taken = stops[:, 0] >= 0
        self.riders, self.stops = riders[taken], stops[taken]
        return np.flatnonzero(taken[held:])


class Switchboard:
    """Runs a pool of routes. Promises to riders already taken are always kept.

    A rider is a row of origin (-1 once aboard), destination, first and last step of boarding,
    last step of alighting, longest ride, seats needed (all, if more), and a number to name them.
    `weight` is the worth of a forecast rider against a real one.
    """

    def __init__(
        self,
        service: ShuttleService,
        pool: TimetablePool,
        seats: Ints,
        *,
        weight: float,
        rounds: int,
    ) -> None:
        self._weight, self._rounds = float(weight), rounds
        self.shuttles = [
            Shuttle(float(room), service.tables(share), _ways_onward(routes), routes[0])
            for routes, share, room in zip(pool.routes, pool.shares, seats, strict=True)
        ]

    def step(self, now: int, riders: Ints, fares: Floats, notice: int = 0) -> Ints:
        """The shuttle that takes each new rider, or -1. Riders are known `notice` steps early.

        In each round, a rider is offered to the untried shuttle with the largest share of
        routes that could serve them.
        """
        for shuttle in self.shuttles:
            shuttle.advance(now)
        closeness = self._closeness(riders)
        taker, since = np.full(len(riders), -1), now + notice + 1
        for round_number in range(self._rounds):
            waiting = np.flatnonzero((taker < 0) & closeness.any(axis=1))
            asked = closeness[waiting].argmax(axis=1) if len(waiting) else waiting
            closeness[waiting, asked] = 0
            for number, shuttle in enumerate(self.shuttles):
                offered = waiting[asked == number]
                if len(offered) or (round_number == 0 and len(shuttle.choices()) > 1):
                    taken = shuttle.offer(since, riders[offered], fares[offered], self._weight)
                    taker[offered[taken]] = number
        return taker

    def _closeness(self, riders: Ints) -> Floats:
        choices = [shuttle.choices() for shuttle in self.shuttles]
        ways = [way for own in choices for way in own]
        if not ways:
            return np.zeros((len(riders), len(choices)))
        counts = np.array([len(own) for own in choices])
        edges = np.cumsum([0, *map(len, ways)])
        spans = np.column_stack((np.repeat(np.arange(len(counts)), counts), edges[:-1], edges[1:]))
        count = count_serving.sized(10 * len(riders) * int(edges[-1]))
        return np.asarray(count(np.concatenate(ways), spans, riders, len(counts)) / counts.clip(1))


def _ways_onward(routes: list[Ints]) -> dict[tuple[int, int], list[Ints]]:
    ways: dict[tuple[int, int], dict[bytes, Ints]] = {}
    for route in routes:
        for stop, (step, station) in enumerate(route.tolist()):
            ways.setdefault((step, station), {})[route[stop:].tobytes()] = route[stop:]
    return {node: list(distinct.values()) for node, distinct in ways.items()}
