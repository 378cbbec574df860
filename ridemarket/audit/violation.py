"""A confirmed breach of a property, and the words for telling it."""

from dataclasses import dataclass

import numpy as np

from ridemarket.audit.case import Case, Lie
from ridemarket.market.money import money
from ridemarket.market.score import Result


@dataclass(frozen=True)
class Violation:
    case: Case
    lies: tuple[Lie, ...]
    amount: float
    """How large the breach is, in money; 0 for an infeasible outcome."""
    story: str


def fate(result: Result, traveler: int) -> str:
    """Such as "carries r2 and is paid 5.00"."""
    ids, rides = result.market.facts.ids, result.rides
    doings = [f"carries {ids[rider]}" for rider in rides.rider[rides.driver == traveler]]
    doings += [f"rides with {ids[driver]}" for driver in rides.driver[rides.rider == traveler]]
    payment = float(result.outcome.payments[traveler])
    paying = f"pays {money(payment)}" if payment > 0 else f"is paid {money(-payment)}"
    return f"{', '.join(doings) or 'travels alone'} and {paying if payment else 'pays nothing'}"


def introduction(case: Case, lie: Lie) -> str:
    """Such as "Driver d2 has value_per_mile 1.5", naming only what the lie changes."""
    market, traveler = case.market, case.position(lie.traveler)
    facts = market.facts
    truths = dict(
        zip(facts.value_names(traveler), market.values[facts.slots(traveler)], strict=True)
    )
    if market.travelers is not None:
        truths |= {name: column[traveler] for name, column in market.travelers.columns().items()}
    role = {"either": "Traveler"}.get(facts.roles[traveler], facts.roles[traveler].title())
    true = Lie(lie.traveler, {name: truths[name] for name in lie.says if name in truths})
    return f"{role} {lie.traveler} has {statement(true)}."


def statement(lie: Lie) -> str:
    return " and ".join(
        f"{name} {said if isinstance(said, str) else np.format_float_positional(said, 7, trim='-')}"
        for name, said in lie.says.items()
    )
