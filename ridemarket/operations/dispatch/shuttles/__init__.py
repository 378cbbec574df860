"""Shuttles that follow routes planned from a forecast. After Tafreshian (2021), Chapter 3."""

from ridemarket.operations.dispatch.shuttles.policy import Shuttles
from ridemarket.operations.dispatch.shuttles.stations import choose_stations, move_to_stations

__all__ = ["Shuttles", "choose_stations", "move_to_stations"]
