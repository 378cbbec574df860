"""A truthful rule, within its budget, for travelers who announce through the day."""

from dataclasses import dataclass, field
from math import hypot, sqrt
from typing import Annotated, Any, ClassVar, NamedTuple, cast

import numpy as np
from scipy.special import ndtr

from ridemarket._support.arrays import Floats, Ints
from ridemarket._support.options import Amount, Options, Range
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.outcome import Outcome
from ridemarket.market.prior import Prior
from ridemarket.market.properties import Property
from ridemarket.market.reports import Reports
from ridemarket.mechanisms.allocation.timetable import timetable
from ridemarket.mechanisms.protocol import Context
from ridemarket.solvers.bipartite import match_bipartite
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.status import Status

# These shape welfare only; the guarantees hold for any values.
_WIDEST = 4.0  # Standard deviations. A price further out wins too few rides to be worth its cost.
_HOPELESS = -1.0  # Standard deviations of surplus, below which a pair is not considered.
_LEAST_SPREAD = 0.02
_PRIOR_WEIGHT = 10  # In reports.
_LARGEST_MULTIPLE = 8.0  # Of the prior's mean, so that one wild report teaches little.

# Which of a traveler's values sets the bid, the cost of miles and the cost of minutes.
_TERM_SLOTS: Ints = np.array([0, 0, 1])


class _PublicPlan(NamedTuple):
    """What public facts settle. The first five have a row for each pair."""

    pairs: Pairs
    known: Floats
    due: Floats
    weight: Floats
    terms: Floats
    """At the prior's means: the bid, the cost of miles and that of minutes; then their spreads."""
    rounds: list[tuple[float, slice]]
    """Each time at which a pair is due, and rows that include every pair then open."""
    means: Floats
    leaving: Ints
    """Travelers in the order that their last chance passes."""
    gone: Ints
    """By round, how many of those have left for certain."""


@dataclass(frozen=True, kw_only=True)
class OnlineAuction(Options):
    """Pairs travelers as they announce, and auctions each pair just before it must set off.

    Pairing uses trips and the prior, and no bids. A pair that is due gets its own floor on the
    rider's fare and ceiling on the driver's pay, no further apart than the funds in hand allow.
    Whoever refuses their price leaves, and the other waits for a new partner. No announcement
    is used before it is made. It is truthful in values, but not in windows or announcement times.

    Parameters
    ----------
    prior
        Sets the pairing and the prices. The reports of those who have left correct the prices.
    every
        Minutes between rounds.
    notice
        Minutes before their earliest departure at which travelers announce, unless they have an
        `announcement_time`.

    Notes
    -----
    The outcome's `details["fixed_at_minute"]` gives the round at which each ride was fixed.
    """

    name: ClassVar = "online-auction"
    claims: ClassVar = (Property.TRUTHFUL, Property.INDIVIDUALLY_RATIONAL, Property.WITHIN_BUDGET)

    prior: Prior = field(default_factory=Prior)
    every: Annotated[float, Range(0.1)] = 2.0
    notice: Amount = 15.0

    def clear(self, reports: Reports, context: Context) -> Outcome:
        facts = cast(TripFacts, reports.facts)
        key = ("online plan", self.prior, self.every, self.notice)
        plan = facts.remember(key, lambda: self._plan(facts))
        day = _WaitingRoom(reports, plan, context.budget)
        details: dict[str, Any] = {}
        for (now, rows), seen in zip(plan.rounds, _seen(reports, plan), strict=True):
            if context.deadline.passed:
                details["out_of_time_at_minute"] = now
                break
            while day.pair_and_settle(now, rows, seen):
                pass
        hurried = bool(details)
        return Outcome(
            plan.pairs[day.rides],
            day.payments,
            status=Status.FEASIBLE if hurried else Status.OPTIMAL,
            withdrawn=frozenset({Property.TRUTHFUL} if hurried else ()),
            details=details | {"fixed_at_minute": plan.due[day.rides].tolist()},
        )

    def _plan(self, facts: TripFacts) -> _PublicPlan:
        pairs, known, due = timetable(facts, self.every, self.notice)
        means = self.prior.means(facts)
        spreads = np.array([max(part.spread, _LEAST_SPREAD) for part in self.prior.parts])
        who: Ints = np.array((pairs.rider, pairs.driver, pairs.driver))
        spread = spreads[self.prior.membership(facts)][who]
        minutes = pairs.driver_extension + facts.terms.detour_time * pairs.detour_minutes
        exposure = np.array((pairs.rider_miles, pairs.detour_miles, minutes))
        amounts = means[2 * who + _TERM_SLOTS[:, None]] * exposure

        # A pair weighs its mean gain from trade, as if its surplus were normal.
        surplus = amounts[0] - amounts[1] - amounts[2] - facts.commission
        deviation = np.sqrt(((amounts * spread) ** 2).sum(axis=0)) + 1e-12
        z = surplus / deviation
        weight = surplus * ndtr(z) + deviation * np.exp(-z * z / 2) / sqrt(2 * np.pi)
        kept = np.flatnonzero((z > _HOPELESS) & (pairs.rider_miles > 0))
        known, due = known[kept], due[kept]

        times, starts = np.unique(due, return_index=True)
        ends = np.searchsorted(np.minimum.accumulate(known[::-1])[::-1], times, side="right")
        rounds = list(zip(times.tolist(), map(slice, starts, ends), strict=True))
        last_chance = np.maximum(facts.trips.last_departure, facts.trips.announcements(self.notice))
        leaving = np.argsort(last_chance, kind="stable")
        gone = np.searchsorted(last_chance[leaving], times - 1e-6)
        terms = np.concatenate((amounts, spread)).T[kept]
        return _PublicPlan(
            pairs[kept], known, due, weight[kept], terms, rounds, means, leaving, gone
        )


