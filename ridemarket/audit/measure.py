"""Audits a mechanism on one given market, and measures how much lying pays there."""

import math

import numpy as np
import pandas as pd

from ridemarket._support.progress import track
from ridemarket.audit.case import Case
from ridemarket.audit.casework import Casework, afresh_if_history_matters
from ridemarket.audit.checks import PER_TRAVELER, LieSearch, applies
from ridemarket.audit.incentive_checks import MENU_PROPERTIES
from ridemarket.audit.outcome_checks import best_welfare, blocking_pairs
from ridemarket.audit.rings import budget_taken
from ridemarket.audit.trial import Trial
from ridemarket.audit.verdict import Verdict
from ridemarket.audit.violation import Violation, statement
from ridemarket.market.properties import Property

_TRAVELERS = 40
# Beyond this many pairs the sample shrinks, because each probe is a whole clearing.
_FULL_SAMPLE_UP_TO = 12_000
_SINGLE_LIES = 3
_COLUMNS = ("id", "role", "utility", "gain", "lie")


@afresh_if_history_matters
def measure_market(
    work: Casework, case: Case, rng: np.random.Generator, effort: float
) -> tuple[list[Verdict], pd.DataFrame | None]:
    trial = Trial(work.subject, case)
    size = len(case.market)
    affordable = (
        _TRAVELERS
        * effort
        * min(1.0, _FULL_SAMPLE_UP_TO / max(1, len(case.market.reports().gainful_offers)))
    )
    thorough = affordable >= min(1.0, _TRAVELERS * effort)
    wanted = math.ceil(affordable) if thorough else _SINGLE_LIES
    order = rng.permutation(size).tolist()
    search = LieSearch(trial, rng, any_truth=False, thorough=thorough)
    gains: dict[Property, dict[int, Violation | None]] = {}
    with work.until_out_of_time():
        work.subject.try_other_pasts(case)
        for claim in work.unrefuted(set(Property) - PER_TRAVELER):
            work.check_outcome(claim, trial)
            _add_figures(work, claim, trial)
        for claim in work.unrefuted(PER_TRAVELER):
            tally, found = work.tallies[claim], gains.setdefault(claim, {})
            sample = [traveler for traveler in order if applies(claim, trial, traveler)][:wanted]
            for traveler in track(sample, f"Looking for lies ({claim})"):
                violation = work.check_traveler(claim, search, traveler)
                if tally.travelers > len(found):
                    found[traveler] = violation

    verdicts = []
    for claim, tally in work.tallies.items():
        tried = "this market"
        if found := gains.get(claim, {}):
            amounts = np.array([0.0 if each is None else each.amount for each in found.values()])
            tally.figures = {
                "travelers": len(found),
                "share_violating": float((amounts > 0).mean()),
                "mean_amount": float(amounts.mean()),
                "largest_amount": float(amounts.max()),
            }
            who = "all" if len(found) == size else f"{len(found):,} sampled of"
            tried = f"{who} {size:,} travelers of this market"
            if not thorough and claim in MENU_PROPERTIES:
                tried = f"one lie each by {tried}"
            if claim in search.rings:
                figures, words = budget_taken(trial, search.rings[claim])
                tally.figures, tried = tally.figures | figures, f"{tried}; {words}"
        elif "draws" in tally.figures:
            tried = f"{tally.figures['draws']:,} draws of values on this market"
        verdicts.append(work.verdict(claim, tried))
    lies = gains.get(Property.TRUTHFUL)
    return verdicts, _best_lies(trial, lies) if lies and thorough else None


def _add_figures(work: Casework, claim: Property, trial: Trial) -> None:
    tally = work.tallies[claim]
    if tally.markets == 0 or claim is Property.FEASIBLE:
        return
    if claim is Property.EFFICIENT:
        best = best_welfare(trial.market)
        tally.figures = {"efficiency_ratio": trial.truth.welfare / best} if best > 0 else {}
    elif claim is Property.STABLE:
        tally.figures = {"blocking_pairs": len(blocking_pairs(trial.truth))}


def _best_lies(trial: Trial, found: dict[int, Violation | None]) -> pd.DataFrame:
    rows = [
        (
            trial.facts.ids[traveler],
            trial.facts.roles[traveler],
            trial.truth.utilities[traveler],
            0.0 if violation is None else violation.amount,
            "" if violation is None else statement(violation.lies[0]),
        )
        for traveler, violation in sorted(found.items())
    ]
    return pd.DataFrame(rows, columns=list(_COLUMNS))
