"""The auditor finds subtle faults at default effort, whatever the seed."""

import pytest

import ridemarket as rm
from ridemarket.audit import search
from tests.audit.broken import BROKEN

# Each seed takes these many seconds. benchmarks/auditor.py gives them all ten.
ONLY_IN_LARGE_MARKETS = {
    "SplitsFromFiftyTravelers",
    "SplitsFromFourHundredTravelers",
    "SlicesFromTheReports",
    "LaterSlicesSetTheFirstFare",
}


@pytest.mark.parametrize("name", BROKEN)
@pytest.mark.slow
def test_refuted_on_every_seed(name, monkeypatch):
    monkeypatch.setattr(search, "shrink", lambda claim, subject, violation: violation)
    rule = BROKEN[name]()
    for seed in (1, 2) if name in ONLY_IN_LARGE_MARKETS else range(10):
        refuted = rm.audit_mechanism(rule, seed=seed).refuted_claims
        assert [verdict.property for verdict in refuted] == list(rule.claims), f"seed {seed}"


@pytest.mark.parametrize("name", BROKEN)
@pytest.mark.slow
def test_the_shrunken_witness_replays_from_its_file(name, tmp_path):
    rule = BROKEN[name]()
    witness = rm.audit_mechanism(rule).refuted_claims[0].witness
    witness.save(tmp_path / "witness.json")
    again = rm.audit.Witness.load(tmp_path / "witness.json").replay(rule)
    assert (again.story, again.amount) == (witness.story, pytest.approx(witness.amount))
