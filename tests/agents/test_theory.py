"""Learning travelers reach what theory predicts."""

import numpy as np
import pytest

import ridemarket as rm
from ridemarket.agents import Business, Decision, Population, RideMarketModel, Rider
from ridemarket.agents.counterfactuals import Counterfactuals


class FirstPrice:
    claims = ()
    accepts = (rm.Feature.BIDS_AND_ASKS,)

    def clear(self, reports, context):
        ride = reports.offers[reports.offers.bid.argmax()]
        return rm.Outcome.from_fares(reports, ride, rider_pays=ride.bid, driver_gets=0)


class UniformRider(Rider):
    def draw_values(self, shock):
        return [10 * self.random.random()]


class Auction(RideMarketModel):
    traveler_classes = RideMarketModel.traveler_classes | {"rider": UniformRider}


@pytest.mark.parametrize(
    ("strategy", "bidders", "days"),
    [
        ("full-feedback", 2, 500),
        ("full-feedback", 4, 300),
        ("social", 2, 500),
        ("social", 4, 300),
        ("bandit", 2, 6000),
        ("roth-erev:0.003", 2, 6000),
    ],
)
@pytest.mark.slow
def test_first_price_bidders_learn_to_shade_by_one_over_their_number(strategy, bidders, days):
    riders = [f"r{number}" for number in range(bidders)]
    market = rm.Market.from_bids(dict.fromkeys(riders, 1), {"seat": dict.fromkeys(riders, 0)})
    # A grid whose own mean is far from either equilibrium, so that guessing would fail.
    shadings = (-1, -0.5, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75)
    population = Population(strategies=strategy, shadings=shadings, regret_sample=0)
    model = Auction(market, [Business(mechanism=FirstPrice())], population, seed=1)
    model.travelers[-1].learners = []
    shaded = []
    for _ in range(days):
        model.step()
        shaded += [rider.choices["report"] for rider in model.travelers[:-1]]
    assert np.mean(shaded[-len(shaded) // 4 :]) == pytest.approx(1 / bidders, abs=0.1)


@pytest.mark.parametrize("mechanism", ["vcg", "posted-fare", "subsidy-scheme"])
def test_no_learned_report_beats_the_truth_under_a_truthful_rule(mechanism, monkeypatch):
    gains, learn = [], RideMarketModel._learn

    def also_compare(model, utilities, what_ifs: Counterfactuals):
        if model.day % 10 == 0:
            for traveler in model.travelers:
                truth, told = what_ifs.utilities(
                    traveler, Decision("report", (0.0, traveler.choices["report"]))
                )
                gains.append(told - truth)
        return learn(model, utilities, what_ifs)

    monkeypatch.setattr(RideMarketModel, "_learn", also_compare)
    business = Business(mechanism=mechanism, budget=20, commission=0.3)
    rm.simulate(
        rm.synthetic_market(160), business, days=30, population=Population(strategies="bandit")
    )
    assert max(gains) <= 1e-9
    assert min(gains) < -0.1


@pytest.mark.slow
def test_under_split_surplus_travelers_shade_and_welfare_falls():
    market = rm.synthetic_market(150)
    population = Population(strategies="best-response", decisions=["report"], what_ifs_per_day=400)
    gamed, sound = (
        rm.simulate(market, name, days=16, population=population).settled()
        for name in ("split-surplus", "vcg")
    )
    best = rm.clear(market, "vcg").welfare
    assert (sound["mean_shading"], sound["welfare"]) == (0, pytest.approx(best))
    assert gamed["mean_shading"] > 0.05
    assert gamed["welfare"] < 0.97 * best


def test_withholding_flexibility_gains_nothing_under_vcg_but_can_under_the_scheme():
    market, results = rm.synthetic_market(150), {}
    population = Population(strategies="best-response", decisions=["flexibility"])
    for name in ("vcg", "subsidy-scheme"):
        results[name] = (
            rm.simulate(market, name, days=6, population=population).days["withholding"].iloc[-1]
        )
    assert results["vcg"] == 0 < results["subsidy-scheme"]


def test_what_hiding_a_role_or_flexibility_gains_is_measured_in_money():
    market = rm.synthetic_market(60, either_share=0.5, slack_minutes=2)
    people = Population(withholding_sample=60, regret_sample=0)
    today = rm.simulate(market, "split-surplus", days=1, population=people).days.iloc[0]

    honest, gains = rm.clear(market, "split-surplus").utilities, []
    for who in np.flatnonzero(market.facts.roles == "either"):
        utilities = [honest[who]]
        for role in ("rider", "driver"):
            roles = np.where(np.arange(60) == who, role, market.travelers.role)
            stated = rm.Market.from_trips(market.travelers.replace(role=roles), market.network)
            utilities.append(rm.clear(stated, "split-surplus").utilities[who])
        gains.append(max(utilities) - honest[who])
    assert today["role_gain"] == pytest.approx(np.mean(gains))
    assert today["role_gain"] > 0

    # VCG leaves each traveler what they add to welfare, and offering less never adds more.
    under_vcg = rm.simulate(market, "vcg", days=1, population=people).days.iloc[0]
    assert under_vcg[["role_gain", "flexibility_gain"]].tolist() == pytest.approx([0, 0], abs=1e-9)
