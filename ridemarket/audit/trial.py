"""Runs one mechanism on one case, again and again, as a black box."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket._support.seeds import generator
from ridemarket.audit.belongings import Belongings
from ridemarket.audit.case import Case
from ridemarket.audit.history import History, HistoryMattersError, require_alike
from ridemarket.audit.unrun import LineWatch
from ridemarket.errors import MechanismError, SolverError, TimeLimitError, UnsupportedMarketError
from ridemarket.market.feasibility import check_payments, verified_rides
from ridemarket.market.market import Market
from ridemarket.market.money import money_tolerance
from ridemarket.market.outcome import Outcome
from ridemarket.market.reports import Reports
from ridemarket.market.score import Result, score
from ridemarket.mechanisms.clearing import run_mechanism
from ridemarket.mechanisms.protocol import Context, Mechanism, is_built_in, name_of
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.status import Status

_MOST_RIDE_SETS_REMEMBERED = 64
_TRAVELERS_PER_UNIT_OF_WORK = 25


class NoOutcomeError(MechanismError):
    """The mechanism failed, or was infeasible, when `market`'s values were reported."""

    def __init__(self, market: Market, cause: Exception) -> None:
        super().__init__(str(cause))
        self.market = market


class Response(NamedTuple):
    """An outcome in the linear form that prices it for any true values."""

    exposure: Floats
    payments: Floats


@dataclass
class Subject:
    """A mechanism under audit, and when the audit must end."""

    mechanism: Mechanism
    deadline: Deadline = NO_DEADLINE
    gave_a_ride: bool = False
    history: History | None = None
    lines: LineWatch | None = None
    afresh: bool = False
    """Whether every clearing is made as if it were the rule's first."""
    last_compared: tuple[Case, Floats] | None = None
    work: float = 0.0
    """Clearings so far, with large ones counting for more. Unlike seconds, it is repeatable."""

    @classmethod
    def watched(
        cls, mechanism: Mechanism, deadline: Deadline = NO_DEADLINE, *, afresh: bool = False
    ) -> "Subject":
        """A user's rule has its state and its lines watched from now on."""
        if is_built_in(mechanism):
            return cls(mechanism, deadline)
        own = Belongings(mechanism)
        return cls(mechanism, deadline, history=History(own), lines=LineWatch(own), afresh=afresh)

    def run(self, case: Case, values: Floats) -> Outcome:
        """One clearing under the case's coins. An outcome cut short is no evidence.

        Raises `HistoryMattersError` if it is found to differ from a first clearing.
        """
        if self.afresh:
            return self._run_first(case, values)
        outcome = self._run(case, case.market.reports(values))
        if self.history and self.history.worth_repeating(case.market.facts):
            self._compare(case, values, outcome)
        return outcome

    def try_other_pasts(self, case: Case) -> None:
        """Clear very different reports, budgets and coins in turn, so that stale state shows."""
        if self.history is None or self.afresh:
            return
        truth, rng = case.market.values, generator(case.seed)
        other = replace(case, budget=2 * case.budget + len(case.market), seed=case.seed + 1)
        scattered = truth * rng.uniform(0, 1, len(truth))
        for setting, values in ((case, truth), (case, scattered), (other, truth), (case, truth)):
            # Failures are left to the checks, which report them with a witness.
            with suppress(MechanismError, SolverError, UnsupportedMarketError):
                self._compare(setting, values, self._run(setting, case.market.reports(values)))

    def _compare(self, case: Case, values: Floats, later: Outcome) -> None:
        self.last_compared = case, values
        try:
            first = self._run_first(case, values)
        except MechanismError as error:
            raise HistoryMattersError(f"only a first clearing failed ({error})") from error
        require_alike(case.market.facts, first, later)

    def _run_first(self, case: Case, values: Floats) -> Outcome:
        if self.history is None:
            return self._run(case, case.market.reports(values))
        unmarked = case.market.facts.take(np.arange(len(case.market)))
        with self.history.set_aside():
            return self._run(case, Reports(unmarked, values))

    def _run(self, case: Case, reports: Reports) -> Outcome:
        self.work += 1 + len(reports) / _TRAVELERS_PER_UNIT_OF_WORK
        own = Deadline(None if self.deadline.time_limit is None else self.deadline.remaining)
        context = Context(budget=case.budget, rng=generator(case.seed), deadline=own)
        with self.lines.watching() if self.lines else nullcontext():
            outcome = run_mechanism(self.mechanism, reports, context)
        # A heuristic is never optimal, so the status alone does not show a lack of time.
        if own.passed or (outcome.status is not Status.OPTIMAL and own.ran_short):
            raise TimeLimitError("the audit's time is up")
        self.gave_a_ride |= len(outcome.rides) > 0
        return outcome


class Trial:
    def __init__(self, subject: Subject, case: Case) -> None:
        self.subject = subject
        self.case = case
        self.market = case.market
        self.facts = case.market.facts
        self._exposures: dict[bytes, Floats] = {}

    @cached_property
    def truth(self) -> Result:
        """The result when everyone reports the truth."""
        try:
            outcome = self.subject.run(self.case, self.market.values)
            name = name_of(self.subject.mechanism)
            return score(self.market, outcome, mechanism=name, budget=self.case.budget)
        except TimeLimitError:
            raise
        except (MechanismError, SolverError) as error:
            raise NoOutcomeError(self.market, error) from error

    @cached_property
    def tolerance(self) -> float:
        """Amounts of money up to this are rounding, not violations."""
        return money_tolerance(np.concatenate((self.truth.rides.bid, self.truth.rides.ask)))

    def respond(self, values: Floats) -> Response:
        """The verified outcome when `values` are reported."""
        return self._honest if (values == self.market.values).all() else self._respond(values)

    @cached_property
    def _honest(self) -> Response:
        return Response(self.facts.exposure(self.truth.rides), self.truth.outcome.payments)

    def _respond(self, values: Floats) -> Response:
        try:
            outcome = self.subject.run(self.case, values)
            check_payments(self.facts, outcome)
            rides = outcome.rides
            columns = (rides.driver, rides.rider, rides.driver_leg, rides.rider_leg, rides.pickup)
            key = b"".join(column.tobytes() for column in columns)
            if key not in self._exposures:
                if len(self._exposures) >= _MOST_RIDE_SETS_REMEMBERED:
                    self._exposures.clear()
                self._exposures[key] = self.facts.exposure(verified_rides(self.facts, outcome))
        except TimeLimitError:
            raise
        except (MechanismError, SolverError) as error:
            raise NoOutcomeError(self.market.with_values(values), error) from error
        return Response(self._exposures[key], outcome.payments)

    def utility(self, response: Response, traveler: int) -> float:
        """The traveler's utility at their true values."""
        slots = self.facts.slots(traveler)
        gain = response.exposure[slots] @ self.market.values[slots]
        return float(gain - response.payments[traveler])

    def scored(self, values: Floats) -> Result:
        """The result, on true values, when `values` are reported."""
        self.respond(values)
        return score(self.market, self.subject.run(self.case, values))

    def require_repeatable(self, values: Floats) -> None:
        """Comparing two reports says nothing if the same report gives different outcomes."""
        first = self._respond(values)
        for _ in range(8):
            again = self._respond(values)
            if not all(
                np.allclose(a, b, rtol=0, atol=1e-9) for a, b in zip(first, again, strict=True)
            ):
                raise MechanismError(
                    f"{name_of(self.subject.mechanism)} gave different outcomes for the same "
                    "reports and seed, so its incentives cannot be audited. Draw all randomness "
                    "from context.rng, and keep no state between clearings."
                )
