"""Chooses each slice's prices for `banked-vcg`, by simulation and dynamic programming.

Amounts here are in units of the mean value per mile. None of this affects a guarantee, as long as
the worst loss at the chosen prices is within the funds.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.facts.seats import Seats
from ridemarket.solvers.bipartite import largest_duals, match_bipartite
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.status import Status

_FLOORS = (0.0, 0.2, 0.36, 0.5, 0.62, 0.73, 0.85)
_ROOMS = (0.0, 0.08, 0.18, 0.32, 0.55, 0.9, 1.5, 3.0, 10.0)
_FEES = (0.0, 0.07, 0.15, 0.26, 0.42)
_EDGES_AT_ONCE = 60_000
_FUND_LEVELS = 48


class Slice(NamedTuple):
    travelers: Ints
    facts: TripFacts
    pairs: Pairs
    single_miles: float
    """No set of rides carries the riders without a return trip further than this."""
    return_miles: float
    """Likewise for those with one, counting both ways."""


class Candidates(NamedTuple):
    """Columns of candidates, all per mile of the rider's trip."""

    floor: Floats
    """The least that a rider pays."""
    cap: Floats
    """The most that a ride is counted as worth to its driver."""
    fee: Floats

    def worst_loss(self, part: Slice) -> Floats:
        """Each of a returning rider's two drivers can be paid for both legs."""
        single, double = (np.maximum(0.0, times * self.cap - self.floor) for times in (1, 2))
        return np.asarray(single * part.single_miles + double * part.return_miles)


def candidates(returns: bool) -> Candidates:
    pairs = [(floor, floor + room) for floor, room in product(_FLOORS, _ROOMS)]
    pairs += [(floor, floor * share) for floor in _FLOORS[2:] for share in (0.5, 0.7) if returns]
    return Candidates(*np.array([(*pair, fee) for pair, fee in product(pairs, _FEES)]).T)


class PriceTable:
    """The prices that give the most welfare from each slice on, for any funds in hand."""

    def __init__(
        self, slices: Sequence[Slice], welfare: Floats, deficit: Floats, prices: Candidates
    ):
        self.prices, self._slices, self._welfare, self._deficit = prices, slices, welfare, deficit
        plenty = np.maximum(deficit, 0).max(axis=1).sum() + prices.worst_loss(slices[0]).max()
        self._levels = (plenty + 1e-9) * np.linspace(0, 1, _FUND_LEVELS) ** 3
        self._ahead = np.zeros((len(slices) + 1, _FUND_LEVELS))
        for number in reversed(range(len(slices))):
            self._ahead[number] = self._prospects(number, self._levels[:, None]).max(axis=1)

    def choose(self, number: int, funds: float, unit: float) -> tuple[float, float, float]:
        """The floor, cap and fee. Some candidates risk nothing, so one is always affordable."""
        if number == len(self._slices) - 1:
            # Nothing lies ahead, so no division is needed, and a proof can follow the choice.
            losses = self.prices.worst_loss(self._slices[number])
            ranked = np.argsort(-self._welfare[number], kind="stable")
            best = next(int(row) for row in ranked if losses[row] * unit <= funds)
        else:
            best = int(self._prospects(number, np.array(funds / unit)).argmax())
        floor, cap, fee = (float(column[best]) for column in self.prices)
        return floor, cap, fee

    def _prospects(self, number: int, funds: Floats) -> Floats:
        affordable: Bools = self.prices.worst_loss(self._slices[number]) <= funds
        left = funds - self._deficit[number]
        ahead = np.interp(left, self._levels, self._ahead[number + 1])
        return np.where(affordable, self._welfare[number] + ahead, -np.inf)


def tuned_policy(slices: Sequence[Slice], draws: Floats, deadline: Deadline) -> PriceTable:
    """`draws` are rows of values. Legs are simulated as separate trips, and cars take one rider."""
    prices = candidates(any(part.return_miles for part in slices))
    rows, vertices = [], 0
    for number, part in enumerate(slices):
        pairs = part.pairs
        pairs = pairs[pairs.group_size == 1] if isinstance(pairs, Seats) else pairs
        drive, ride = part.facts.trips_of(pairs)
        for values in draws.reshape(len(draws), -1, 2)[:, part.travelers]:
            offers = part.facts.price(pairs, values.ravel())
            columns = drive + vertices, ride + vertices, np.full(len(drive), number)
            block = np.array((*columns, offers.bid, offers.ask, offers.rider_miles))
            rows.append(block[:, offers.surplus > 0])
            vertices += len(part.facts.trips)
    edges = np.concatenate(rows, axis=1)
    tail, head = np.unique(edges[:2], return_inverse=True)[1].reshape(2, -1)
    at_once = max(1, _EDGES_AT_ONCE // max(1, len(tail)))
    totals = np.zeros((2, len(slices), len(prices.fee)))
    for first in range(0, len(prices.fee), at_once):
        some = Candidates(*(column[first : first + at_once, None] for column in prices))
        totals[..., first : first + at_once] = _simulated(
            tail, head, edges[2].astype(np.int64), edges[3:], some, len(slices), deadline
        )
    # One slice's few draws are noisy, so each borrows the figures of slices of like size.
    size = np.log([len(part.travelers) for part in slices])
    alike = np.exp(-(np.subtract.outer(size, size) ** 2))
    miles = np.array([part.single_miles + part.return_miles for part in slices]) + 1e-9
    welfare, deficit = (miles / (alike @ miles))[:, None] * (alike @ totals) / len(draws)
    return PriceTable(slices, welfare, deficit, prices)


def _simulated(
    tail: Ints,
    head: Ints,
    part: Ints,
    amounts: Floats,
    prices: Candidates,
    parts: int,
    deadline: Deadline,
) -> Floats:
    """Welfare and deficit by slice and candidate, from one matching of them all side by side."""
    (bid, ask, miles), count = amounts, len(prices.fee)
    counted = np.minimum(bid, (prices.cap + prices.fee) * miles)
    weight = np.where(bid >= prices.floor * miles, counted - prices.fee * miles - ask, 0.0)
    candidate, edge = np.nonzero(weight > 0)
    size = 1 + int(max(tail.max(initial=0), head.max(initial=0)))
    graph = Graph(
        count * size,
        tail[edge] + size * candidate,
        head[edge] + size * candidate,
        weight[candidate, edge],
    )
    matching = match_bipartite(graph, deadline=deadline)
    if matching.status is not Status.OPTIMAL:
        return np.zeros((2, parts, count))
    added, chosen = largest_duals(matching), matching.edges
    candidate, edge = candidate[chosen], edge[chosen]
    fares = np.maximum(
        prices.floor[candidate, 0] * miles[edge],
        counted[candidate, edge] - added[graph.head[chosen]],
    )
    figures = bid[edge] - ask[edge], ask[edge] + added[graph.tail[chosen]] - fares
    cell = part[edge] * count + candidate
    totals: Floats = np.array([np.bincount(cell, each, parts * count) for each in figures], float)
    return totals.reshape(2, parts, count)
