"""State that survives between clearings neither hides a fault nor condemns an honest cache."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import ClassVar

import numpy as np
import pytest

import ridemarket as rm
from ridemarket.audit import Finding, Grid
from ridemarket.audit.exhaustive import default_market
from tests.audit import broken
from tests.audit.broken import at_fare, mean_report

SMALL = default_market().take([0, 1, 3, 4])
MODES = {
    "search": {"effort": 0.03},
    "market": {"market": SMALL},
    "grid": {"market": SMALL, "grid": Grid(value_per_minute=(0.1,))},
}
last_fare = None


class Truthful:
    claims = ("truthful",)

    def clear(self, reports, context):
        return at_fare(reports, context, self.fare(reports))


class OnTheClass(Truthful):
    fares: ClassVar = {}

    def fare(self, reports):
        return self.fares.setdefault(len(reports), mean_report(reports))


class InADefault(Truthful):
    def fare(self, reports, kept={}):  # noqa: B006
        return kept.setdefault(len(reports), mean_report(reports))


@cache
def box_for(size):
    return {}


class InACachedFunction(Truthful):
    def fare(self, reports):
        return box_for(len(reports)).setdefault("fare", mean_report(reports))


def in_a_closure():
    kept = np.zeros(1)

    class InAClosure(Truthful):
        def fare(self, reports):
            kept[0] = kept[0] or mean_report(reports)
            return kept[0]

    return InAClosure()


@dataclass(slots=True)
class InASlot(Truthful):
    kept: float = 0.0

    def fare(self, reports):
        self.kept = self.kept or mean_report(reports)
        return self.kept


class YesterdaysFare(Truthful):
    """Truthful in any one clearing."""

    def fare(self, reports):
        global last_fare
        fare, last_fare = last_fare, mean_report(reports)
        return 1.5 if fare is None else fare


class CountsOutOfSight:
    claims = ("individually-rational",)
    days = count()

    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        return replace(outcome, payments=outcome.payments - next(self.days))


class HonestCache(rm.SubsidyScheme):
    calls = 0

    def clear(self, reports, context):
        type(self).calls += 1
        return super().clear(reports, context)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "make",
    [
        broken.RemembersAReserveFromTheReports,
        broken.NotesAReserveOnTheFacts,
        broken.KeepsItsFirstReserve,
        broken.KeepsReservesInAGlobal,
        OnTheClass,
        InADefault,
        InACachedFunction,
        in_a_closure,
        InASlot,
    ],
)
def test_a_fault_behind_a_cache_is_refuted_and_replays(make, mode):
    rule = make()
    audit = rm.audit_mechanism(rule, **MODES[mode])
    assert "first clearing" in audit.history_dependence
    witness = audit["truthful"].witness
    assert witness.replay(rule).amount == witness.replay(make()).amount == witness.amount


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", [YesterdaysFare, CountsOutOfSight])
def test_a_rule_that_depends_on_its_past_is_never_vouched_for(kind, mode):
    audit = rm.audit_mechanism(kind(), **MODES[mode])
    assert {verdict.finding for verdict in audit.verdicts} == {Finding.INCONCLUSIVE}
    assert "depends on what was cleared before" in repr(audit)
    assert audit.summary()["history_dependence"] == audit.history_dependence


def test_asserting_claims_fails_on_such_a_rule():
    with pytest.raises(AssertionError, match="cleared before"):
        rm.assert_claims(YesterdaysFare(), SMALL)


@pytest.mark.parametrize("mode", MODES)
def test_state_that_changes_no_outcome_is_left_alone(mode):
    before = HonestCache.calls
    assert rm.assert_claims(HonestCache(), **MODES[mode]).history_dependence is None
    assert HonestCache.calls > before
