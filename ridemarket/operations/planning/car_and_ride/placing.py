"""The first phase: which renters to accept, and where the cars start and go."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.operations.planning.car_and_ride.demand import CarAndRideDemand, ends, numbers
from ridemarket.operations.planning.car_and_ride.settings import CarAndRideSettings
from ridemarket.operations.planning.network import TimeNetwork, time_network
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.matrices import blocks, sums
from ridemarket.solvers.mip import Program, Solution, solve_program


@dataclass(frozen=True, eq=False)
class CarFlow:
    """The program's variables are the arcs, rentals first, and then each station's cars."""

    stations: Ints
    network: TimeNetwork
    program: Program


def rental_periods(settings: CarAndRideSettings, demand: CarAndRideDemand) -> tuple[Ints, Ints]:
    """A rental holds its car, and is charged, for every period that it touches."""
    taken, returned = (
        (numbers(demand.rentals, column) - 60 * settings.opening_hour) / settings.period_minutes
        for column in ("earliest", "latest")
    )
    start = np.minimum(np.floor(taken + 1e-9), settings.periods - 1).astype(np.int64)
    return start, np.maximum(start + 1, np.ceil(returned - 1e-9).astype(np.int64))


def ride_prizes(settings: CarAndRideSettings, demand: CarAndRideDemand) -> Floats:
    wage = settings.wage_per_hour if settings.paid_for == "rides" else 0.0
    return (settings.fare_per_hour - wage) * numbers(demand.rides, "minutes") / 60


def car_flow(settings: CarAndRideSettings, demand: CarAndRideDemand) -> CarFlow:
    """Profit apart from the rides. Each station ends the day with as many cars as it began."""
    stations, places = np.unique(np.r_[ends(demand.rentals)], return_inverse=True)
    origin, destination = places.reshape(2, -1)
    start, end = rental_periods(settings, demand)
    apart = demand.zones.travel_periods(settings.period_minutes)[np.ix_(stations, stations)]
    network = time_network(
        len(stations),
        settings.periods,
        origin=origin,
        destination=destination,
        start=start,
        end=end,
        relocation_periods=apart if settings.relocate else None,
    )
    hourly = np.select(
        [network.is_trip, network.is_idle],
        [settings.rent_per_hour - settings.running_cost_per_hour, -settings.idle_cost_per_hour],
        -settings.relocation_cost_per_hour,
    )
    cost = np.r_[hourly * network.duration * settings.period_minutes / 60, np.zeros(len(stations))]
    if settings.paid_for == "window":
        cost[: len(start)] -= settings.wage_per_hour * demand.service_minutes / 60
    balance = network.balance("cyclic")
    fleet = sparse.csr_array(np.arange(len(cost))[None] >= len(network), dtype=float)
    program = Program(
        cost=cost,
        matrix=sparse.vstack([balance, fleet], format="csr"),
        row_lower=np.zeros(balance.shape[0] + 1),
        row_upper=np.r_[np.zeros(balance.shape[0]), settings.cars],
        upper=np.r_[demand.can_return, np.full(len(cost) - len(start), float(settings.cars))],
        integer=True,
        maximise=True,
    )
    return CarFlow(stations, network, program)


def first_phase(
    settings: CarAndRideSettings, demand: CarAndRideDemand, flow: CarFlow, deadline: Deadline
) -> Solution:
    """Maximise profit with rides assigned provisionally, by their minutes and without routes."""
    rides, rentals, cars = demand.rides, demand.rentals, flow.program
    minutes, prizes = numbers(rides, "minutes"), ride_prizes(settings, demand)
    overlap = np.minimum.outer(
        numbers(rides, "latest") + minutes, numbers(rentals, "service_until")
    ) - np.maximum.outer(numbers(rides, "earliest"), numbers(rentals, "service_from"))
    ride, renter = np.nonzero((overlap >= minutes[:, None] - 1e-9) & (prizes > 0)[:, None])
    count, pairs = len(cars.cost), len(ride)
    accepted = sparse.eye_array(len(rentals), count, format="csr")
    limits = np.r_[np.zeros(len(rentals) + pairs), np.ones(len(rides))]
    program = Program(
        cost=np.r_[cars.cost, prizes[ride]],
        matrix=blocks(
            [
                [cars.matrix, None],
                [
                    -accepted * demand.service_minutes[:, None],
                    sums(renter, len(rentals)) * minutes[ride],
                ],
                [-accepted[renter], sparse.eye_array(pairs)],
                [None, sums(ride, len(rides))],
            ]
        ),
        row_lower=np.r_[cars.row_lower, np.full(len(limits), -np.inf)],
        row_upper=np.r_[cars.row_upper, limits],
        upper=np.r_[cars.upper, np.ones(pairs)],
        integer=np.r_[np.ones(count, bool), np.full(pairs, settings.provisional == "whole")],
        maximise=True,
    )
    return solve_program(program, deadline=deadline, start=np.zeros(count + pairs))
