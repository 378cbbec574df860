"""What discount makes transfers pay, and how do a fleet and carpools divide the same riders?"""

import pandas as pd

import ridemarket as rm
from ridemarket.agents import Business, FleetBusiness, FleetModel
from ridemarket.operations.dispatch import Tariff


def last_day(model: FleetModel, days: int) -> dict:
    for _ in range(days):
        model.step()
    return model.today


def with_discount(discount: float, seed: int) -> dict:
    tariff = Tariff(fare_per_mile=1.4, transfer_discount=discount, combine="sum")
    fleet = FleetBusiness(policy="transfers", vehicles=25, tariff=tariff, transfer_minutes=3)
    model = FleetModel(rm.synthetic_market(150, seed=seed, slack_minutes=12), fleet, seed=seed)
    willing = sum(rider.opts_in()[1] for rider in model.riders)
    return {"discount": discount, "willing": willing} | last_day(model, 1)


def against_carpools(fare: float) -> dict:
    fleet = FleetBusiness(vehicles=40, tariff=Tariff(fare_per_mile=fare))
    model = FleetModel(rm.synthetic_market(400), fleet, Business(mechanism="posted-fare"))
    return {"fleet_fare": fare} | last_day(model, 10)


if __name__ == "__main__":
    runs = pd.DataFrame(with_discount(d, seed) for d in (0, 0.2, 0.4) for seed in range(3))
    shown = ["willing", "fleet_transfers", "fleet_rides", "fleet_profit", "welfare"]
    print("Transfer discounts, mean of three cities:")
    print(runs.groupby("discount")[shown].mean().round(1).to_string(), end="\n\n")
    rivals = pd.DataFrame(map(against_carpools, (1.0, 1.4, 1.8))).set_index("fleet_fare")
    shown = ["fleet_customers", "fleet_rides", "carpool_customers", "carpool_rides", "welfare"]
    print("The tenth day of a fleet against a carpool market:")
    print(rivals[shown].round().to_string())