def _seen(reports: Reports, plan: _PublicPlan) -> list[list[list[float]]]:
    """By round, the count, sum and sum of squares of the reports of those who have left.

    Reports are multiples of the prior's means: riders' by the mile, drivers' by mile and minute.
    """
    slots = 2 * plan.leaving[:, None] + _TERM_SLOTS
    means = plan.means[slots]
    counts = (reports.facts.can_ride[plan.leaving, None] == [True, False, False]) & (means > 0)
    multiples = np.minimum(reports.values[slots], _LARGEST_MULTIPLE * means)
    multiples = counts * multiples / np.where(counts, means, 1.0)
    totals = np.zeros((len(slots) + 1, 3, 3))
    np.cumsum(np.stack((counts, multiples, multiples**2), axis=-1), axis=0, out=totals[1:])
    return cast(list[list[list[float]]], totals[plan.gone].tolist())


def _prices(
    terms: list[float], seen: list[list[float]], commission: float, risk: float
) -> tuple[float, float]:
    """A floor and a ceiling for a whole ride, with the ceiling at most `risk` above the floor.

    Both lie equally many standard deviations from the bid and the ask that are expected.
    """
    beliefs = []
    for amount, spread, (count, total, squares) in zip(terms[:3], terms[3:], seen, strict=True):
        mean = (_PRIOR_WEIGHT + total) / (_PRIOR_WEIGHT + count)
        square = (_PRIOR_WEIGHT * (1 + spread**2) + squares) / (_PRIOR_WEIGHT + count)
        beliefs.append((amount * mean, amount * sqrt(max(0.0, square - mean**2))))
    (bid, bid_deviation), miles, minutes = beliefs
    ask, ask_deviation = miles[0] + minutes[0] + commission, hypot(miles[1], minutes[1])
    z = min(_WIDEST, (bid - ask + risk) / (bid_deviation + ask_deviation or 1.0))
    floor = max(0.0, bid - z * bid_deviation)
    return floor, min(floor + risk, max(0.0, ask + z * ask_deviation))


class _WaitingRoom:
    """Who still waits, the highest floor that each rider has accepted, and the funds in hand."""

    def __init__(self, reports: Reports, plan: _PublicPlan, budget: float) -> None:
        self.plan, self.funds, self.commission = plan, budget, reports.facts.commission
        self.offers = reports.facts.price(plan.pairs, reports.values)
        self.waiting = np.ones(len(reports), dtype=bool)
        self.floors, self.payments = np.zeros(len(reports)), np.zeros(len(reports))
        self.rides: list[int] = []

    def pair_and_settle(self, now: float, span: slice, seen: list[list[float]]) -> bool:
        """Match those who wait, and settle the pairs that are due. True if a partner was freed."""
        plan, driver, rider = self.plan, self.plan.pairs.driver, self.plan.pairs.rider
        is_open = (plan.known[span] <= now) & self.waiting[driver[span]] & self.waiting[rider[span]]
        rows = span.start + is_open.nonzero()[0]
        if not len(rows) or plan.due[rows[0]] > now:
            return False
        if len(rows) > 1:
            graph = Graph(len(self.waiting), driver[rows], rider[rows], plan.weight[rows])
            rows = rows[match_bipartite(graph).edges]
        freed = False
        for row in rows[plan.due[rows] == now].tolist():
            risk = max(0.0, self.funds) / len(rows)
            freed |= self._settle(
                row, *_prices(plan.terms[row].tolist(), seen, self.commission, risk)
            )
        return freed

    def _settle(self, row: int, floor: float, ceiling: float) -> bool:
        """The only reader of a waiting traveler's report. True if one of the two waits on."""
        driver, rider = self.offers.driver[row], self.offers.rider[row]
        bid, ask = self.offers.bid.item(row), self.offers.ask.item(row)
        # A floor that could fall would reward a rider for outlasting a dear one.
        floor = self.floors[rider] = max(floor, self.floors.item(rider))
        if bid < floor:
            self.waiting[rider] = False
            return True
        self.waiting[driver] = False
        if ask > ceiling:
            return True
        self.waiting[rider] = False
        if ask <= bid:
            fare, pay = max(floor, ask), min(ceiling, bid)
            self.payments[rider], self.payments[driver] = fare, -pay
            self.funds += fare - pay
            self.rides.append(row)
        return False
