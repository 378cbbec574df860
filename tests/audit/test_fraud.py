"""Invented accounts and colluding rings: what is found, what is not accused, and the figures."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import ridemarket as rm
from ridemarket.audit import Case, Finding, Grid, Lie, Witness
from ridemarket.audit.checks import confirm
from ridemarket.audit.exhaustive import default_market
from ridemarket.audit.trial import Subject, Trial
from ridemarket.mechanisms.registry import get_mechanism
from ridemarket.reports.audit import audit_files

SHILLS, COLLUSION = "shill-proof", "collusion-proof"
ONE_PAIR = rm.Market.from_bids({"r": 10}, {"d": {"r": 2}})


class NoTrade:
    claims = (SHILLS, COLLUSION)
    accepts = tuple(rm.Feature)

    def clear(self, reports, context):
        return rm.Outcome(reports.offers[:0], np.zeros(len(reports)))


@dataclass(frozen=True)
class Lottery:
    """One ride at a fixed fare, drawn among the pairs that accept it."""

    bonus: float = 0.0
    claims = (SHILLS, "within-budget")
    accepts = (rm.Feature.BIDS_AND_ASKS,)

    def clear(self, reports, context):
        offers = reports.offers
        willing = np.flatnonzero((offers.bid >= 5) & (offers.ask <= 5))
        rides = offers[context.rng.permutation(willing)[:1]]
        return rm.Outcome.from_fares(reports, rides, rider_pays=5, driver_gets=5 + self.bonus)


class SecondPrice:
    """The one ride goes to the best bid, and its driver gets the next best."""

    claims = ()
    accepts = (rm.Feature.BIDS_AND_ASKS,)

    def clear(self, reports, context):
        offers = reports.offers
        order = np.argsort(-offers.bid, kind="stable")
        price = offers.bid[order[1]] if len(order) > 1 else 3.0
        rides = offers[order[:1]]
        rides = rides[(rides.ask <= price) & (rides.bid >= price)]
        return rm.Outcome.from_fares(reports, rides, rider_pays=price, driver_gets=price)


def verdict(rule, market=None, claim=SHILLS, **options):
    return rm.audit_mechanism(rule, market, properties=[claim], **options)[claim]


def confirmed(rule, market, *lies):
    trial = Trial(Subject(get_mechanism(rule)), Case(market))
    return confirm(rm.Property.SHILL_PROOF, trial, lies)


def test_an_invented_pair_is_paid_for_a_ride_that_nobody_makes():
    pair = Lie("r", {"bid": 100}, 1), Lie("d", {"ask for shill1": 0}, 1)
    violation = confirmed("vcg", ONE_PAIR, *pair)
    assert violation.amount == pytest.approx(100)
    assert "1 ride that nobody makes" in violation.story


def test_a_shill_who_just_loses_props_up_the_price():
    witness = verdict(SecondPrice(), ONE_PAIR).witness
    assert 6.9 < witness.amount <= 7
    assert "d invents shill1" in witness.story
    assert witness.replay(SecondPrice()).amount == witness.amount


def test_an_account_matched_with_a_stranger_counts_for_nothing():
    # On paper, this driver is paid 2 for carrying r at no cost.
    assert confirmed("vcg", ONE_PAIR, Lie("d", {"ask for r": 0}, 1)) is None


def test_a_ride_with_ones_own_invention_has_no_cost_and_no_worth():
    # d is paid 100 and the rider pays 10, against an honest utility of 8.
    violation = confirmed("vcg", ONE_PAIR, Lie("d"), Lie("r", {"bid": 100}, 1))
    assert violation.amount == pytest.approx(82)
    # r and the driver break even, and r has lost a real ride.
    assert confirmed("split-surplus", ONE_PAIR, Lie("r"), Lie("d", {"ask for r": 0}, 1)) is None


@pytest.mark.parametrize("market", [ONE_PAIR, default_market()])
@pytest.mark.parametrize("rule", [NoTrade(), Lottery()])
def test_sound_rules_are_not_accused_even_if_accounts_change_the_draw(rule, market):
    for seed in range(3):
        found = verdict(rule, market, seed=seed)
        assert found.finding is Finding.NOT_REFUTED
        assert found.figures["budget_taken_at_least"] == 0


def test_a_lucky_draw_of_the_fare_is_not_fraud():
    class RandomFare(Lottery):
        def clear(self, reports, context):
            fare = 4 + context.rng.random(len(reports))[-1]
            rides = reports.offers[:1]
            return rm.Outcome.from_fares(reports, rides, rider_pays=fare, driver_gets=fare)

    findings = {verdict(RandomFare(), ONE_PAIR, seed=seed).finding for seed in range(20)}
    assert findings == {Finding.NOT_REFUTED}


def test_a_search_spares_a_fixed_fare_and_catches_a_bonus():
    assert verdict(Lottery(), effort=0.03).finding is Finding.NOT_REFUTED
    assert verdict(Lottery(bonus=0.5), effort=0.03).finding is Finding.REFUTED


@pytest.mark.parametrize("claim", [SHILLS, COLLUSION])
def test_witnesses_are_saved_and_replayed(claim, tmp_path):
    witness = verdict("vcg", claim=claim, effort=0.05).witness
    witness.save(tmp_path / "witness.json")
    loaded = Witness.load(tmp_path / "witness.json")
    assert loaded.lies == witness.lies
    assert loaded.replay().story == witness.story
    assert loaded.replay(NoTrade()) is None


@pytest.mark.parametrize("invented", [-1, 1.5, "2", 10**9])
def test_a_witness_with_a_bad_number_of_accounts_is_refused(invented, tmp_path):
    data = verdict("vcg", ONE_PAIR).witness.to_data()
    data["lies"][-1]["invented"] = invented
    (tmp_path / "witness.json").write_text(json.dumps(data))
    with pytest.raises(rm.InputError, match="invented must be"):
        Witness.load(tmp_path / "witness.json")


def test_the_take_lies_between_its_bounds_and_is_saved():
    market = default_market()
    audit = rm.audit_mechanism("posted-fare", market, budget=20, properties=[SHILLS], effort=0.05)
    figures = audit[SHILLS].figures
    room = 20 - rm.clear(market, "posted-fare", budget=20).deficit
    assert 0 < figures["budget_taken_at_least"] <= figures["budget_taken_at_most"]
    assert figures["budget_taken_at_most"] == pytest.approx(room)
    assert f"a ring of {figures['ring_size']} accounts" in repr(audit)
    assert json.loads(audit_files(audit)["audit.json"])["verdicts"][-1]["figures"] == figures


def test_no_upper_bound_is_given_without_a_budget_that_holds():
    unclaimed, broken = verdict("vcg", ONE_PAIR, COLLUSION), verdict(Lottery(1), ONE_PAIR)
    assert unclaimed.figures["budget_taken_at_least"] == pytest.approx(500 * 10 - 8)
    assert "claims no hard budget" in unclaimed.tried
    assert "budget is broken" in broken.tried
    assert "budget_taken_at_most" not in {*unclaimed.figures, *broken.figures}


def test_collusion_moves_values_apart():
    class PaysForAnOddReport(NoTrade):
        def clear(self, reports, context):
            odd = (reports.values[0::2] == 0) & (reports.values[1::2] > 0)
            return rm.Outcome(reports.offers[:0], -1.0 * odd)

    assert verdict(PaysForAnOddReport(), default_market(), COLLUSION).finding is Finding.REFUTED


def test_collusion_finds_a_ring_of_three():
    class PaysThreeZeros(NoTrade):
        def clear(self, reports, context):
            zero = reports.values[0::2] == 0
            return rm.Outcome(reports.offers[:0], -1.0 * zero * (zero.sum() >= 3))

    assert len(verdict(PaysThreeZeros(), default_market(), COLLUSION).witness.lies) >= 3
    assert verdict(NoTrade(), default_market(), COLLUSION).finding is Finding.NOT_REFUTED


def test_a_grid_does_not_settle_it():
    assert verdict("vcg", ONE_PAIR, grid=Grid()).finding is Finding.NOT_CHECKED


def test_a_comparison_tests_the_claim():
    comparison = rm.compare(default_market(), [Lottery(bonus=0.5)], budget=5)
    assert "refuted" in {entry.standing(rm.Property.SHILL_PROOF) for entry in comparison.entries}
