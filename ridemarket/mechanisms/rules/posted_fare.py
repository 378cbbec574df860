"""A truthful rule that never exceeds its budget, and spends its own surplus on the way."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket._support.options import Options, Range
from ridemarket.errors import TimeLimitError
from ridemarket.market.facts.base import Facts, Feature
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.outcome import Outcome
from ridemarket.market.prior import Prior
from ridemarket.market.properties import Property
from ridemarket.market.reports import Reports
from ridemarket.mechanisms.allocation.best_rides import allocate
from ridemarket.mechanisms.allocation.side_by_side import allocate_rows, is_two_sided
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
# They were chosen for the default prior. Any other also tries these multiples of riders' mean.
_DEFAULT_PRIOR = Prior()
_FARES, _PACES = (0.3, 0.45, 0.6, 0.75, 0.9, 1.1), (0.2, 0.6)
_FEWEST_DRAWS, _MOST_DRAWS, _MOST_POOLED_DRAWS, _NUMBERS_DRAWN = 3, 200, 6, 12_000
_IMMATERIAL = 0.002
_REFUSED = -1e12
"""A weight that also rules out any pooled group with this rider."""


class _FarePlan(NamedTuple):
    """Per mile: the fare when there is no top-up, and the top-up that pays for itself."""

    fare: float
    top_up: float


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
        Sets the slices and the fare. Any but the default has several fares tried on its draws.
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
        plan = reports.facts.remember(
            ("fares", self.prior, self.slice_size, context.budget),
            lambda: self._tuned(reports.facts, slices, context.budget, planning),
            worth_keeping=lambda _: self.prior != _DEFAULT_PRIOR and not planning.passed,
        )
        hurried = planning.passed
        funds, miles_left = context.budget, sum(each.most_miles for each in slices)
        rides: list[Pairs] = [reports.offers[:0]]
        payments, posted = np.zeros(len(reports)), []
        withdrawn: frozenset[Property] = frozenset()
        for rows, miles in slices:
            fare, top_up = _post(plan, funds, miles, miles_left)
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

    def _tuned(
        self, facts: Facts, slices: list[_Slice], budget: float, deadline: Deadline
    ) -> _FarePlan:
        """The plan that the prior's mean and spread suggest, unless its draws favour another."""
        mean, spread = self.prior.among_riders(facts)
        suggested = _suggested(mean, spread)
        if self.prior == _DEFAULT_PRIOR or not slices:
            return suggested
        plans = [suggested, _suggested(*_DEFAULT_PRIOR.among_riders(facts))]
        plans += [_FarePlan(mean * fare, mean * pace) for fare in _FARES for pace in _PACES]
        most = _MOST_DRAWS if is_two_sided(facts) else _MOST_POOLED_DRAWS
        pairs = sum(len(each.pairs) for each in slices)
        draws = int(np.clip(_NUMBERS_DRAWN // (pairs + len(facts)), _FEWEST_DRAWS, most))
        profiles = self.prior.draws(facts, draws, np.random.default_rng(1))
        try:
            welfare = _rehearse(facts, slices, plans, profiles, budget, deadline)
        except TimeLimitError:
            return suggested
        # Each must beat the default prior's plan by more than chance would explain.
        gains = welfare - welfare[1]
        merit = gains.mean(axis=1) - gains.std(axis=1, ddof=1) / np.sqrt(draws)
        merit[0] += _IMMATERIAL * welfare[0].mean()
        return plans[int(merit.argmax())]


def _suggested(mean: float, spread: float) -> _FarePlan:
    # Competition between drivers pays for about one standard deviation of top-up.
    return _FarePlan(mean / (1 + _FARE_DISCOUNT_PER_SPREAD * spread), mean * spread)


def _post(plan: _FarePlan, funds: float, miles: float, miles_left: float) -> tuple[float, float]:
    """The fare and top-up per mile for a slice of at most `miles`."""
    funds, top_up = max(0.0, funds), 0.0
    if miles > 0:
        paced = plan.top_up + funds / (_TOP_UP_SHARE_SPENT * max(miles, miles_left))
        top_up = min(funds / miles, paced)
    return max(0.0, plan.fare - _FARE_CUT_PER_TOP_UP * top_up), top_up


def _rehearse(
    facts: Facts,
    slices: list[_Slice],
    plans: list[_FarePlan],
    profiles: Floats,
    budget: float,
    deadline: Deadline,
) -> Floats:
    """The rule's welfare by plan and row of values, with each slice solved for all at once."""
    runs = [plan for plan in plans for _ in profiles]
    funds, welfare = np.full(len(runs), float(budget)), np.zeros(len(runs))
    miles_left = sum(each.most_miles for each in slices)
    for rows, miles in slices:
        pairs = facts.pairs[rows]
        bid, ask = (np.tile(side, (len(plans), 1)) for side in facts.prices(pairs, profiles))
        posted = [_post(*run, miles, miles_left) for run in zip(runs, funds.tolist(), strict=True)]
        least, top_up = np.array(posted).T[:, :, None] * pairs.rider_miles
        counted = np.minimum(bid, least + top_up)
        weights = np.where(bid >= least, counted - ask, _REFUSED)
        chosen, contributions = allocate_rows(facts, pairs, weights, deadline)
        welfare += (chosen * (bid - ask)).sum(axis=1)
        if rows is not slices[-1].pairs:
            added = contributions()
            fares = np.maximum(least, counted - added[:, pairs.rider])
            funds += (chosen * (fares - ask)).sum(axis=1) - added[:, facts.can_drive].sum(axis=1)
        miles_left -= miles
    return welfare.reshape(len(plans), -1)
