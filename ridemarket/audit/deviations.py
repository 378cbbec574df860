"""Departures beyond one traveler's values: two colluding, and misstated windows or roles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ridemarket.audit.case import Lie, reported_values
from ridemarket.audit.incentive_checks import gain_from
from ridemarket.audit.trial import Trial
from ridemarket.audit.violation import Violation
from ridemarket.errors import InputError, MechanismError
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.market import Market
from ridemarket.market.score import score
from ridemarket.market.travelers import RETURN_COLUMNS, TIME_COLUMNS

_JOINT_FACTORS = (0.0, 0.6, 1.0, 1.5, 4.0)


def best_collusion(trial: Trial, traveler: int, rng: np.random.Generator) -> tuple[Lie, ...] | None:
    """The best joint scaling of reports with the traveler's partner, or with a rival for one."""
    offers, rides = trial.market.reports().gainful_offers, trial.truth.rides
    own = rides if traveler in (*rides.driver, *rides.rider) else offers
    partners = np.concatenate(
        (own.rider[own.driver == traveler], own.driver[own.rider == traveler])
    )
    if len(partners) == 0:
        return None
    partner = int(rng.choice(partners))
    rivals = {*offers.rider[offers.driver == partner], *offers.driver[offers.rider == partner]}
    rivals.discard(traveler)
    accomplices = [partner, *([int(rng.choice(sorted(rivals)))] if rivals else [])]

    best, best_gain = None, 0.0
    for accomplice, *factors in product(accomplices, _JOINT_FACTORS, _JOINT_FACTORS):
        both = (traveler, accomplice)
        lies = tuple(
            Lie.about_values(
                trial.market, who, factor * trial.market.values[trial.facts.slots(who)]
            )
            for who, factor in zip(both, factors, strict=True)
        )
        response = trial.respond(reported_values(trial.case, lies))
        gain = sum(trial.utility(response, who) - trial.truth.utilities[who] for who in both)
        if gain > best_gain + trial.tolerance:
            best, best_gain = lies, gain
    return best


def window_lies(trial: Trial, traveler: int) -> Iterator[Lie]:
    """Each window narrowed from either end, by half its slack and by all of it, and widened."""
    if not isinstance(trial.facts, TripFacts):
        return
    trips = trial.facts.trips
    for trip in np.flatnonzero(trips.traveler == traveler):
        earliest, latest = float(trips.earliest_departure[trip]), float(trips.latest_arrival[trip])
        slack = latest - earliest - float(trips.minutes[trip])
        leaves, arrives = (TIME_COLUMNS, RETURN_COLUMNS)[trips.leg[trip]]
        for minutes in sorted({slack / 2, slack, -2.0} - {0.0}):
            yield Lie(trial.facts.ids[traveler], {leaves: earliest + minutes})
            yield Lie(trial.facts.ids[traveler], {arrives: latest - minutes})


def role_lies(trial: Trial, traveler: int) -> Iterator[Lie]:
    if trial.market.travelers is not None and trial.facts.roles[traveler] == "either":
        for role in ("rider", "driver"):
            yield Lie(trial.facts.ids[traveler], {"role": role})


def confirm_misstatement(trial: Trial, lies: Sequence[Lie]) -> Violation | None:
    """Whether a false window or role pays. A ride the liar could not really make does not."""
    travelers, network = trial.market.travelers, trial.market.network
    if travelers is None or network is None:
        return None
    columns = {name: column.copy() for name, column in travelers.columns().items()}
    for lie in lies:
        for name, said in lie.says.items():
            columns[name][trial.case.position(lie.traveler)] = said
    try:
        stated = Market.from_trips(travelers.replace(**columns), network, trial.facts.terms)
    except InputError:
        return None
    stated.facts.whole_columns = trial.facts.whole_columns
    outcome = Trial(trial.subject, replace(trial.case, market=stated)).truth.outcome
    try:
        lied = score(trial.market, outcome)
    except MechanismError:
        return None
    return gain_from(trial, lies, lied)
