"""A solved day as tables and figures: who is served, who pays, and how late the cars run."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ridemarket._support.arrays import Floats, Ints
from ridemarket.operations.planning.car_and_ride.demand import CarAndRideDemand, ends, numbers
from ridemarket.operations.planning.car_and_ride.placing import CarFlow
from ridemarket.operations.planning.car_and_ride.settings import CarAndRideSettings
from ridemarket.operations.planning.car_and_ride.traffic import fresh_lateness
from ridemarket.solvers.ride_routes.problem import Rides, Route


@dataclass(frozen=True, eq=False)
class PlannedDay:
    settings: CarAndRideSettings
    demand: CarAndRideDemand
    flow: CarFlow
    cars: Floats
    """The variables of the flow's program."""
    drivers: Ints
    """The rental of each of the problem's drivers."""
    problem: Rides
    routes: tuple[Route, ...]
    seed: int

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("accounts", "stations", "renters", "rides", "relocations", "test_days")
        return {name: getattr(self, name) for name in names}

    def figures(self) -> dict[str, float]:
        accounts, days = self.accounts.set_index("item"), self.test_days
        profit = float(accounts["operator"].sum())
        penalty = sum(route.penalty for route in self.routes)
        accepted, served = int(self.renters["accepted"].sum()), int(self.rides["served"].sum())
        return {
            "profit": profit,
            "profit_less_penalty": profit - penalty,
            "renters_accepted": accepted,
            "renters_accepted_share": _each(accepted, len(self.renters)),
            "rides_served": served,
            "rides_served_share": _each(served, len(self.rides)),
            "penalty": float(penalty),
            "test_penalty": float(days["penalty"].mean()),
            "test_penalty_standard_error": float(days["penalty"].std() / math.sqrt(len(days))),
            "mean_waiting_minutes": _each(days["waiting_minutes"].mean(), served),
            "mean_overtime_minutes": _each(days["overtime_minutes"].mean(), len(self.routes)),
        }

    @cached_property
    def accounts(self) -> pd.DataFrame:
        """Money received is positive. Lateness penalties are weights, and nobody is paid them."""
        settings, network = self.settings, self.flow.network
        hours = self._arc_hours * self.cars[: len(network)]
        rent, wages = self.renters["rent"].sum(), self.renters["wages"].sum()
        fares = self.rides["fare"].sum()
        costs = {
            "running": settings.running_cost_per_hour * hours[network.is_trip].sum(),
            "idling": settings.idle_cost_per_hour * hours[network.is_idle].sum(),
            "relocation": settings.relocation_cost_per_hour * hours[network.is_relocation].sum(),
        }
        rows = [("rent", rent, -rent, 0), ("fares", fares, 0, -fares), ("wages", -wages, wages, 0)]
        rows += [(item, -cost, 0, 0) for item, cost in costs.items()]
        table = pd.DataFrame(rows, columns=["item", "operator", "renters", "passengers"])
        table[table.columns[1:]] += 0.0  # Makes them floats, and no zero negative.
        return table

    @cached_property
    def stations(self) -> pd.DataFrame:
        cars = self.cars[len(self.flow.network) :].astype(int)
        return pd.DataFrame({"zone": self._names(self.flow.stations), "cars": cars})

    @cached_property
    def relocations(self) -> pd.DataFrame:
        network, settings = self.flow.network, self.settings
        moved = np.flatnonzero(network.is_relocation & (self.cars[: len(network)] > 0.5))
        opening = 60 * settings.opening_hour
        return pd.DataFrame(
            {
                "origin": self._names(self.flow.stations[network.origin[moved]]),
                "destination": self._names(self.flow.stations[network.destination[moved]]),
                "leaves": opening + network.start[moved] * settings.period_minutes,
                "arrives": opening + network.end[moved] * settings.period_minutes,
                "cars": self.cars[moved].astype(int),
            }
        )

    @cached_property
    def renters(self) -> pd.DataFrame:
        settings, demand = self.settings, self.demand
        count = len(demand.rentals)
        accepted = self.cars[:count] > 0.5
        rides, riding, overtime = np.zeros(count, int), np.zeros(count), np.full(count, np.nan)
        for route, late in zip(self.routes, self._lateness, strict=True):
            renter = self.drivers[route.driver]
            rides[renter], overtime[renter] = len(route.rides), late[-1].mean()
            riding[renter] = self.problem.service[list(route.rides)].sum()
        paid = riding if settings.paid_for == "rides" else demand.service_minutes * accepted
        reasons = {
            "": accepted,
            "the service window is too short to reach the return station": ~demand.can_return,
            "the rental loses money before fares": self.flow.program.cost[:count] < 0,
        }
        return self._requests(demand.rentals).assign(
            service_from=numbers(demand.rentals, "service_from"),
            service_until=numbers(demand.rentals, "service_until"),
            accepted=accepted,
            rides=rides,
            passenger_minutes=riding,
            rent=settings.rent_per_hour * self._arc_hours[:count] * accepted,
            wages=settings.wage_per_hour * paid / 60,
            mean_overtime_minutes=overtime,
            reason=np.select(list(reasons.values()), list(reasons), "no car is worth providing"),
        )

    @cached_property
    def rides(self) -> pd.DataFrame:
        problem, minutes = self.problem, numbers(self.demand.rides, "minutes")
        served, reachable = np.zeros((2, problem.rides), bool)
        driver = np.full(problem.rides, "", dtype=object)
        pickup, waiting = np.full((2, problem.rides), np.nan)
        for route, late in zip(self.routes, self._lateness, strict=True):
            rides = list(route.rides)
            driver[rides] = self.demand.rentals["id"].iloc[self.drivers[route.driver]]
            served[rides], pickup[rides] = True, route.planned[1:-1]
            waiting[rides] = late[:-1].mean(axis=1)
            reachable[problem.reach(route.driver)[0]] = True
        reasons = {
            "": served,
            "no accepted renter can fit it into their service window": ~reachable,
            "the fare leaves nothing after the wage": problem.prize <= 0,
        }
        otherwise = "the renters in reach are busy, or it would risk too much lateness"
        return self._requests(self.demand.rides).assign(
            minutes=minutes,
            served=served,
            driver=driver,
            pickup=pickup,
            fare=self.settings.fare_per_hour * minutes / 60 * served,
            mean_waiting_minutes=waiting,
            reason=np.select(list(reasons.values()), list(reasons), otherwise),
        )

    @cached_property
    def test_days(self) -> pd.DataFrame:
        """Totals over everyone, for each fresh scenario."""
        waiting, overtime = np.zeros((2, self.settings.test_scenarios))
        for late in self._lateness:
            waiting += late[:-1].sum(axis=0)
            overtime += late[-1]
        penalty = self.problem.waiting_penalty * waiting + self.problem.overtime_penalty * overtime
        return pd.DataFrame(
            {"waiting_minutes": waiting, "overtime_minutes": overtime, "penalty": penalty}
        )

    @cached_property
    def _lateness(self) -> list[Floats]:
        return [fresh_lateness(self.settings, self.problem, r, self.seed) for r in self.routes]

    @property
    def _arc_hours(self) -> Floats:
        return self.flow.network.duration * float(self.settings.period_minutes) / 60

    def _names(self, zones: Ints) -> list[str]:
        return [self.demand.zones.names[zone] for zone in zones]

    def _requests(self, table: pd.DataFrame) -> pd.DataFrame:
        origin, destination = map(self._names, ends(table))
        shown = table[["id", "origin", "destination", "earliest", "latest"]]
        return shown.assign(origin=origin, destination=destination)


def _each(total: Any, count: int) -> float:
    return float(total / count) if count else math.nan
