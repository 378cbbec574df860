"""The routes met so far, each with a value that is never too low."""

from itertools import chain

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.ride_routes.problem import Rides
from ridemarket.solvers.ride_routes.screening import least_penalties

_TANGENTS = (10, 100)
_BATCH = 200


class RoutePool:
    """A value is the route's prizes less a lower bound on its penalty, tightened on demand."""

    def __init__(self, problem: Rides) -> None:
        self._problem = problem
        self._numbers: dict[tuple[int, tuple[int, ...]], int] = {}
        self.routes: list[tuple[int, tuple[int, ...]]] = []
        self.driver: Ints = np.zeros(0, np.int64)
        self.serves = sparse.csr_array((0, problem.rides))
        self.prizes: Floats = np.zeros(0)
        self.value: Floats = np.zeros(0)
        self._tier: Ints = np.zeros(0, np.int64)

    def add(self, routes: list[tuple[int, tuple[int, ...]]]) -> Ints:
        """The numbers of these routes, each a driver and their rides in order."""
        new = [route for route in dict.fromkeys(routes) if route not in self._numbers]
        self._numbers |= {route: len(self.routes) + at for at, route in enumerate(new)}
        self.routes += new
        rides = np.fromiter(chain.from_iterable(rides for _, rides in new), np.int64)
        starts = np.cumsum([0, *(len(rides) for _, rides in new)])
        serves = sparse.csr_array(
            (np.ones(len(rides)), rides, starts), shape=(len(new), self._problem.rides)
        )
        prizes = serves @ self._problem.prize
        self.serves = sparse.vstack([self.serves, serves], format="csr")
        self.driver = np.r_[self.driver, np.array([driver for driver, _ in new], np.int64)]
        self.prizes, self.value = np.r_[self.prizes, prizes], np.r_[self.value, prizes]
        self._tier = np.r_[self._tier, np.zeros(len(new), np.int64)]
        return np.array([self._numbers[route] for route in routes], np.int64)

    def worth_more(self, than: Floats, deadline: Deadline) -> Ints:
        """The routes whose values exceed these, even when tightened as far as time allows."""
        for tier, tangents in enumerate(_TANGENTS if self._problem.scenarios else ()):
            loose = np.flatnonzero((self.value > than) & (self._tier == tier))
            for first in range(0, len(loose), _BATCH):
                if deadline.passed:
                    break
                batch = loose[first : first + _BATCH]
                least = least_penalties(self._problem, [self.routes[r] for r in batch], tangents)
                self.value[batch] = np.minimum(self.value[batch], self.prizes[batch] - least)
                self._tier[batch] += 1
        return np.flatnonzero(self.value > than)

    def settle(self, routes: Ints, penalties: list[float]) -> None:
        self.value[routes], self._tier[routes] = self.prizes[routes] - penalties, len(_TANGENTS)
