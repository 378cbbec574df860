"""Every built-in mechanism, held to its claims by the audit that users call."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ridemarket as rm
from ridemarket.audit import Finding
from ridemarket.audit.strategies import cases
from tests.builders import fixed_pairs

SOUND = {
    name: rm.get_mechanism(name)
    for name in rm.mechanism_names()
    if name != "subsidy-scheme-published"
}
SOUND |= {mapping: rm.SubsidyScheme(mapping=mapping) for mapping in ("miles-saved", "most-matches")}
SOUND |= {
    "posted-fare in tiny slices": rm.PostedFare(slice_size=4),
    "banked-vcg in tiny slices": rm.BankedVCG(slice_size=3),
    "balanced reserves": rm.ReserveVCG(rider_reserve=1.5, driver_reserve=1.25),
    "given fee": rm.FeeVCG(fee=1),
    "given fee per mile": rm.FeeVCG(fee=0.3, per="mile"),
}


@pytest.mark.parametrize("name", SOUND)
@settings(max_examples=40)
@given(data=st.data())
@pytest.mark.slow
def test_claims_hold(name, data):
    rm.assert_claims(SOUND[name], data.draw(cases(SOUND[name])))


@given(cases("subsidy-scheme-published"))
def test_the_published_scheme_keeps_its_other_claims(case):
    others = ["individually-rational", "within-budget"]
    rm.assert_claims("subsidy-scheme-published", case, properties=others)


@pytest.mark.slow
def test_the_published_scheme_is_refuted():
    audit = rm.audit_mechanism("subsidy-scheme-published", effort=0.5)
    assert [verdict.property for verdict in audit.refuted_claims] == ["truthful"]


def test_the_known_counterexample_refutes_only_the_published_scheme():
    market = fixed_pairs([1, 16, 14, 6], [4, 2, 5, 9])
    lies = rm.audit_mechanism("subsidy-scheme-published", market, effort=3).best_lies
    assert lies.set_index("id")["gain"]["d2"] == pytest.approx(4)
    assert rm.audit_mechanism("subsidy-scheme", market)["truthful"].finding is Finding.NOT_REFUTED


def test_split_surplus_halves_the_surplus_and_can_be_gamed():
    market = fixed_pairs([10], [4])
    assert rm.clear(market, "split-surplus").outcome.payments.tolist() == [7, -7]
    verdict = rm.audit_mechanism("split-surplus", market, properties=["truthful"])["truthful"]
    assert verdict.witness.amount == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("name", rm.mechanism_names())
@pytest.mark.parametrize(("travelers", "driver_share"), [(0, 0.5), (5, 0), (5, 1)])
def test_empty_and_one_sided_markets_clear_normally(name, travelers, driver_share):
    result = rm.clear(rm.synthetic_market(travelers, driver_share=driver_share), name, budget=5)
    assert (result.welfare, result.deficit, result.matches) == (0, 0, 0)
    assert len(result.payments_table()) == travelers
