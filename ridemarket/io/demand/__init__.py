"""Trip records and origin-destination tables, turned into travelers."""

from ridemarket.io.demand.options import DemandOptions

__all__ = ["DemandOptions"]
