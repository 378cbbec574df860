"""Sampled travel times: the routing problem, and its plans tried on fresh days."""

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import InputError
from ridemarket.operations.planning.car_and_ride.demand import CarAndRideDemand, ends, numbers
from ridemarket.operations.planning.car_and_ride.placing import ride_prizes
from ridemarket.operations.planning.car_and_ride.settings import CarAndRideSettings
from ridemarket.solvers.ride_routes.problem import Rides, Route
from ridemarket.solvers.ride_routes.schedule import lateness

_MOST_SAMPLES = 100_000_000
_TRAINING, _TEST = 1, 2


def multipliers(variance: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    drawn = rng.gamma(variance, 1.0, shape)
    drawn += 1 - variance
    return drawn


def routing_problem(
    settings: CarAndRideSettings, demand: CarAndRideDemand, drivers: Ints, seed: int
) -> Rides:
    """The second phase for these rentals. The scenarios do not depend on which they are."""
    minutes, rides, rentals = demand.zones.minutes, demand.rides, demand.rentals.iloc[drivers]
    if minutes.size * settings.scenarios > _MOST_SAMPLES:
        raise InputError(
            f"{settings.scenarios:,} scenarios for {len(minutes):,} zones need too much memory",
            remedy=f"Set scenarios to at most {_MOST_SAMPLES // minutes.size:,}.",
        )
    rng = np.random.default_rng([seed, _TRAINING])
    sampled = multipliers(settings.travel_variance, (*minutes.shape, settings.scenarios), rng)
    sampled *= minutes[:, :, None]
    origin, destination = ends(rides)
    depots = np.r_[ends(rentals)]
    shifts = np.r_[numbers(rentals, "service_from"), numbers(rentals, "service_until")]
    riding = sampled[origin, destination] + settings.loading_minutes
    return Rides(
        prize=ride_prizes(settings, demand),
        opens=np.r_[numbers(rides, "earliest"), shifts],
        closes=np.r_[numbers(rides, "latest"), shifts],
        enter=np.r_[origin, depots],
        leave=np.r_[destination, depots],
        service=np.r_[numbers(rides, "minutes"), np.zeros(len(depots))],
        travel=minutes,
        sampled_service=np.r_[riding, np.zeros((len(depots), settings.scenarios))],
        sampled_travel=sampled,
        waiting_penalty=settings.waiting_penalty_per_minute,
        overtime_penalty=settings.overtime_penalty_per_minute,
        chained=settings.promises == "reachable",
    )


def fresh_lateness(settings: CarAndRideSettings, problem: Rides, route: Route, seed: int) -> Floats:
    """Minutes late at each pickup and at the return, on days that the plan has not seen.

    Each pair of zones has its own stream, so every plan for a demand meets the same days.
    """

    def minutes(here: int, there: int) -> Floats:
        rng = np.random.default_rng([seed, _TEST, here, there])
        drawn = multipliers(settings.travel_variance, (settings.test_scenarios,), rng)
        return drawn * float(problem.travel[here, there])

    stops = problem.stops(route.driver, route.rides)
    enter, leave = problem.enter[stops].tolist(), problem.leave[stops].tolist()
    steps = np.array(list(map(minutes, leave[:-1], enter[1:])))
    for at in range(1, len(steps)):
        steps[at] += minutes(enter[at], leave[at]) + settings.loading_minutes
    return lateness(route.planned, steps)
