"""Sizing a station-based fleet under uncertain demand, with a floor on each day's service.

After Qian, Liu, Comert and Begashaw (2022), "Strategic Management of Limited Transportation
Recourses to Support Mobility of Disadvantaged and Disabled Travelers".
"""

from ridemarket.operations.planning.fleet_size.model import FleetSize

__all__ = ["FleetSize"]
