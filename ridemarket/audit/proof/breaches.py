"""Finds every part of the regions in which a property fails by more than the tolerance."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from ridemarket._support.arrays import Floats
from ridemarket.audit.proof.branching import SolverCall
from ridemarket.audit.proof.forms import FIRST_MAXIMUM, ZERO, HalfSpace, LinearForm, Maxima
from ridemarket.audit.proof.polyhedra import Polyhedron
from ridemarket.audit.proof.tracing import Region
from ridemarket.audit.proof.twins import edges_of, matchings
from ridemarket.audit.trial import Trial
from ridemarket.errors import TimeLimitError
from ridemarket.market.properties import Property

TOLERANCE = 1e-6
DECIDABLE = frozenset(
    {
        Property.FEASIBLE,
        Property.TRUTHFUL,
        Property.INDIVIDUALLY_RATIONAL,
        Property.WITHIN_BUDGET,
        Property.WEAKLY_BALANCED,
        Property.STRONGLY_BALANCED,
        Property.EFFICIENT,
        Property.STABLE,
    }
)
_TOLERATED = LinearForm.constant(TOLERANCE)


class Breach(NamedTuple):
    """True values, followed by what the liar, if there is one, says in place of their own."""

    values: Polyhedron
    liar: int | None = None


class BreachSearch:
    def __init__(self, trial: Trial, regions: Sequence[Region], maxima: Maxima) -> None:
        self._trial, self._facts, self._regions, self._maxima = trial, trial.facts, regions, maxima
        pairs = trial.facts.pairs
        self._edges = edges_of(pairs)
        self._surpluses = [_worth(trial.facts.exposure(pairs[k])) for k in range(len(pairs))]
        self._welfares = [
            sum((self._surpluses[row] for row in rows), ZERO) for rows in matchings(self._edges)
        ]

    def of(self, claim: Property) -> Iterator[Breach]:
        if claim is Property.TRUTHFUL:
            for traveler in range(len(self._facts)):
                yield from self.lies(traveler)
            return
        for region in self._regions:
            for excess in self._excesses(claim, region):
                yield from map(Breach, self._beyond_tolerance(region, excess))

    def _beyond_tolerance(self, region: Region, excess: LinearForm) -> Iterator[Polyhedron]:
        if self._trial.subject.deadline.passed:
            raise TimeLimitError("the audit's time is up")
        return self._where_all(region, region.reports, [excess])

    def _where_all(
        self, region: Region, reports: Polyhedron, excesses: list[LinearForm]
    ) -> Iterator[Polyhedron]:
        """Parts that together are exactly where all these exceed the tolerance."""
        plain = [form for form in excesses if form.last < FIRST_MAXIMUM]
        if any(HalfSpace.where(-form, strict=False) in region.known for form in plain):
            return
        part = reports.within(HalfSpace.where(form - _TOLERATED, strict=True) for form in plain)
        rest = [form for form in excesses if form.last >= FIRST_MAXIMUM]
        if part and rest:
            rest.remove(form := max(rest, key=lambda each: (each.last, each.terms[-1][1])))
            cases = [form.with_last_as(option) for option in self._maxima.options[form.last]]
            # A maximum that is subtracted must pass in every case, and one that is added in any.
            for needed in [cases] if form.terms[-1][1] < 0 else [[case] for case in cases]:
                yield from self._where_all(region, part, needed + rest)
        elif part:
            yield part

    def _utility(self, region: Region, traveler: int) -> LinearForm:
        return _worth(region.exposure, self._facts.slots(traveler)) - region.payments[traveler]

    def _excesses(self, claim: Property, region: Region) -> list[LinearForm]:
        """The property holds where none of these is positive. Tracing has checked feasibility."""
        utilities = [self._utility(region, traveler) for traveler in range(len(self._facts))]
        losses, income = [-utility for utility in utilities], sum(region.payments, ZERO)
        match claim:
            case Property.FEASIBLE:
                return []
            case Property.INDIVIDUALLY_RATIONAL:
                return losses
            case Property.WITHIN_BUDGET:
                return [-income - LinearForm.constant(float(self._trial.case.budget))]
            case Property.WEAKLY_BALANCED:
                return [-income]
            case Property.STRONGLY_BALANCED:
                return [-income, income]
            case Property.EFFICIENT:
                welfare = _worth(region.exposure)
                return [other - welfare for other in self._welfares]
            case Property.STABLE:
                pairs = zip(self._edges, self._surpluses, strict=True)
                return losses + [gain - utilities[d] - utilities[r] for (d, r), gain in pairs]
        raise ValueError(f"{claim} cannot be decided")

    def lies(self, liar: int) -> Iterator[Breach]:
        """Compares every region, as the truth, with every region that a lie could reach."""
        slots, count = self._facts.slots(liar), len(self._trial.market.values)
        names = {slot + 1: count + 1 + k for k, slot in enumerate(range(slots.start, slots.stop))}
        own, maxima = frozenset(names), self._maxima
        # Sets of regions are the bits of a number: those with one deal, and those with one answer.
        deals: dict[LinearForm, int] = defaultdict(int)
        answered: dict[HalfSpace, int] = defaultdict(int)
        for number, region in enumerate(self._regions):
            paid = maxima.renamed(region.payments[liar], names)
            deals[_worth(region.exposure, slots) - paid] |= 1 << number
            for side in region.known:
                answered[side] |= 1 << number
        # A lie cannot change the answer to a question about other people.
        barred = {
            side: answered.get(side.opposite(), 0)
            for side in answered
            if own.isdisjoint(index for index, _ in side.terms)
        }

        @cache
        def told(number: int) -> list[HalfSpace]:
            return [side.renamed(names) for side in self._regions[number].reports.sides]

        for truth in self._regions:
            reachable, honest = -1, self._utility(truth, liar)
            for side in truth.known:
                reachable &= ~barred.get(side, 0)
            for deal, offered in deals.items():
                if not (targets := offered & reachable):
                    continue
                for tempted in self._beyond_tolerance(truth, deal - honest):
                    cut = cache(Polyhedron.cut)  # Neighbouring regions share their first sides.
                    for number in _bits(targets):
                        calls = self._regions[number].calls
                        if (gaps := self._must_differ(truth.calls, calls, names)) == []:
                            continue
                        part: Polyhedron | None = tempted
                        for side in told(number):
                            part = part and cut(part, side)
                        if part and gaps is None:
                            yield Breach(part, liar)
                        for gap in gaps or ():
                            if part and (apart := part.cut(HalfSpace.where(gap, strict=True))):
                                yield Breach(apart, liar)

    def _must_differ(
        self, honest: list[SolverCall], lied: list[SolverCall], names: dict[int, int]
    ) -> list[LinearForm] | None:
        """The solver breaks the same tie the same way, so one of these forms must be positive."""
        for first, second in zip(honest, lied, strict=False):
            if first.graph == second.graph and first.chosen != second.chosen:
                pairs = zip(first.weights, second.weights, strict=True)
                gaps = (a - self._maxima.renamed(b, names) for a, b in pairs)
                return [form for gap in gaps if gap.terms for form in (gap, -gap)]
        return None


def _worth(exposure: Floats, slots: slice = slice(None)) -> LinearForm:
    total = ZERO
    for slot in range(len(exposure))[slots]:
        if exposure[slot]:
            total = total.plus(LinearForm.variable(slot + 1), *exposure[slot].as_integer_ratio())
    return total


def _bits(number: int) -> Iterator[int]:
    while number:
        yield (number & -number).bit_length() - 1
        number &= number - 1
