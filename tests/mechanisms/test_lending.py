"""Nothing that a rule does to what it is handed changes a score, its own or a later rule's."""

from contextlib import suppress

import numpy as np
import pytest

import ridemarket as rm


def unlocked(array):
    array.setflags(write=True)
    return array


TAMPERINGS = {
    "assigns": lambda r: setattr(r.facts, "commission", -0.5),
    "assigns through vars": lambda r: vars(r.facts).update(commission=-0.5),
    "replaces the terms": lambda r: setattr(r.facts, "terms", rm.Terms(detour_time=True)),
    "thaws the terms": lambda r: object.__setattr__(r.facts.terms, "max_extension", 60),
    "shadows a method": lambda r: setattr(r.facts, "price", None),
    "deletes": lambda r: delattr(r.facts, "commission"),
    "unlocks the trips": lambda r: unlocked(r.facts.trips.miles).fill(9),
    "unlocks the table": lambda r: unlocked(r.facts.table.miles).fill(0),
    "adds to the trips": lambda r: np.add.at(r.facts.trips.miles, np.arange(60), 1),
    "adds to the table": lambda r: np.multiply.at(
        r.facts.table.miles.reshape(-1), np.arange(999), 0.5
    ),
    "adds to the pairs": lambda r: np.add.at(r.facts.pairs.detour_miles, [0, 1], -1),
    "adds to the offers": lambda r: np.add.at(r.offers.rider_miles, [0, 1], 5),
    "reshapes": lambda r: setattr(r.facts.trips.miles, "shape", (2, -1)),
    "changes roles": lambda r: np.logical_or.at(r.facts.can_drive, np.arange(60), True),
}


class Meddler(rm.VCG):
    def __init__(self, meddle):
        vars(self)["meddle"] = meddle

    def clear(self, reports, context):
        outcome = super().clear(reports, context)
        self.meddle(reports)
        return outcome


def figures(market, rule="vcg"):
    result = rm.clear(market, rule)
    return result.welfare, result.deficit, result.miles_saved


@pytest.mark.parametrize("name", TAMPERINGS)
def test_tampering_is_refused_and_undone(name):
    market = rm.synthetic_market(60)
    figures(market)
    with pytest.raises(rm.MechanismError):
        rm.clear(market, Meddler(TAMPERINGS[name]))
    assert figures(market) == figures(rm.synthetic_market(60))


def test_a_rule_gets_its_own_copy_of_the_reports():
    market = rm.synthetic_market(60)
    before = figures(market)
    rm.clear(market, Meddler(lambda r: vars(r).update(values=None, gainful_offers=None)))
    assert figures(market) == before


def test_it_is_undone_when_the_rule_then_fails():
    market = rm.synthetic_market(60)
    with pytest.raises(rm.MechanismError, match="ZeroDivisionError"):
        rm.clear(market, Meddler(lambda r: TAMPERINGS["assigns"](r) or 1 / 0))
    assert market.facts.commission == 0


@pytest.mark.parametrize(
    "run",
    [
        lambda market, rule: rm.clear(market, rm.Partitioned(mechanism=rule)),
        lambda market, rule: rm.clear(market, rm.RollingHorizon(mechanism=rule)),
        lambda market, rule: rm.simulate(market, rule, days=1),
    ],
)
def test_every_way_of_running_a_rule_is_guarded(run):
    with pytest.raises(rm.MechanismError, match=r"changed facts\.commission"):
        run(rm.synthetic_market(60), Meddler(TAMPERINGS["assigns"]))


def test_a_rule_cannot_plant_anything_in_what_another_remembers():
    market, key = rm.synthetic_market(60), ("fee", rm.Prior(), 0.0)
    rm.clear(market, Meddler(lambda r: r.facts.remember(key, lambda: 1e3)))
    assert figures(market, "fee-vcg") == figures(rm.synthetic_market(60), "fee-vcg")


def test_a_rule_keeps_what_is_its_own():
    def count(reports):
        reports.facts.remember("plan", lambda: computed.append(1))
        reports.facts.visits = getattr(reports.facts, "visits", 0) + 1

    market, computed = rm.synthetic_market(60), []
    assert len({figures(market, Meddler(count)) for _ in range(3)}) == 1
    assert (computed, market.facts.visits) == ([1], 3)


def test_an_outcome_cannot_be_changed_afterwards_or_misstate_its_deficit():
    class Free(rm.Outcome):
        deficit = 0.0

    class Rule(rm.VCG):
        def clear(self, reports, context):
            kept.append(super().clear(reports, context))
            return Free(kept[0].rides, kept[0].payments) if context.budget else kept[0]

    market, kept = rm.synthetic_market(60), []
    result = rm.clear(market, Rule())
    with suppress(ValueError):  # Some releases of NumPy respect the read-only flag.
        np.multiply.at(kept[0].payments, np.arange(60), 0)
    assert result.deficit == figures(market)[1] > 0
    with pytest.raises(rm.MechanismError, match="deficit"):
        rm.clear(market, Rule(), budget=1)
