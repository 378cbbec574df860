"""Audits a mechanism on generated markets, and shrinks what it finds."""

import math
from contextlib import suppress

import numpy as np

from ridemarket.audit.average_budget import MOST_MARKETS
from ridemarket.audit.casework import Casework
from ridemarket.audit.checks import PER_TRAVELER, LieSearch
from ridemarket.audit.generators import Picker, pick_case
from ridemarket.audit.outcome_checks import OUTCOME_CHECKS
from ridemarket.audit.shrink import shrink
from ridemarket.audit.trial import Trial
from ridemarket.audit.verdict import Verdict
from ridemarket.errors import TimeLimitError
from ridemarket.market.properties import Property
from ridemarket.mechanisms.protocol import accepted_by
from ridemarket.progress import track

_MARKETS = 800
# Looking for lies takes a hundred times as long as checking one outcome.
_LIE_MARKET_EVERY = 4
_LIARS_PER_MARKET = 4
_ON_AVERAGE = Property.WITHIN_BUDGET_ON_AVERAGE


def search_generated(work: Casework, rng: np.random.Generator, effort: float) -> list[Verdict]:
    markets_rng, lies_rng = rng.spawn(2)
    pick, features = Picker.seeded(markets_rng), accepted_by(work.subject.mechanism)
    with suppress(TimeLimitError):
        for number in track(range(math.ceil(_MARKETS * effort)), "Searching small markets"):
            trial = Trial(work.subject, pick_case(pick, features))
            for claim in work.unrefuted(OUTCOME_CHECKS):
                work.check_outcome(claim, trial)
            if number % _LIE_MARKET_EVERY == 0:
                _look_for_lies(work, trial, lies_rng)
            if work.unrefuted([_ON_AVERAGE]) and work.tallies[_ON_AVERAGE].markets < MOST_MARKETS:
                _check_average(work, trial)
            if len(work.tallies) > 1 and work.unrefuted(Property) == [Property.FEASIBLE]:
                break

    verdicts = []
    for claim, tally in work.tallies.items():
        tally.figures = {}
        tried = f"{tally.markets:,} generated markets"
        if claim in PER_TRAVELER:
            tried = f"{tally.travelers:,} travelers in {tried}"
        # Picking among many shrunken candidates would spoil a statistical test's level.
        if tally.violation is not None and claim is not _ON_AVERAGE:
            tally.violation = shrink(claim, work.subject, tally.violation)
        verdicts.append(work.verdict(claim, tried))
    return verdicts


def _look_for_lies(work: Casework, trial: Trial, rng: np.random.Generator) -> None:
    claims = work.unrefuted(PER_TRAVELER)
    search = LieSearch(trial, rng, any_truth=True)
    pairs = trial.facts.pairs
    # Those with a feasible partner come first; a loner still gets a turn in a thin market.
    paired = np.isin(np.arange(len(trial.facts)), [*pairs.driver, *pairs.rider])
    liars = np.argsort(rng.random(len(paired)) - paired)[: min(_LIARS_PER_MARKET, paired.sum() + 1)]
    for claim in claims:
        before = work.tallies[claim].travelers
        for traveler in liars.tolist():
            if work.check_traveler(claim, search, traveler):
                break
        work.tallies[claim].markets += work.tallies[claim].travelers > before


def _check_average(work: Casework, trial: Trial) -> None:
    """Few markets get this costly test, so spend it where the budget could bind."""
    if len(trial.facts.pairs) > 1 and trial.case.budget <= 5:
        work.check_outcome(_ON_AVERAGE, trial)
