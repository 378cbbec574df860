"""Car-and-ride sharing: renters earn by driving neighbours who cannot drive.

After Yu and Shen (2020), "An integrated car-and-ride sharing system for mobilizing heterogeneous
travelers with application in underserved communities".
"""

from ridemarket.operations.planning.car_and_ride.model import CarAndRide

__all__ = ["CarAndRide"]
