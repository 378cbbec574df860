"""Riders, drivers and operators as Mesa agents. The only package that imports Mesa."""

from ridemarket.agents.model import RideMarketModel
from ridemarket.agents.operator import Operator
from ridemarket.agents.travelers import Driver, FlexibleTraveler, Rider, Traveler

__all__ = ["Driver", "FlexibleTraveler", "Operator", "RideMarketModel", "Rider", "Traveler"]
