"""Makes a counterexample small and round enough to follow by hand."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, takewhile

import numpy as np

from ridemarket.audit.case import Case, Lie
from ridemarket.audit.checks import LieSearch, confirm
from ridemarket.audit.incentive_checks import MENU_PROPERTIES
from ridemarket.audit.trial import NoOutcomeError, Subject, Trial
from ridemarket.audit.violation import Violation
from ridemarket.errors import TimeLimitError, UnsupportedMarketError
from ridemarket.market.properties import Property
from ridemarket.solvers.deadline import Deadline

_Candidate = tuple[Case, tuple[Lie, ...]]
# Removing travelers changes what the coins mean, so several seeds get a try.
_SEEDS = range(4)
_MOST_WORTH_POLISHING = 40
_VISIBLE_AMOUNT = 0.05
# In clearings of a small market. The clock only backs this up, for a rule that is very slow.
_WORK_ON_DROPPING, _WORK_ON_ROUNDING = 1500, 700
_MOST_SECONDS = 20


def shrink(claim: Property, subject: Subject, violation: Violation) -> Violation:
    """Drop travelers until no one or two can go, and round every number, or until work runs out."""
    clock, allowed = Deadline(_MOST_SECONDS), subject.work
    visible = min(_VISIBLE_AMOUNT, violation.amount / 2)

    def attempt(case: Case, lies: tuple[Lie, ...], *, search: bool = False) -> Violation | None:
        try:
            trial = Trial(subject, case)
            if search:
                liar = case.position(lies[0].traveler)
                found = LieSearch(trial, np.random.default_rng(0), True).worst(claim, liar)
            else:
                found = confirm(claim, trial, lies)
        except (NoOutcomeError, UnsupportedMarketError):
            return None
        return found if found and found.amount >= visible else None

    def first(candidates: Iterator[_Candidate], *, search: bool = False) -> Violation | None:
        affordable = takewhile(lambda _: subject.work < allowed and not clock.passed, candidates)
        return next(filter(None, (attempt(*each, search=search) for each in affordable)), None)

    def smaller() -> Violation | None:
        found = first(_smaller(violation, _SEEDS[:1])) or first(_smaller(violation, _SEEDS[1:]))
        if found or claim not in MENU_PROPERTIES:
            return found
        return first(_smaller(violation, _SEEDS[:1]), search=True)

    with suppress(TimeLimitError):
        allowed += _WORK_ON_DROPPING
        while simpler := smaller():
            violation = simpler
        allowed = subject.work + _WORK_ON_ROUNDING
        while simpler := first(_rounder(violation)):
            violation = simpler
        # Round numbers make ties, and these can free more travelers.
        while simpler := smaller() or first(_rounder(violation)):
            violation = simpler
    return violation


def _smaller(violation: Violation, seeds: range) -> Iterator[_Candidate]:
    case, lies = violation.case, violation.lies
    everyone = np.arange(len(case.market))
    bystanders = np.setdiff1d(everyone, [case.position(lie.traveler) for lie in lies]).tolist()
    groups = [
        part.tolist()
        for parts in (2, 4, 16)
        if len(bystanders) > 3 * parts
        for part in np.array_split(bystanders, parts)
    ]
    if len(everyone) <= _MOST_WORTH_POLISHING:
        pairs = case.market.facts.pairs
        linked = set(zip(pairs.driver.tolist(), pairs.rider.tolist(), strict=True))
        groups += [two for two in combinations(bystanders, 2) if {two, two[::-1]} & linked]
        groups += [[one] for one in bystanders]
    for dropped in groups:
        market = case.market.take(np.delete(everyone, dropped))
        if all(
            market.facts.value_names(replace(case, market=market).position(lie.traveler))
            for lie in lies
        ):
            for step in seeds:
                yield replace(case, market=market, seed=case.seed ^ step), lies


def _rounder(violation: Violation) -> Iterator[_Candidate]:
    case, lies = violation.case, violation.lies
    for decimals in range(3):
        if ((rounded := case.market.values.round(decimals)) == case.market.values).all():
            break
        yield case.with_values(rounded), lies
    for budget in _simpler_numbers(case.budget):
        yield replace(case, budget=budget), lies
    for index, lie in enumerate(lies):
        for name, said in lie.says.items():
            rest = {key: value for key, value in lie.says.items() if key != name}
            numbers = [] if isinstance(said, str) else _simpler_numbers(said)
            for says in (rest, *({**lie.says, name: number} for number in numbers)):
                yield case, (*lies[:index], replace(lie, says=says), *lies[index + 1 :])
    for slot, value in enumerate(
        case.market.values if len(case.market) <= _MOST_WORTH_POLISHING else ()
    ):
        for number in _simpler_numbers(value):
            values = case.market.values.copy()
            values[slot] = number
            yield case.with_values(values), lies


def _simpler_numbers(number: float) -> list[float]:
    """Nearby numbers with fewer decimals, the simplest first; and half of a large one."""
    simpler = [number // 2] if number > 10 else []
    for decimals in range(4):
        scaled = number * 10**decimals
        if round(number, decimals) == number:
            break
        simpler += [float(edge(scaled)) / 10**decimals for edge in (np.round, np.floor, np.ceil)]
    return list(dict.fromkeys(simpler))
