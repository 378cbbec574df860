import numpy as np
import pytest

import ridemarket as rm
from ridemarket.mechanisms.rules import online_auction
from ridemarket.mechanisms.rules.reserve_vcg import auction_between
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from tests.mechanisms.test_rolling import market_from

VARIED = rm.Prior(distribution="lognormal", spread=0.6)


def crowd(count, seed, terms=None):
    """Half an hour of varied values. Some announce early, some by default, and some too late."""
    rng, city = np.random.default_rng(seed), rm.synthetic_market(count, seed=seed)
    people, values = city.travelers, VARIED.draw(count, rng)
    leaves = rng.uniform(420, 450, count)
    announced = np.where(rng.random(count) < 0.3, np.nan, leaves - rng.uniform(-10, 25, count))
    people = people.replace(
        earliest_departure=leaves,
        latest_arrival=leaves + people.latest_arrival - people.earliest_departure,
        announcement_time=announced,
        value_per_mile=values[::2],
        value_per_minute=values[1::2],
    )
    return rm.Market.from_trips(people, city.network, terms)


def fixed_by(minute, market, budget):
    outcome = rm.clear(market, "online-auction", budget=budget).outcome
    rides = outcome.rides[np.array(outcome.details["fixed_at_minute"]) <= minute]
    who = np.concatenate((rides.driver, rides.rider))
    return market.facts.ids[who].tolist(), rides.pickup.tolist(), outcome.payments[who].tolist()


@pytest.mark.parametrize(("seed", "minute", "budget"), [(0, 424, 0), (1, 430, 20), (2, 436, 0)])
def test_the_past_is_the_same_whoever_announces_later(seed, minute, budget):
    market, others = crowd(300, seed), crowd(300, seed + 10).travelers
    later = market.facts.trips.announcements(15) > minute
    past = fixed_by(minute, market, budget)
    assert len(past[1]) > 5
    assert later.sum() > 20
    assert fixed_by(minute, market.take(np.flatnonzero(~later)), budget) == past

    # The strangers announce a moment too late, and many of their windows are already open.
    strangers = others.replace(announcement_time=np.full(300, minute + 0.01)).columns()
    mixed = {
        name: np.where(later, strangers[name], column)
        for name, column in market.travelers.columns().items()
        if name not in ("id", "attributes")
    }
    changed = rm.Market.from_trips(market.travelers.replace(**mixed), market.network)
    assert fixed_by(minute, changed, budget) == past
    assert fixed_by(np.inf, changed, budget) != fixed_by(np.inf, market, budget)


@pytest.mark.parametrize("every", [0.7, 2, 5])
@pytest.mark.parametrize("terms", [rm.Terms(), rm.Terms(extend="none"), rm.Terms(max_extension=40)])
def test_rides_are_fixed_after_both_announce_and_before_anyone_must_leave(every, terms):
    market = crowd(200, 3, terms)
    outcome = rm.clear(market, rm.OnlineAuction(every=every), budget=50).outcome
    rides, trips, fixed = outcome.rides, market.facts.trips, outcome.details["fixed_at_minute"]
    approach = market.facts.table.minutes[trips.origin[rides.driver], trips.origin[rides.rider]]
    assert len(rides) > 5
    assert (fixed <= rides.pickup - approach + 1e-6).all()
    for who in (rides.driver, rides.rider):
        assert (trips.announcements(15)[who] - 1e-6 <= fixed).all()
        assert (fixed <= trips.last_departure[who] + 1e-6).all()


@pytest.mark.parametrize("budget", [0, 10])
@pytest.mark.parametrize(
    "prior", [VARIED, rm.Prior(value_per_mile=0.5, spread=0), rm.Prior(value_per_mile=6, spread=2)]
)
def test_funds_never_run_out_and_nobody_loses_whatever_is_reported(prior, budget):
    market, rng = crowd(200, 4), np.random.default_rng(0)
    for scales in ([1], [0, 1, 1000], [0.3, 3]):
        wild = market.with_values(market.values * rng.choice(scales, 400))
        result = rm.clear(wild, rm.OnlineAuction(prior=prior), budget=budget)
        rides, paid = result.outcome.rides, result.outcome.payments
        assert len(rides) > 0
        assert np.cumsum(-paid[rides.driver] - paid[rides.rider]).max() <= budget + 1e-9
        assert result.utilities.min() >= -1e-9


