import gc
from dataclasses import replace

import numpy as np
import pytest

import ridemarket as rm
from tests.builders import TRAVELERS, write_market


@pytest.fixture
def market(tmp_path):
    return rm.read_market(*write_market(tmp_path))


def test_scores_match_a_hand_calculation(market):
    """Bob passes Ann's door. Di backtracks 4 miles for Cy, leaving 2 early and arriving 1 late."""
    reports = market.reports()
    outcome = rm.Outcome.from_fares(reports, reports.offers, rider_pays=[5, 6], driver_gets=[4, 9])
    result = rm.score(market, outcome, budget=1.5)
    assert result.matches_table()["pickup"].tolist() == [425, 480]
    assert result.welfare == 12.5 + 16 - (4 + 3 * 0.5)
    assert result.utilities.tolist() == [7.5, 4, 10, 3.5]
    assert (result.deficit, result.overrun, result.matching_rate) == (2, 0.5, 1)
    assert result.miles_saved == 5 + 8 - 4


def test_lies_do_not_change_what_a_ride_is_worth(market):
    reports = market.reports(market.values * 3)
    result = rm.score(market, rm.Outcome(reports.offers, np.zeros(4)))
    assert result.welfare == 23


def test_true_values_cannot_be_reached_from_reports(market):
    reports = market.reports(np.ones(8))
    assert len(reports.offers) == 2
    seen, queue = set(), [reports]
    while queue:
        item = queue.pop()
        if id(item) not in seen and not isinstance(item, type) and not callable(item):
            seen.add(id(item))
            assert not isinstance(item, rm.Market | rm.Travelers)
            if isinstance(item, np.ndarray):
                assert 2.5 not in item.ravel().tolist()
            queue += gc.get_referents(item)


def test_shared_arrays_are_read_only(market):
    for array in (market.facts.pairs.pickup, market.reports().values, market.facts.table.miles):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"pickup": np.array([424.0, 480])}, "do not allow"),
        ({"pickup": np.array([np.nan, 480])}, "do not allow"),
        ({"driver": np.array([1, 1])}, "bob is in two rides"),
        ({"driver": np.array([2, 3])}, "does not drive"),
        ({"rider": np.array([3, 2])}, "only drives"),
        ({"rider": np.array([-1, 2])}, "not in the market"),
        ({"rider_leg": np.array([1, 0])}, "does not make"),
    ],
)
def test_infeasible_rides_are_never_scored(market, change, problem):
    rides = replace(market.facts.pairs, **change)
    with pytest.raises(rm.MechanismError, match=problem):
        rm.score(market, rm.Outcome(rides, np.zeros(4)))


@pytest.mark.parametrize("payments", [[0, 0], [0, 0, np.nan, 0]])
def test_unusable_payments_are_never_scored(market, payments):
    with pytest.raises(rm.MechanismError, match="payment"):
        rm.score(market, rm.Outcome(market.facts.pairs, payments))


def test_a_rider_is_not_left_without_a_ride_back(tmp_path):
    lines = TRAVELERS.splitlines()
    lines[0] += ",return_earliest_departure,return_latest_arrival"
    lines[1] += ",1000,1020"
    market = rm.read_market(*write_market(tmp_path, "\n".join(lines)))
    with pytest.raises(rm.MechanismError, match="ann rides one way only"):
        rm.score(market, rm.Outcome(market.facts.pairs, np.zeros(4)))


@pytest.mark.parametrize(
    ("bids", "asks", "problem"),
    [
        ({"r": 1}, {"d": {"x": 1}}, "not another traveler with a bid"),
        ({"r": -1}, {"d": {"r": 1}}, "the bid of 'r' is -1"),
        ({"r": 1}, {"d": {"r": np.nan}}, "the ask for r of 'd' is nan"),
    ],
)
def test_bad_bids_and_asks_are_named(bids, asks, problem):
    with pytest.raises(rm.InputError, match=problem):
        rm.Market.from_bids(bids, asks)


def test_the_synthetic_city_is_seeded_labelled_and_believable():
    market = rm.synthetic_market(400, seed=3)
    assert market.travelers.table().equals(rm.synthetic_market(400, seed=3).travelers.table())
    assert not np.array_equal(market.values, rm.synthetic_market(400, seed=4).values)
    assert "synthetic" in market.name
    trips = market.facts.trips
    assert 3 < trips.miles.mean() < 6
    assert 15 < 60 * trips.miles.sum() / trips.minutes.sum() < 30


@pytest.mark.parametrize("extend", ["drivers", "both"])
def test_pricing_many_profiles_at_once_equals_pricing_each(extend):
    terms = rm.Terms(extend=extend, detour_time=True)
    facts = rm.synthetic_market(80, terms=terms).facts.with_commission(0.3)
    profiles = np.random.default_rng(0).uniform(0, 3, (4, 160))
    each = [facts.offers(values).surplus.tolist() for values in profiles]
    assert facts.surpluses(profiles).tolist() == each
