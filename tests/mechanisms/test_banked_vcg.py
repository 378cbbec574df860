"""`banked-vcg` in every kind of market, with many slices and hostile reports."""

import numpy as np
import pytest

import ridemarket as rm
from ridemarket.audit import best_welfare
from ridemarket.mechanisms.rules.bank_prices import Candidates, Slice, _simulated
from ridemarket.mechanisms.rules.reserve_vcg import auction_between

KINDS = {
    "plain": {},
    "either roles": {"either_share": 0.6},
    "return trips": {"return_share": 0.7, "slack_minutes": 20},
    "all at once": {
        "either_share": 0.5,
        "return_share": 0.5,
        "terms": rm.Terms(extend="both", max_extension=30, detour_time=True),
    },
    "pooling": {"terms": rm.Terms(seats=3)},
}


@pytest.fixture(scope="module", params=KINDS)
def city(request):
    return rm.synthetic_market(160, **KINDS[request.param])


@pytest.mark.parametrize("budget", [0, 25])
def test_no_reports_overdraw_the_bank_or_leave_anyone_worse_off(city, budget):
    rng, traded = np.random.default_rng(0), 0
    for _ in range(12):
        factors = rng.choice([0, 0.5, 1, 1, 3, 1000], len(city.values))
        result = rm.clear(city.with_values(city.values * factors), "banked-vcg", budget=budget)
        assert min(each["funds_after"] for each in result.outcome.details["slices"]) > -1e-7
        assert (result.overrun, result.utilities.min() > -1e-7) == (0, True)
        traded += result.matches
    assert traded > 50


@pytest.mark.slow
def test_no_lie_pays_across_slices(city):
    assert len(rm.clear(city, "banked-vcg", budget=10).outcome.details["slices"]) > 5
    rm.assert_claims("banked-vcg", city, budget=10, effort=0.4)


def test_both_drivers_of_a_returning_rider_are_within_the_worst_loss():
    people = rm.Travelers(
        id=["rider", "out", "back"],
        role=["rider", "driver", "driver"],
        origin=["a", "a", "b"],
        destination=["b", "b", "a"],
        earliest_departure=[400, 400, 1000],
        latest_arrival=[420, 420, 1020],
        return_earliest_departure=[1000, np.nan, np.nan],
        return_latest_arrival=[1020, np.nan, np.nan],
        value_per_mile=[9, 1, 1],
        value_per_minute=[0, 0, 0],
    )
    market = rm.Market.from_trips(people, rm.Network(["a", "b"], ["b", "a"], [9, 9], [3, 3]))
    offers = market.reports().offers
    outcome = auction_between(
        market.facts, offers, 1.0, 2.5, rm.Deadline(), 0.5 * offers.rider_miles
    )
    part = Slice(np.arange(3), market.facts, offers, 0.0, 6.0)
    assert outcome.payments.tolist() == pytest.approx([6, -12, -12])
    assert Candidates(*np.array([[1.0], [2.0], [0.5]])).worst_loss(part) == pytest.approx(
        outcome.deficit
    )


def test_the_simulation_of_prices_agrees_with_the_real_auction():
    market = rm.synthetic_market(200)
    offers, prices = (
        market.reports().offers,
        np.array([[0, 1.2, 1.7], [20, 1.9, 1.7], [0, 0.3, 0.8]]),
    )
    amounts = np.array((offers.bid, offers.ask, offers.rider_miles))
    figures = _simulated(
        offers.driver,
        offers.rider,
        0 * offers.rider,
        amounts,
        Candidates(*prices[..., None]),
        1,
        rm.Deadline(),
    )
    for (floor, cap, fee), simulated in zip(prices.T, figures[:, 0].T, strict=True):
        outcome = auction_between(
            market.facts, offers, floor, cap + fee, rm.Deadline(), fee * offers.rider_miles
        )
        assert simulated == pytest.approx((outcome.rides.surplus.sum(), outcome.deficit))


@pytest.mark.parametrize("factor", [0.5, 1, 1.5])
def test_earlier_slices_correct_a_wrong_prior(manhattan, factor):
    true = rm.Prior(distribution="lognormal", spread=0.5)
    market = manhattan.with_values(true.draw(manhattan, np.random.default_rng(1)))
    wrong = rm.Prior(distribution="lognormal", spread=0.5, value_per_mile=2 * factor)
    assert rm.clear(market, rm.BankedVCG(prior=wrong)).welfare > 0.95 * best_welfare(market)


@pytest.mark.parametrize("prior", [{"spread": 0}, {"value_per_mile": 0}, {"value_per_mile": 1e6}])
def test_an_absurd_prior_costs_no_guarantee(prior):
    result = rm.clear(rm.synthetic_market(200), rm.BankedVCG(prior=prior), budget=5)
    assert (result.overrun, result.utilities.min() > -1e-7) == (0, True)


def test_with_no_time_it_keeps_the_budget_and_says_so():
    result = rm.clear(rm.synthetic_market(400, either_share=0.5), "banked-vcg", time_limit=0)
    assert (result.overrun, result.status) == (0, "feasible")
