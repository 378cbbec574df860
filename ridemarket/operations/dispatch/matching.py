"""Finds the best insertion of one request into a fleet's plans, keeping the order of stops."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ridemarket.arrays import Floats, Ints
from ridemarket.operations.dispatch.areas import ServiceAreas
from ridemarket.operations.dispatch.insertion_kernels import CANDIDATE_WIDTH, best_insertions
from ridemarket.operations.dispatch.plans import Plans, Routes, Stop, Times

Criterion = Literal["profit", "time"]
_DIRECT = np.zeros(0, dtype=np.int64)
_DIGITS = 6


@dataclass(frozen=True)
class Match:
    request: int
    routes: Routes
    times: Times
    gain: float
    """The fare, less the added driving and any discounts that it triggers for others."""
    dropoff: float

    def rank(self, criterion: Criterion) -> tuple[float, float]:
        """Lower is better."""
        loss, time = round(-self.gain, _DIGITS), round(self.dropoff, _DIGITS)
        return (loss, time) if criterion == "profit" else (time, loss)


class Matcher:
    """Ties go to the other criterion, then to the lowest node, vehicle and position."""

    def __init__(
        self, plans: Plans, criterion: Criterion, *, serve_at_loss: bool, filters: bool = True
    ) -> None:
        self.plans, self.areas = plans, ServiceAreas(plans)
        self.criterion, self.filters = criterion, filters
        self.least_gain = -math.inf if serve_at_loss else -(10.0**-_DIGITS)

    def best(self, request: int, via: Ints = _DIRECT, rival: Match | None = None) -> Match | None:
        """The best direct ride, or the best that changes at a node of `via`, or else `rival`."""
        problem, by_time = self.plans.problem, self.criterion == "time"
        fare, rate = problem.fare(request, transferred=len(via) > 0), problem.tariff.cost_per_mile
        best, tried, wanted = rival, 0, 4
        while True:
            for row in self._candidates(request, via, wanted)[tried:]:
                if row[0] == math.inf:
                    return best
                arrival, added = row[:2] if by_time else row[1::-1]
                # Linked schedules and triggered discounts can only make it worse than this.
                hope = Match(request, {}, {}, float(fare - rate * added), float(arrival))
                if best and hope.rank(self.criterion) >= best.rank(self.criterion):
                    return best
                if hope.gain < self.least_gain:
                    if by_time:
                        continue
                    return best
                found = self._confirmed(request, row, hope.gain)
                if found and (not best or found.rank(self.criterion) < best.rank(self.criterion)):
                    best = found
            tried, wanted = wanted, 8 * wanted

    def _candidates(self, request: int, via: Ints, wanted: int) -> Floats:
        areas, problem = self.areas, self.plans.problem
        requests, travel, seats = problem.requests, problem.travel, problem.vehicles.seats
        areas.refresh()
        need = np.ones_like(seats) if requests.shares[request] else seats.copy()
        trip = (
            requests.origin.item(request),
            requests.destination.item(request),
            requests.earliest.item(request),
            self.plans.dropoff_by.item(request),
        )
        best = np.full((wanted, CANDIDATE_WIDTH), np.inf)
        with np.errstate(invalid="ignore"):
            best_insertions.sized(10 * int(areas.count.sum()) * (1 + len(via)))(
                (areas.count, areas.node, areas.free, areas.earliest, areas.latest, need),
                travel.minutes,
                travel.miles,
                trip,
                via,
                self.filters and travel.is_metric,
                self.criterion == "time",
                best,
            )
        return best

    def _confirmed(self, request: int, row: Floats, gain: float) -> Match | None:
        plans, requests = self.plans, self.plans.problem.requests
        nodes = [requests.origin.item(request), requests.destination.item(request)]
        if row[2] >= 0:
            nodes.insert(1, int(row[2]))
        routes = {}
        for leg in range(len(nodes) - 1):
            vehicle, i, j = map(int, row[3 + 3 * leg : 6 + 3 * leg])
            old = plans.duties(vehicle)
            on, off = Stop(nodes[leg], "pickup", request), Stop(nodes[leg + 1], "dropoff", request)
            routes[vehicle] = (*old[:i], on, *old[i:j], off, *old[j:])
        if (times := plans.schedule(routes)) is None:
            return None
        gain -= triggered_discounts(plans, routes)
        if gain < self.least_gain:
            return None
        return Match(request, routes, times, gain, times[vehicle][j + 1])


def triggered_discounts(plans: Plans, routes: Routes) -> float:
    """What new routes cost in discounts that are given only for actually sharing."""
    problem = plans.problem
    if problem.tariff.share_discount_for != "use":
        return 0.0

    def discounts(group: Routes) -> float:
        sharers = set().union(*(plans.sharers(*each) for each in group.items())) - plans.shared
        changing = {s.request for route in group.values() for s in route if plans.is_transfer(s)}
        return sum(
            problem.fare(rider, transferred=rider in changing)
            - problem.fare(rider, transferred=rider in changing, shared=True)
            for rider in sorted(sharers)
        )

    group = plans.linked(routes)
    return discounts(group) - discounts({vehicle: plans.routes[vehicle] for vehicle in group})
