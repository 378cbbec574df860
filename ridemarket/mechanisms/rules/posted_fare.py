"""A truthful rule that never exceeds its budget, and spends its own surplus on the way."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from ridemarket._support.arrays import Ints
from ridemarket._support.options import Options, Range
from ridemarket.market.facts.base import Facts, Feature
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.outcome import Outcome
from ridemarket.market.prior import Prior
from ridemarket.market.properties import Property
from ridemarket.market.reports import Reports
from ridemarket.mechanisms.allocation.best_rides import allocate
from ridemarket.mechanisms.allocation.slices import slice_market
from ridemarket.mechanisms.protocol import Context
from ridemarket.mechanisms.rules.reserve_vcg import auction_between
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.status import Status

_SLICES, _SMALLEST_SLICE = 16, 60
# These three shape welfare only; the guarantees hold for any values. At the default prior the
# fare starts at three quarters of the mean, and about half of a top-up is really paid out.
_FARE_DISCOUNT_PER_SPREAD = 5 / 3
_FARE_CUT_PER_TOP_UP = 0.15
_TOP_UP_SHARE_SPENT = 0.5


class _Slice(NamedTuple):
    pairs: Ints
    most_miles: float
    """No set of rides in the slice carries riders further."""


@dataclass(frozen=True, kw_only=True)
class PostedFare(Options):
    """Posts a fare per mile; drivers compete for the riders who accept it.

    A driver is paid at most the fare plus a top-up that the budget can cover whatever happens.
    The market is cleared in slices, each traveler in one, so that the surplus of each slice
    funds the top-ups of the next. A rider pays more than the fare only to outbid another, and
    never more than fare plus top-up.

    Parameters
    ----------
    prior
        Sets the slices and, by its mean and spread among riders, the fare.
    slice_size
        The most travelers in a slice; by default a sixteenth of the market, and at least 60.
    """

    name: ClassVar = "posted-fare"
    claims: ClassVar = (Property.TRUTHFUL, Property.INDIVIDUALLY_RATIONAL, Property.WITHIN_BUDGET)
    accepts: ClassVar = frozenset({Feature.POOLING})

    prior: Prior = field(default_factory=Prior)
    slice_size: Annotated[int, Range(2)] | None = None

    def clear(self, reports: Reports, context: Context) -> Outcome:
        planning = context.deadline.part(0.7)
        slices = reports.facts.remember(
            ("slices", self.prior, self.slice_size),
            lambda: self._plan(reports.facts, planning),
            worth_keeping=lambda _: not planning.passed,
        )
        hurried = planning.passed
        funds, miles_left = context.budget, sum(each.most_miles for each in slices)
        rides: list[Pairs] = [reports.offers[:0]]
        payments, posted = np.zeros(len(reports)), []
        withdrawn: frozenset[Property] = frozenset()
        mean, spread = self.prior.among_riders(reports.facts)
        for rows, miles in slices:
            fare, top_up = self._post(mean, spread, max(0.0, funds), miles, max(miles, miles_left))
            offers = reports.offers[rows]
            part = auction_between(reports.facts, offers, fare, fare + top_up, context.deadline)
            rides.append(part.rides)
            payments += part.payments
            withdrawn |= part.withdrawn
            funds -= part.deficit
            miles_left -= miles
            posted.append(
                {"fare_per_mile": fare, "top_up_per_mile": top_up, "rides": len(part.rides)}
            )
        return Outcome(
            type(rides[0]).join(rides),
            payments,
            status=Status.FEASIBLE if withdrawn or hurried else Status.OPTIMAL,
            withdrawn=withdrawn,
            details={"slices": posted},
        )

    def _plan(self, facts: Facts, deadline: Deadline) -> list[_Slice]:
        size = self.slice_size or max(_SMALLEST_SLICE, -(-len(facts) // _SLICES))
        slice_of, pairs = slice_market(facts, self.prior, size, deadline), facts.pairs
        inside = np.where(
            slice_of[pairs.driver] == slice_of[pairs.rider], slice_of[pairs.rider], -1
        )
        slices = []
        for number in np.unique(inside[inside >= 0]):
            rows = np.flatnonzero(inside == number)
            longest = allocate(facts, pairs[rows], pairs.rider_miles[rows], deadline=deadline)
            slices.append(_Slice(rows, longest.bound))
        return slices

    @staticmethod
    def _post(
        mean: float, spread: float, funds: float, miles: float, miles_left: float
    ) -> tuple[float, float]:
        """The fare and top-up per mile for a slice of at most `miles`, given riders' values."""
        top_up = 0.0
        if miles > 0:
            # Competition between drivers pays for about one standard deviation of top-up.
            paced = mean * spread + funds / (_TOP_UP_SHARE_SPENT * miles_left)
            top_up = min(funds / miles, paced)
        fare = mean / (1 + _FARE_DISCOUNT_PER_SPREAD * spread) - _FARE_CUT_PER_TOP_UP * top_up
        return max(0.0, fare), top_up
