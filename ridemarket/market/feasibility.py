"""Checks an outcome from scratch, trusting nothing that the mechanism computed."""

import numpy as np

from ridemarket._support.arrays import Bools
from ridemarket.errors import MechanismError
from ridemarket.market.facts.base import Facts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.outcome import Outcome


def verified_rides(facts: Facts, outcome: Outcome) -> Pairs:
    """The outcome's rides, recomputed from public facts.

    Raises
    ------
    MechanismError
        Naming the first thing that makes the outcome infeasible.
    """
    check_payments(facts, outcome)
    rides = outcome.rides
    for who, leg in ((rides.driver, rides.driver_leg), (rides.rider, rides.rider_leg)):
        if ((who < 0) | (who >= len(facts))).any():
            raise MechanismError("a ride names a traveler who is not in the market")
        if ((leg < 0) | (leg > facts.has_return[who])).any():
            raise MechanismError("a ride names a trip that the traveler does not make")

    def refuse_ride(bad: Bools, problem: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            driver, rider = facts.ids[rides.driver[row]], facts.ids[rides.rider[row]]
            raise MechanismError(f"{driver} carries {rider}, but {problem}")

    def refuse_traveler(bad: Bools, problem: str) -> None:
        if bad.any():
            raise MechanismError(f"{facts.ids[int(bad.argmax())]} {problem}")

    refuse_ride(~facts.can_drive[rides.driver], "does not drive")
    refuse_ride(~facts.can_ride[rides.rider], "the latter only drives")
    driven = 2 * rides.driver + rides.driver_leg
    cars = np.unique(driven) if facts.terms.seats > 1 else driven
    trips = np.concatenate((cars, 2 * rides.rider + rides.rider_leg))
    uses = np.bincount(trips, minlength=2 * len(facts)).reshape(-1, 2)
    refuse_traveler(uses.max(axis=1) > 1, "is in two rides on one trip")
    ridden = np.bincount(rides.rider, minlength=len(facts))
    refuse_traveler(
        facts.has_return & (ridden == 1), "rides one way only, and has no car for the other"
    )
    actual, possible = facts.replay(rides)
    refuse_ride(~possible, "the market's windows and terms do not allow that ride")
    return actual


def check_payments(facts: Facts, outcome: Outcome) -> None:
    if outcome.payments.shape != (len(facts),):
        raise MechanismError(
            f"there are {outcome.payments.size} payments for {len(facts)} travelers"
        )
    if outcome.subsidies is not None and np.shape(outcome.subsidies) != (len(facts),):
        raise MechanismError(
            f"there are {np.size(outcome.subsidies)} subsidies for {len(facts)} travelers"
        )
    if not np.isfinite(outcome.payments).all():
        who = facts.ids[int(np.isfinite(outcome.payments).argmin())]
        raise MechanismError(f"the payment of {who} is not a finite number")
