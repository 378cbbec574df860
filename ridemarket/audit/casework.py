"""Works through cases, keeping for each property a tally and the worst violation."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from ridemarket.audit.average_budget import MOST_DRAWS, mean_deficit
from ridemarket.audit.case import reported_values
from ridemarket.audit.checks import PER_TRAVELER, LieSearch, applies, confirm
from ridemarket.audit.history import HistoryMattersError
from ridemarket.audit.trial import NoOutcomeError, Subject, Trial
from ridemarket.audit.verdict import Finding, Verdict
from ridemarket.audit.violation import Violation
from ridemarket.audit.witness import Witness
from ridemarket.errors import TimeLimitError, UnsupportedMarketError
from ridemarket.market.properties import Property
from ridemarket.mechanisms.protocol import claims_of
from ridemarket.solvers.deadline import NO_DEADLINE

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")


@dataclass
class Tally:
    markets: int = 0
    travelers: int = 0
    single_lies: int = 0
    suspicious: bool = False
    violation: Violation | None = None
    figures: dict[str, float] = field(default_factory=dict)

    def note(self, violation: Violation | None) -> None:
        if violation and (self.violation is None or violation.amount > self.violation.amount):
            self.violation = violation


class Casework:
    def __init__(self, subject: Subject, properties: Sequence[Property]) -> None:
        self.subject = subject
        # Generated markets in which nobody rides say nothing; a user's own market is what it is.
        self.needs_a_ride = False
        self.out_of_time = False
        self.history_dependence: str | None = None
        self.tallies = {claim: Tally() for claim in properties}

    def unrefuted(self, among: Iterable[Property]) -> list[Property]:
        wanted = set(among)
        return [c for c, tally in self.tallies.items() if c in wanted and tally.violation is None]

    @contextmanager
    def until_out_of_time(self) -> Iterator[None]:
        try:
            yield
        except TimeLimitError:
            self.out_of_time = True

    @contextmanager
    def guarded(self, trial: Trial) -> Iterator[None]:
        """A failure on any reports refutes feasibility; a refused market is merely skipped."""
        try:
            yield
        except NoOutcomeError as error:
            failed = Trial(self.subject, replace(trial.case, market=error.market))
            self.tallies[Property.FEASIBLE].note(confirm(Property.FEASIBLE, failed))
        except UnsupportedMarketError:
            pass

    def check_outcome(self, claim: Property, trial: Trial) -> None:
        tally = self.tallies[claim]
        with self.guarded(trial):
            if claim is Property.WITHIN_BUDGET_ON_AVERAGE:
                estimate = mean_deficit(trial)
                tally.note(estimate.violation)
                tally.suspicious |= (
                    estimate.low > trial.case.budget and estimate.draws >= MOST_DRAWS
                )
                tally.figures = {
                    "mean_deficit": estimate.mean,
                    "interval_low": estimate.low,
                    "interval_high": estimate.high,
                    "draws": estimate.draws,
                }
            else:
                tally.note(confirm(claim, trial))
            tally.markets += 1

    def check_traveler(self, claim: Property, search: LieSearch, traveler: int) -> Violation | None:
        """The traveler's worst violation. Counts them only if they could be examined."""
        if applies(claim, search.trial, traveler):
            with self.guarded(search.trial):
                violation = search.worst(claim, traveler)
                self.tallies[claim].note(violation)
                self.tallies[claim].travelers += 1
                return violation
        return None

    def verdict(self, claim: Property, tried: str, clean: Finding = Finding.NOT_REFUTED) -> Verdict:
        tally, mechanism = self.tallies[claim], self.subject.mechanism
        claimed = claim in claims_of(mechanism)
        if tally.violation is not None:
            self._confirm_afresh(claim, tally.violation)
            witness = Witness.of(claim, mechanism, tally.violation)
            return Verdict(claim, claimed, Finding.REFUTED, tried, witness, tally.figures)
        if (tally.travelers if claim in PER_TRAVELER else tally.markets) == 0:
            late = self.out_of_time
            why = "time ran out first" if late else "nothing that it applies to could be cleared"
            return Verdict(claim, claimed, Finding.NOT_CHECKED, why)
        if self.needs_a_ride and not self.subject.gave_a_ride:
            return Verdict(claim, claimed, Finding.NOT_CHECKED, f"nobody ever rode in {tried}")
        if self.out_of_time and clean is not Finding.EXHAUSTIVE:
            tried += ", before the time limit ended the audit"
        if self.history_dependence:
            tried += ", each cleared afresh; but the outcome depends on earlier clearings"
        if tally.suspicious or self.history_dependence:
            clean = Finding.INCONCLUSIVE
        return Verdict(claim, claimed, clean, tried, None, tally.figures)

    def _confirm_afresh(self, claim: Property, violation: Violation) -> None:
        subject = replace(self.subject, deadline=NO_DEADLINE, afresh=True)
        trial = Trial(subject, violation.case)
        # A mean over thousands of draws has been compared with first clearings along the way.
        doubted = subject.history and claim is not Property.WITHIN_BUDGET_ON_AVERAGE
        if doubted and not self.subject.afresh:
            try:
                confirmed = confirm(claim, trial, violation.lies)
            except NoOutcomeError:
                confirmed = None
            if confirmed is None:
                raise HistoryMattersError(f"a breach of {claim} vanished in a first clearing")
        if claim in PER_TRAVELER:
            for values in (trial.market.values, reported_values(violation.case, violation.lies)):
                trial.require_repeatable(np.array(values))


def afresh_if_history_matters(
    audit: Callable[Concatenate[Casework, Arguments], Found],
) -> Callable[Concatenate[Casework, Arguments], Found]:
    """Start over with first clearings only, since what was tallied may rest on stale state."""

    @wraps(audit)
    def attempt(work: Casework, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Found:
        try:
            return audit(work, *args, **kwargs)
        except HistoryMattersError as evidence:
            work.history_dependence = f"With the same reports, budget and seed, {evidence}."
        work.tallies = {claim: Tally() for claim in work.tallies}
        work.subject.afresh = True
        if work.subject.history:
            work.subject.history.rewind()
        if work.subject.last_compared and PER_TRAVELER & work.tallies.keys():
            case, values = work.subject.last_compared
            with suppress(NoOutcomeError, TimeLimitError):
                Trial(work.subject, case).require_repeatable(values)
        return audit(work, *args, **kwargs)

    return attempt
