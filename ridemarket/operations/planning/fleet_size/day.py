"""One day of operation from a given opening stock, as a flow of cars."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import TimeLimitError
from ridemarket.operations.planning.fleet_size.settings import FleetSizeSettings
from ridemarket.operations.planning.network import time_network
from ridemarket.operations.planning.zones import Zones
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, Solution, solve_program
from ridemarket.solvers.warm_lp import BoundedLP

TOLERANCE = 1e-6


class StationService:
    """What all days share. A day's variables are its arcs' flows, then each zone's first cars.

    The stock has an entry for each station or, under daily placement, one for the whole fleet.
    The rows are the nodes' balances, the stock, and last the number of requests served.
    """

    def __init__(self, settings: FleetSizeSettings, zones: Zones, trips: Ints) -> None:
        self.settings, self.trips = settings, trips.shape[1]
        count = len(zones)
        self.network = network = time_network(
            count,
            settings.periods,
            origin=trips[0],
            destination=trips[1],
            start=trips[2],
            end=trips[3],
            relocation_periods=zones.travel_periods(settings.period_minutes),
        )
        charged = network.duration if settings.relocation_cost_per == "period" else 1
        self.relocation_cost = network.is_relocation * settings.relocation_cost * charged
        cost = self.relocation_cost + network.is_idle * settings.idle_cost_per_period
        gain = settings.reward_per_period * network.duration + settings.refusal_cost
        self.cost = np.append(cost - network.is_trip * gain, np.zeros(count))
        self.serves: Floats = np.append(network.is_trip.astype(float), np.zeros(count))
        self.pools = np.eye(count) if settings.placement == "fixed" else np.ones((1, count))
        stock = sparse.csr_array(np.hstack([np.zeros((len(self.pools), len(network))), self.pools]))
        rows = [network.balance(), stock, sparse.csr_array(self.serves[None])]
        self.matrix = sparse.csc_array(sparse.vstack(rows))
        self.stock_rows = count * settings.periods + np.arange(len(self.pools))
        self.most_cars = math.inf
        if settings.daily_budget is not None and settings.car_cost_per_day > 0:
            self.most_cars = np.floor(settings.daily_budget / settings.car_cost_per_day + 1e-9)

    def capacities(self, requests: Ints) -> Floats:
        return np.append(requests, np.full(len(self.cost) - self.trips, np.inf))

    def operating_cost(self, flows: Floats, requests: Ints) -> float:
        return float(self.cost @ flows + self.settings.refusal_cost * requests.sum())

    def shortfall(self, served: Ints) -> Floats:
        """By moment and zone, how far departures so far exceed arrivals, with no relocation."""
        network, trips = self.network, slice(self.trips)
        nodes = network.zones * (network.periods + 1)
        net = np.bincount(network.tail[trips], served, nodes)
        net = net - np.bincount(network.head[trips], served, nodes)
        return np.cumsum(net.reshape(-1, network.zones), axis=0, dtype=float)[:-1]

    def without_relocation(self, served: Ints, stock: Floats) -> Floats:
        """The flows that serve these trips, given stock enough for their shortfall."""
        shortfall = self.shortfall(served)
        cars = np.maximum(0, shortfall.max(axis=0))
        cars[self.pools.argmax(axis=1)] += stock - self.pools @ cars
        moves = np.zeros(self.network.is_relocation.sum())
        return np.concatenate([served, (cars - shortfall).ravel(), moves, cars])


@dataclass(frozen=True)
class Tangent:
    """A linear function of the stock: under a day's cost, or over the requests it can serve."""

    value: float
    slope: Floats
    flows: Floats

    def intercept(self, stock: Floats) -> float:
        return self.value - float(self.slope @ stock)


class SampledDay:
    """A day's requests. `committed` holds the flow of each arc already decided, else NaN."""

    def __init__(
        self, service: StationService, requests: Ints, committed: Floats | None = None
    ) -> None:
        self.service, self.requests, self.total = service, requests, int(requests.sum())
        decided = np.full(len(service.cost), np.nan) if committed is None else committed
        self._lower = np.nan_to_num(decided)
        self._upper = np.where(np.isnan(decided), service.capacities(requests), decided)

    def need(self, floor: float) -> int:
        return math.ceil(floor * self.total - 1e-9)

    def program(self, stock: Floats | float = 0.0, need: int = 0) -> Program:
        service = self.service
        lower = np.zeros(service.matrix.shape[0])
        lower[service.stock_rows] = stock
        return Program(
            cost=service.cost,
            matrix=service.matrix,
            row_lower=np.append(lower[:-1], need or -np.inf),
            row_upper=np.append(lower[:-1], np.inf),
            lower=self._lower,
            upper=self._upper,
            integer=True,
            constant=service.settings.refusal_cost * self.total,
        )

    def cheapest(self, stock: Floats, deadline: Deadline) -> Tangent:
        """With no floor this is a network flow, so its cars are whole."""
        return self._costed(self._solved(self._free, stock, deadline))

    def fullest(self, stock: Floats, deadline: Deadline) -> Tangent:
        """The most requests that can be served; also a network flow."""
        solution = self._solved(self._fullest, stock, deadline)
        return Tangent(-solution.objective, -self._slope(solution), solution.x)

    def floored(self, stock: Floats, need: int, deadline: Deadline) -> Tangent:
        """The cheapest way to serve an attainable `need`, perhaps with fractions of cars."""
        self._floored.bound_row(self.service.matrix.shape[0] - 1, need, np.inf)
        return self._costed(self._solved(self._floored, stock, deadline))

    def whole(self, stock: Floats, need: int, deadline: Deadline, fullest: Floats) -> Floats:
        """The same in whole cars, or the flows `fullest` if time runs out."""
        try:
            return solve_program(self.program(stock, need), deadline=deadline, start=fullest).x
        except TimeLimitError:
            return fullest

    @cached_property
    def _free(self) -> BoundedLP:
        return BoundedLP(self.program())

    @cached_property
    def _floored(self) -> BoundedLP:
        return BoundedLP(self.program())

    @cached_property
    def _fullest(self) -> BoundedLP:
        return BoundedLP(replace(self.program(), cost=-self.service.serves))

    def _solved(self, program: BoundedLP, stock: Floats, deadline: Deadline) -> Solution:
        for row, cars in zip(self.service.stock_rows.tolist(), stock.tolist(), strict=True):
            program.bound_row(row, cars, cars)
        return program.optimum(deadline)

    def _slope(self, solution: Solution) -> Floats:
        assert solution.row_duals is not None
        return solution.row_duals[self.service.stock_rows]

    def _costed(self, solution: Solution) -> Tangent:
        cost = self.service.operating_cost(solution.x, self.requests)
        return Tangent(cost, self._slope(solution), solution.x)
