"""A market as a game: values are drawn from a prior, and each traveler knows only their own."""

import math
from collections.abc import Collection
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.errors import UnsupportedMarketError
from ridemarket.market.facts.base import Facts, Feature
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.feasibility import verified_rides
from ridemarket.market.market import Market
from ridemarket.market.prior import Prior
from ridemarket.market.reports import Reports
from ridemarket.mechanisms.clearing import run_mechanism
from ridemarket.mechanisms.protocol import Context, Mechanism, is_built_in
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.status import Status

_MODEST_MINUTES = 10.0
_LEAST_SECONDS = 1.0


class Play(NamedTuple):
    """One clearing, by traveler, in the linear form that prices it at any true values."""

    exposure: Floats
    payments: Floats
    rides: int

    def utilities(self, values: Floats) -> Floats:
        return np.asarray((self.exposure * values).sum(axis=1) - self.payments)


class Game:
    """Values and reports are arrays whose last two axes are the traveler and their two values.

    A *stance* is what a traveler offers besides a report: a role and a flexibility. Stances are
    numbered through the whole market, and stance i is traveler i's honest one.
    """

    def __init__(
        self,
        market: Market,
        rule: Mechanism,
        prior: Prior,
        budget: float,
        decisions: Collection[str],
        deadline: Deadline,
    ) -> None:
        self.market, self.facts, self.rule = market, market.facts, rule
        self.prior, self.budget, self.deadline = prior, budget, deadline
        counts = np.diff(market.facts.first_slot)
        if counts.max(initial=0) > 2:
            raise UnsupportedMarketError(
                "an equilibrium needs at most two private values for each traveler",
                remedy="Give trips on a network, or at most two bids and asks each.",
            )
        self._real = np.arange(2) < counts[:, None]
        self._trusted = is_built_in(rule)
        self.clearings, self.exact = 0, True
        stances = [(who, role, math.inf) for who, role in enumerate(market.facts.roles)]
        stances += [s for who in range(len(self)) for s in self._other_stances(who, decisions)]
        self.owner = np.array([who for who, _, _ in stances], dtype=np.int64)
        self.role = np.array([role for _, role, _ in stances], dtype=object)
        self.flexibility = np.array([minutes for _, _, minutes in stances])

    def __len__(self) -> int:
        return len(self.facts)

    def paired(self, flat: Floats) -> Floats:
        """From the market's layout. A traveler with one value has zero for the second."""
        if self.facts.has_trips:
            return flat.reshape(*flat.shape[:-1], -1, 2)
        values = np.zeros((*flat.shape[:-1], len(self), 2))
        values[..., self._real] = flat
        return values

    def flat(self, values: Floats) -> Floats:
        return (
            values.reshape(*values.shape[:-2], -1)
            if self.facts.has_trips
            else values[..., self._real]
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.paired(self.prior.draws(self.facts, count, rng))

    def stratified(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws in which each value falls once in each of `count` equally likely ranges."""
        shape = count, int(self._real.sum())
        chances = (rng.random(shape).argsort(axis=0) + rng.uniform(1e-12, 1, shape)) / count
        return self.paired(self.prior.values_at(self.facts, special.ndtri(chances)))

    def quantiles(self, scores: Floats) -> Floats:
        """Each value's own quantiles, at rows of two standard normal scores."""
        drawn = self.draw(-(-50_000 // len(self)), np.random.default_rng(0))
        group, found = self.prior.membership(self.facts), np.zeros((len(scores), len(self), 2))
        for number, axis in product(np.unique(group), (0, 1)):
            if (own := (group == number) & self._real[:, axis]).any():
                levels = np.quantile(drawn[:, own, axis], special.ndtr(scores[:, axis]))
                found[:, own, axis] = levels[:, None]
        return found

    @cached_property
    def minds_second(self) -> Bools:
        """Whether a traveler's second value can enter their utility."""
        facts, terms = self.facts, self.facts.terms
        if not facts.has_trips or Feature.RIDER_EXTENSION in facts.features:
            return self._real[:, 1]
        return facts.can_drive & (terms.detour_time or terms.driver_extension_limit > 0)

    @cached_property
    def links(self) -> tuple[Ints, Ints]:
        """Drivers and the riders whom they could carry; under loose terms, at a likely gain."""
        facts, typical = self.facts, self.prior.means(self.facts)
        pairs = facts.gainful_offers(typical) if facts.too_many_pairs else facts.pairs
        return pairs.driver, pairs.rider

    @cached_property
    def partners(self) -> Ints:
        return np.bincount(np.concatenate(self.links), minlength=len(self))

    def any_stance(self, who: Ints, rng: np.random.Generator) -> Ints:
        choices = np.bincount(self.owner)
        picked = (np.cumsum(choices) - choices)[who] + rng.integers(choices[who])
        return np.argsort(self.owner, kind="stable")[picked]

    def play(self, reports: Floats, stances: Ints, coins: int, *, verify: bool = False) -> Play:
        facts, limited = self._facts_for(stances), self.deadline.time_limit is not None
        deadline = Deadline(max(_LEAST_SECONDS, self.deadline.remaining) if limited else None)
        context = Context(budget=self.budget, rng=np.random.default_rng(coins), deadline=deadline)
        outcome = run_mechanism(self.rule, Reports(facts, self.flat(reports)), context)
        rides = outcome.rides if self._trusted and not verify else verified_rides(facts, outcome)
        self.clearings += 1
        self.exact &= outcome.status is Status.OPTIMAL
        return Play(self.paired(facts.exposure(rides)), outcome.payments, len(rides))

    def _facts_for(self, stances: Ints) -> Facts:
        facts = self.facts
        if not isinstance(facts, TripFacts) or stances.max(initial=0) < len(self):
            return facts
        flexibility = self.flexibility[stances][facts.trips.traveler]
        return facts.narrowed(roles=self.role[stances], flexibility=flexibility)

    def _other_stances(self, who: int, decisions: Collection[str]) -> list[tuple[int, str, float]]:
        own, limit = self.facts.roles[who], self.facts.terms.driver_extension_limit
        if not self.facts.has_trips:
            return []
        roles = [own, *(("rider", "driver") if "role" in decisions and own == "either" else ())]
        less = (
            (min(limit / 2, _MODEST_MINUTES), 0.0) if "flexibility" in decisions and limit else ()
        )
        return [
            (who, role, minutes)
            for role, minutes in product(roles, (math.inf, *less))
            if role != "rider" or minutes == math.inf
        ][1:]
