"""Audits a mechanism on generated markets, and shrinks what it finds."""

import math

import numpy as np

from ridemarket._support.progress import track
from ridemarket._support.wording import counted
from ridemarket.audit.average_budget import MOST_MARKETS
from ridemarket.audit.case import Case
from ridemarket.audit.casework import Casework, afresh_if_history_matters
from ridemarket.audit.checks import PER_TRAVELER, LieSearch, applies
from ridemarket.audit.generators import Picker, pick_case
from ridemarket.audit.incentive_checks import MENU_PROPERTIES
from ridemarket.audit.menu import explore
from ridemarket.audit.outcome_checks import OUTCOME_CHECKS
from ridemarket.audit.shrink import shrink
from ridemarket.audit.trial import Trial
from ridemarket.audit.verdict import Verdict
from ridemarket.market.properties import Property

_MARKETS = 2400
# Looking for a traveler's lie takes twenty times as long as checking one outcome.
_MENU_MARKET_EVERY, _OTHER_LIES_EVERY = 24, 8
_LARGE_EVERY, _CITY_EVERY = 100, 800
# Each large market has between one of these and a third more; the cheap sizes come most often.
_LARGE_SIZES = (64, 130, 42, 250, 90, 170, 64, 450, 110, 52, 330)
_LIARS_IN_A_LARGE_MARKET, _NEARBY_LIES = 8, 2
_ENVIOUS_PAIRS = 4
_LIARS_PER_MARKET, _TRAVELERS_PER_FURTHER_LIAR = 2, 2
_ON_AVERAGE = Property.WITHIN_BUDGET_ON_AVERAGE


@afresh_if_history_matters
def search_generated(work: Casework, rng: np.random.Generator, effort: float) -> list[Verdict]:
    markets_rng, lies_rng = rng.spawn(2)
    pick = Picker.seeded(markets_rng)
    wanted = work.tallies.keys() - {Property.FEASIBLE} or {Property.FEASIBLE}
    on_average = math.ceil(MOST_MARKETS * min(1.0, effort))
    with work.until_out_of_time():
        for number in track(range(math.ceil(_MARKETS * effort)), "Searching generated markets"):
            large = (number + 1) % _LARGE_EVERY == 0
            trial = Trial(work.subject, _pick(pick, work, number + 1))
            if number % _MENU_MARKET_EVERY == 0:
                work.subject.try_other_pasts(trial.case)
            for claim in work.unrefuted(OUTCOME_CHECKS):
                work.check_outcome(claim, trial)
            if large:
                _lie_in_a_large_market(work, trial, lies_rng)
                continue
            if number % _MENU_MARKET_EVERY == 0:
                _look_for_lies(work, trial, lies_rng, PER_TRAVELER)
            else:
                _try_keenest_reports(work, trial, lies_rng)
                if number % _OTHER_LIES_EVERY == 0:
                    _look_for_lies(work, trial, lies_rng, PER_TRAVELER - set(MENU_PROPERTIES))
            if work.unrefuted([_ON_AVERAGE]) and work.tallies[_ON_AVERAGE].markets < on_average:
                _check_average(work, trial)
            if not work.unrefuted(wanted):
                break

    verdicts = []
    for claim, tally in work.tallies.items():
        tally.figures = {}
        tried = counted(tally.markets, "generated market")
        if claim in PER_TRAVELER:
            tried = f"{counted(tally.travelers, 'traveler')} in {tried}"
        if tally.single_lies:
            tried += f", and a quick try by {tally.single_lies:,} others"
        # Picking among many shrunken candidates would spoil a statistical test's level.
        if tally.violation is not None and claim is not _ON_AVERAGE:
            tally.violation = shrink(claim, work.subject, tally.violation)
        verdicts.append(work.verdict(claim, tried))
    return verdicts


