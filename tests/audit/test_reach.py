"""What the search reaches, how long it shrinks, and what it says that it did not reach."""

import json
import linecache
import sys

import numpy as np
import pytest

import ridemarket as rm
from ridemarket.audit import Case, shrink
from ridemarket.audit.checks import confirm
from ridemarket.audit.generators import Picker, pick_case
from ridemarket.audit.trial import Subject, Trial
from ridemarket.reports.audit import audit_files
from tests.audit.mutants import MODULES, mutants, unchanged
from tests.builders import fixed_pairs


def test_markets_span_distances_hours_amounts_and_ties_that_are_not_round():
    pick = Picker.seeded(np.random.default_rng(0))
    cases = [pick_case(pick, rm.FixedFare()) for _ in range(600)]
    assert max(len(case.market) for case in cases) <= 40
    every = [case.market.reports().offers for case in cases if case.market.facts.has_trips]
    miles, pickups, bids = np.hstack([(each.rider_miles, each.pickup, each.bid) for each in every])
    assert miles.min() < 0.3 < 100 < miles.max()
    assert set(pickups // 60) >= set(range(24))
    assert bids[bids > 0].min() < 0.01 < 10_000 < bids.max()
    odd = [each.surplus[np.abs(each.surplus - each.surplus.round(4)) > 1e-9] for each in every]
    assert any(len(set(surplus)) < len(surplus) for surplus in odd)


def test_shrinking_stops_when_its_work_is_spent(monkeypatch):
    class NeedsEveryone(rm.VCG):
        def clear(self, reports, context):
            return rm.Outcome(reports.offers[:0], np.full(len(reports), len(reports) >= 30))

    monkeypatch.setattr(shrink, "_WORK_ON_DROPPING", 20)
    monkeypatch.setattr(shrink, "_WORK_ON_ROUNDING", 20)
    subject, claim = Subject(NeedsEveryone()), rm.Property.INDIVIDUALLY_RATIONAL
    found = confirm(claim, Trial(subject, Case(rm.synthetic_market(30))))
    assert len(shrink.shrink(claim, subject, found).case.market) == 30
    assert 40 <= subject.work < 50


def festive_rule():
    return rm.SplitSurplus()


class Festive:
    claims = ("truthful",)
    accepts = (rm.Feature.BIDS_AND_ASKS,)

    def __init__(self):
        self.crowd = 12_345

    def clear(self, reports, context):
        if len(reports) == self.crowd:
            return festive_rule().clear(reports, context)
        return rm.VCG().clear(reports, context)


def test_lines_that_never_ran_are_listed_printed_and_saved():
    audit = rm.audit_mechanism(Festive(), fixed_pairs([9], [1]))
    unrun = [linecache.getline(__file__, line).strip() for line in audit.unrun_lines[__file__]]
    assert unrun == ["return rm.SplitSurplus()", "return festive_rule().clear(reports, context)"]
    assert all(line in repr(audit) for line in unrun)
    saved = json.loads(audit_files(audit)["audit.json"])["unrun_lines"]
    assert saved == {__file__: list(audit.unrun_lines[__file__])}
    assert rm.audit_mechanism("vcg", fixed_pairs([9], [1])).unrun_lines is None


def test_a_tracer_that_was_already_there_still_sees_the_rule():
    seen, before = set(), sys.gettrace()

    def tracer(frame, event, argument):
        if frame.f_code is Festive.clear.__code__:
            seen.add(event)
            return tracer
        return None

    sys.settrace(tracer)
    try:
        audit = rm.audit_mechanism(Festive(), fixed_pairs([9], [1]))
        after = sys.gettrace()
    finally:
        sys.settrace(before)
    assert (after, seen) == (tracer, {"call", "line", "return"})
    assert len(audit.unrun_lines[__file__]) == 2


@pytest.mark.parametrize("name", MODULES)
def test_a_rule_rebuilt_without_a_mutation_is_the_same_rule(name):
    market = rm.synthetic_market(30)
    results = [rm.clear(market, rule, budget=5) for rule in (name, unchanged(name))]
    assert np.array_equal(*(result.outcome.payments for result in results))


def test_mutants_differ_and_are_refuted():
    some = dict(mutants(["reserve-vcg"]))
    (label,) = (each for each in some if each.endswith("count) - added -> added"))
    assert rm.audit_mechanism(some[label], effort=0.05).refuted_claims
