import pytest

import ridemarket as rm
from ridemarket.agents import Business, FleetBusiness, FleetModel, Population
from ridemarket.operations.dispatch import Tariff, policy_names
from tests.builders import write_market


def one_day(market, **business):
    model = FleetModel(market, FleetBusiness(**business))
    model.step()
    return model


def test_riders_opt_in_when_the_discount_covers_the_bother(tmp_path):
    """A tenth off a fare of 1 a mile saves 0.5, 0.8, 0.8 and 0.6; two minutes cost 0.5, 1, 0.2 and 1."""
    model = FleetModel(
        rm.read_market(*write_market(tmp_path)), FleetBusiness(tariff=Tariff(fare_per_mile=1))
    )
    assert [rider.opts_in() for rider in model.riders] == [
        (True, False),
        (False, False),
        (True, True),
        (False, False),
    ]


@pytest.mark.parametrize("policy", sorted(set(policy_names()) - {"shuttles"}))
@pytest.mark.slow
def test_nobody_accepts_a_losing_ride_and_welfare_adds_up(policy):
    market = rm.synthetic_market(30, slack_minutes=12)
    model = one_day(market, policy=policy, vehicles=8, tariff=Tariff(fare_per_mile=2))
    assert min(rider.utility for rider in model.riders) >= -1e-9
    assert model.today["fleet_rides"] > 0 < model.today["fleet_refusals"]
    served = model.dispatched.requests_table().query("status == 'served'")
    people = market.travelers.table().iloc[served.index]
    bother = 2 * served["shared"] + 5 * served["transfer"]
    worth = (
        people["value_per_mile"] * market.facts.trips.miles[served.index]
        - people["value_per_minute"] * bother
    )
    assert model.today["welfare"] == pytest.approx(worth.sum() - model.dispatched.metrics["cost"])


def test_the_operator_holds_no_true_values():
    assert not one_day(rm.synthetic_market(10)).fleet._trips.travelers.value_per_mile.any()


@pytest.mark.slow
def test_a_dearer_fleet_loses_riders_to_carpools():
    def customers(fare):
        fleet = FleetBusiness(vehicles=30, tariff=Tariff(fare_per_mile=fare))
        model = FleetModel(rm.synthetic_market(200), fleet, Business(mechanism="split-surplus"))
        for _ in range(12):
            model.step()
        assert model.today["fleet_customers"] + model.today["carpool_customers"] == 100
        return model.today["fleet_customers"]

    assert customers(0.8) > customers(3) + 10


def test_settings_that_would_be_ignored_are_refused():
    with pytest.raises(rm.InputError, match="do not apply"):
        FleetModel(rm.synthetic_market(10), population=Population(strategies="bandit"))
