"""A car-sharing fleet of several car types, under a purchase budget and a CO2 cap.

After Yu (2020), *Optimization Approaches for Mobility and Service Sharing*, Chapter 4.
"""

from ridemarket.operations.planning.mixed_fleet.model import MixedFleet

__all__ = ["MixedFleet"]
