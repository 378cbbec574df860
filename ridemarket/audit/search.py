"""Audits a mechanism on generated markets, and shrinks what it finds."""

import math

import numpy as np

from ridemarket._support.progress import track
from ridemarket._support.wording import counted
from ridemarket.audit.average_budget import MOST_MARKETS
from ridemarket.audit.casework import Casework
from ridemarket.audit.checks import PER_TRAVELER, LieSearch
from ridemarket.audit.generators import Picker, pick_case
from ridemarket.audit.incentive_checks import MENU_PROPERTIES
from ridemarket.audit.outcome_checks import OUTCOME_CHECKS
from ridemarket.audit.shrink import shrink
from ridemarket.audit.trial import Trial
from ridemarket.audit.verdict import Verdict
from ridemarket.market.properties import Property

_MARKETS = 3000
# Looking for a traveler's lie takes twenty times as long as checking one outcome.
_MENU_MARKET_EVERY, _OTHER_LIES_EVERY = 24, 8
_CITY_EVERY = 300
_ENVIOUS_PAIRS = 4
_LIARS_PER_MARKET, _TRAVELERS_PER_FURTHER_LIAR = 2, 2
_ON_AVERAGE = Property.WITHIN_BUDGET_ON_AVERAGE


def search_generated(work: Casework, rng: np.random.Generator, effort: float) -> list[Verdict]:
    markets_rng, lies_rng = rng.spawn(2)
    pick = Picker.seeded(markets_rng)
    wanted = work.tallies.keys() - {Property.FEASIBLE} or {Property.FEASIBLE}
    on_average = math.ceil(MOST_MARKETS * min(1.0, effort))
    with work.until_out_of_time():
        for number in track(range(math.ceil(_MARKETS * effort)), "Searching small markets"):
            city = (number + 1) % _CITY_EVERY == 0
            trial = Trial(work.subject, pick_case(pick, work.subject.mechanism, city=city))
            for claim in work.unrefuted(OUTCOME_CHECKS):
                work.check_outcome(claim, trial)
            if city:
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
            tried += f", and one lie each by {tally.single_lies:,} in other markets"
        # Picking among many shrunken candidates would spoil a statistical test's level.
        if tally.violation is not None and claim is not _ON_AVERAGE:
            tally.violation = shrink(claim, work.subject, tally.violation)
        verdicts.append(work.verdict(claim, tried))
    return verdicts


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
