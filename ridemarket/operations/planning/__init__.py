"""Fleet planning on a time-expanded network: how many cars, where, and at what cost."""

from ridemarket.operations.planning.car_and_ride import CarAndRide
from ridemarket.operations.planning.fleet_size import FleetSize
from ridemarket.operations.planning.mixed_fleet import MixedFleet
from ridemarket.operations.planning.registry import plan
from ridemarket.operations.planning.result import Plan

__all__ = ["CarAndRide", "FleetSize", "MixedFleet", "Plan", "plan"]