def test_a_pair_settles_as_the_auction_between_its_reserves_would(tmp_path, monkeypatch):
    pair = market_from(tmp_path, "d,driver,A,B,440,460,1,0,", "r,rider,A,B,458,470,1,0,")
    rng, rode = np.random.default_rng(0), 0
    for floor, ceiling, *values in rng.uniform(0, [4, 4, 1, 1, 3, 1], (200, 6)):
        monkeypatch.setattr(online_auction, "_prices", lambda *_, both=(floor, ceiling): both)
        reports = pair.reports(values)
        ours = rm.OnlineAuction().clear(reports, rm.Context())
        top = max(floor, ceiling)
        twin = auction_between(
            pair.facts, reports.offers, floor / 2, top / 2, NO_DEADLINE, top - ceiling
        )
        assert ours.payments == pytest.approx(twin.payments)
        rode += len(ours.rides)
    assert 20 < rode < 180


@pytest.mark.parametrize(
    "rows",
    [
        ("d,driver,A,C,440,454,2,0.2,", "x,rider,A,C,440,454,0,0,", "r,rider,A,B,440,444,2,0,"),
        ("x,driver,A,C,441,455,2,99,", "d,driver,A,C,443,457,2,0.2,", "r,rider,A,C,440,454,2,0,"),
    ],
)
def test_whoever_refuses_their_price_does_not_use_up_a_partner(tmp_path, rows):
    market = market_from(tmp_path, *rows)

    def sharing(market):
        rides = rm.clear(market, "online-auction").outcome.rides
        return {*market.facts.ids[rides.driver], *market.facts.ids[rides.rider]}

    assert "x" in sharing(market.with_values(rm.Prior().means(market)))
    assert sharing(market) == {"d", "r"}


def test_a_rider_who_waits_on_keeps_the_highest_floor_accepted(tmp_path, monkeypatch):
    rows = ("x,driver,A,C,441,455,2,99,", "d,driver,A,C,443,457,2,0,", "r,rider,A,C,440,454,2,0,")
    prices = iter([(9.0, 1.0), (3.0, 1.0)])
    monkeypatch.setattr(online_auction, "_prices", lambda *_: next(prices))
    outcome = rm.clear(market_from(tmp_path, *rows), "online-auction").outcome
    assert outcome.payments.tolist() == [0, -1, 9]


@pytest.mark.parametrize(("seed", "budget"), [(5, 0), (6, 15)])
def test_no_lie_about_values_pays_in_a_crowd(seed, budget):
    """Lies here move the funds, what is learned, and who meets whom."""
    market, rule = crowd(120, seed), rm.OnlineAuction()
    honest, rng = rm.clear(market, rule, budget=budget).utilities, np.random.default_rng(0)
    losses = 0
    for liar in range(len(market)):
        values = market.values.copy()
        values[market.facts.slots(liar)] *= rng.lognormal(0, 0.8, 2)
        outcome = rule.clear(market.reports(values), rm.Context(budget=budget))
        gain = rm.score(market, outcome).utilities[liar] - honest[liar]
        assert gain <= 1e-9
        losses += gain < -1e-9
    assert losses > 3


@pytest.mark.slow
def test_the_audit_refutes_nothing_in_a_crowd():
    rm.assert_claims(rm.OnlineAuction(prior=VARIED), crowd(200, 7), budget=10, effort=0.3)


def test_those_who_have_left_correct_a_wrong_prior(monkeypatch):
    city, wrong = rm.synthetic_market(600), rm.Prior(value_per_mile=6, value_per_minute=0.6)
    learning = rm.clear(city, rm.OnlineAuction(prior=wrong)).welfare
    monkeypatch.setattr(online_auction, "_PRIOR_WEIGHT", 1e9)
    assert learning > 1.3 * rm.clear(city, rm.OnlineAuction(prior=wrong)).welfare


def test_running_out_of_time_withdraws_truthfulness():
    outcome = rm.OnlineAuction().clear(crowd(60, 0).reports(), rm.Context(deadline=Deadline(1e-9)))
    assert (outcome.status, outcome.withdrawn) == ("feasible", {"truthful"})
