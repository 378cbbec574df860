"""Dispatch with hindsight: the whole day is planned before any vehicle moves."""

from ridemarket.operations.dispatch.offline.policy import Offline

__all__ = ["Offline"]
