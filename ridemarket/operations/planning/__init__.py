"""Fleet planning on a time-expanded network: how many cars, where, and at what cost."""

from ridemarket.operations.planning.plan import Plan
from ridemarket.operations.planning.registry import plan

__all__ = ["Plan", "plan"]