def _pick(pick: Picker, work: Casework, turn: int) -> Case:
    rule = work.subject.mechanism
    if turn % _LARGE_EVERY or turn % _CITY_EVERY == 0:
        return pick_case(pick, rule, city=turn % _CITY_EVERY == 0)
    size = _LARGE_SIZES[(turn // _LARGE_EVERY - 1) % len(_LARGE_SIZES)]
    return pick_case(pick, rule, travelers=pick.integer(size, size + size // 3))


def _lie_in_a_large_market(work: Casework, trial: Trial, rng: np.random.Generator) -> None:
    """A few lies each by those who ride and those who nearly do, and a full search for one."""
    if not (claims := work.unrefuted(PER_TRAVELER)):
        return
    with work.guarded(trial):
        work.subject.try_other_pasts(trial.case)
        rides = trial.truth.rides
        riding = rng.permutation(np.union1d(rides.driver, rides.rider)).tolist()
        hopeful = rng.permutation(_likely_liars(trial, rng)).tolist()
        half = _LIARS_IN_A_LARGE_MARKET // 2
        liars = list(dict.fromkeys([*riding[:half], *hopeful[:half]]))
        search = LieSearch(trial, rng, any_truth=True)
        for claim in claims:
            tally = work.tallies[claim]
            if liars and not work.check_traveler(claim, search, liars[0]):
                for liar in liars[1:] if claim in MENU_PROPERTIES else ():
                    if liar not in search.menus:
                        menu = explore(trial, liar, rng, thorough=False, nearby=_NEARBY_LIES)
                        search.menus[liar] = menu
                    tally.note(search.worst(claim, liar))
                    tally.single_lies += 1
            tally.markets += bool(liars) and applies(claim, trial, liars[0])


def _look_for_lies(
    work: Casework, trial: Trial, rng: np.random.Generator, among: frozenset[Property]
) -> None:
    if not (claims := work.unrefuted(among)):
        return
    search = LieSearch(trial, rng, any_truth=True)
    pairs = trial.facts.pairs
    # Those with a feasible partner come first; a loner still gets a turn in a thin market.
    paired = np.isin(np.arange(len(trial.facts)), [*pairs.driver, *pairs.rider])
    wanted = _LIARS_PER_MARKET + len(paired) // _TRAVELERS_PER_FURTHER_LIAR
    liars = np.argsort(rng.random(len(paired)) - paired)[: min(wanted, paired.sum() + 1)]
    for claim in claims:
        before = work.tallies[claim].travelers
        for traveler in liars.tolist():
            if work.check_traveler(claim, search, traveler):
                break
        work.tallies[claim].markets += work.tallies[claim].travelers > before


def _try_keenest_reports(work: Casework, trial: Trial, rng: np.random.Generator) -> None:
    """One clearing per liar: cheap enough for every market, so it reaches rare faults."""
    search = LieSearch(trial, rng, any_truth=True, thorough=False)
    for claim in work.unrefuted(MENU_PROPERTIES):
        tally = work.tallies[claim]
        with work.guarded(trial):
            for traveler in _likely_liars(trial, rng):
                tally.note(search.worst(claim, traveler))
                tally.single_lies += 1
                if tally.violation:
                    break


def _likely_liars(trial: Trial, rng: np.random.Generator) -> list[int]:
    """Pairs left out who would both have taken a deal that another pair got; and two at random."""
    offers, rides = trial.market.reports().offers, trial.truth.rides
    payments = trial.truth.outcome.payments
    would_take = (offers.bid[:, None] >= payments[rides.rider]) & (
        offers.ask[:, None] <= -payments[rides.driver]
    )
    left_out = ~np.isin(offers.driver, rides.driver) & ~np.isin(offers.rider, rides.rider)
    rows = rng.permutation(np.flatnonzero(left_out & would_take.any(axis=1)))[:_ENVIOUS_PAIRS]
    paired = np.union1d(offers.driver, offers.rider)
    return [
        *offers.driver[rows].tolist(),
        *offers.rider[rows].tolist(),
        *rng.permutation(paired)[:2].tolist(),
    ]


def _check_average(work: Casework, trial: Trial) -> None:
    """Few markets get this costly test, so spend it where the budget could bind."""
    if len(trial.facts.pairs) > 1 and trial.case.budget <= 5:
        work.check_outcome(_ON_AVERAGE, trial)
