"""Groups that cheat together, and what they take from the budget."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ridemarket._support.wording import counted
from ridemarket.audit.case import Lie
from ridemarket.audit.trial import Trial
from ridemarket.market.money import money
from ridemarket.market.properties import Property
from ridemarket.mechanisms.protocol import claims_of

EXTREME = 500.0
"""The highest report that a ring tries, as a multiple of a typical value."""


class Ring(NamedTuple):
    """Lies told together, the liars' total gain, and the deficit that results."""

    lies: tuple[Lie, ...]
    gain: float
    deficit: float

    @property
    def size(self) -> int:
        return sum(lie.invented or 1 for lie in self.lies)


def partner_of(trial: Trial, traveler: int, rng: np.random.Generator) -> int | None:
    """Whom the traveler shares a car with, or failing that, could gainfully share one with."""
    offers, rides = trial.market.reports().gainful_offers, trial.truth.rides
    own = rides if traveler in (*rides.driver, *rides.rider) else offers
    partners = np.concatenate(
        (own.rider[own.driver == traveler], own.driver[own.rider == traveler])
    )
    return int(rng.choice(partners)) if len(partners) else None


def budget_taken(trial: Trial, rings: Sequence[Ring]) -> tuple[dict[str, float], str]:
    """The most that any of these gainful rings adds to the deficit: in figures, and in words."""
    honest = trial.truth.deficit
    costly = [ring for ring in rings if ring.deficit > honest + trial.tolerance]
    worst = max(costly, key=lambda ring: ring.deficit, default=Ring((), 0.0, honest))
    taken = worst.deficit - honest
    figures = {
        "honest_deficit": honest,
        "budget_taken_at_least": taken,
        "ring_size": worst.size,
        "ring_gain": worst.gain,
    }
    words = "no ring was found that gains and adds to the deficit, though one may exist"
    if costly:
        words = f"a ring of {counted(worst.size, 'account')} adds {money(taken)} to the deficit, "
        words += "which is a lower bound from a search"
    # A ring can also crowd out honest travelers' subsidies, which leaves the deficit as it was.
    if richest := max(rings, key=lambda ring: ring.gain, default=None):
        words = f"a ring of {richest.size} gains {money(richest.gain)}; {words}"

    limits = {
        Property.WITHIN_BUDGET: trial.case.budget,
        Property.WEAKLY_BALANCED: 0.0,
        Property.STRONGLY_BALANCED: 0.0,
    }
    claims = limits.keys() & claims_of(trial.subject.mechanism)
    if not claims:
        return figures, f"{words}; the rule claims no hard budget, so no upper bound is known"
    limit = min(limits[claim] for claim in claims)
    if worst.deficit > limit + trial.tolerance:
        return figures, f"{words}; the rule's claimed budget is broken, so it gives no upper bound"
    most = figures["budget_taken_at_most"] = max(taken, limit - honest)
    return figures, f"{words}; if the claimed budget holds, no ring adds more than {money(most)}"
