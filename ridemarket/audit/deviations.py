"""Departures beyond one traveler's values: collusion, and misstated windows or roles."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket.audit.case import Lie, reported_values
from ridemarket.audit.incentive_checks import gain_from
from ridemarket.audit.menu import RESOLUTION, Menu
from ridemarket.audit.rings import EXTREME, Ring, partner_of
from ridemarket.audit.trial import Trial
from ridemarket.audit.violation import Violation
from ridemarket.errors import InputError, MechanismError
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.market import Market
from ridemarket.market.score import score
from ridemarket.market.travelers import RETURN_COLUMNS, TIME_COLUMNS

_JOINT_FACTORS = (0.0, 0.6, 1.0, 1.5, 4.0)
_REPORTS_OF_EACH_KIND = 6


def colluding_rings(
    trial: Trial, traveler: int, rng: np.random.Generator, menu_of: Callable[[int], Menu]
) -> Iterator[Ring]:
    """Joint lies with the traveler's partner, with a rival, and with both and the rival's partner.

    Each ring tries its reports scaled and at their extremes. From the best of those, one member at
    a time then moves single values, and tries the thresholds on their own menu.
    """
    if (partner := partner_of(trial, traveler, rng)) is None:
        return
    offers, truth = trial.market.reports().gainful_offers, trial.market.values
    rivals = {*offers.rider[offers.driver == partner], *offers.driver[offers.rider == partner]}
    groups = [[traveler, partner]]
    if rivals := rivals - {traveler}:
        rival = int(rng.choice(sorted(rivals)))
        ring = (traveler, partner, rival, partner_of(trial, rival, rng))
        groups += [[traveler, rival], [who for who in dict.fromkeys(ring) if who is not None]]

    def attempt(members: list[int], reports: Sequence[Floats]) -> Ring:
        told = zip(members, reports, strict=True)
        lies = tuple(Lie.about_values(trial.market, who, report) for who, report in told)
        response = trial.respond(reported_values(trial.case, lies))
        gain = sum(trial.utility(response, who) - trial.truth.utilities[who] for who in members)
        return Ring(lies, gain, -float(response.payments.sum()))

    for members in groups:
        menus = [menu_of(who) for who in members]
        own = [truth[trial.facts.slots(who)] for who in members]
        starts = [*product(*([0 * menu.scale, EXTREME * menu.scale] for menu in menus)), tuple(own)]
        if len(members) == 2:
            starts += product(*([factor * values for factor in _JOINT_FACTORS] for values in own))
        tried = [(attempt(members, reports), reports) for reports in starts]
        for place, menu in enumerate(menus):
            best = max(tried, key=lambda each: each[0].gain)[1]
            for report in _telling_reports(menu, rng):
                # Only the best start would hide a lie that needs the others to stay honest.
                for others in (best, tuple(own)):
                    reports = (*others[:place], report, *others[place + 1 :])
                    tried.append((attempt(members, reports), reports))
        yield from (ring for ring, _ in tried)


def _telling_reports(menu: Menu, rng: np.random.Generator) -> Floats:
    """Reports just either side of a change of ride, and then single values at their extremes."""
    apart = np.abs((menu.reports[:, None] - menu.reports) / menu.scale).max(axis=2, initial=0)
    differs = (menu.exposures[:, None] != menu.exposures).any(axis=2)
    edges = menu.reports[(differs & (apart <= 2 * RESOLUTION)).any(axis=1)]
    alone = np.eye(len(menu.scale), dtype=bool)
    extremes = [np.where(alone, level * menu.scale, menu.reports[0]) for level in (0, EXTREME)]
    kinds = (edges, np.concatenate(extremes))
    return np.concatenate([rng.permutation(kind)[:_REPORTS_OF_EACH_KIND] for kind in kinds])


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
