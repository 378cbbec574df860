"""Travelers, who alone know their own values."""

import mesa

from ridemarket.arrays import Floats


class Traveler(mesa.Agent):  # type: ignore[misc]
    """Holds private values and chooses what to report. Override `report` to misreport."""

    def __init__(self, model: mesa.Model, name: str, values: Floats) -> None:
        super().__init__(model)
        self.name = name
        self.values = values

    def report(self) -> Floats:
        return self.values


class Rider(Traveler):
    """Wants a ride."""


class Driver(Traveler):
    """Offers a seat."""


class FlexibleTraveler(Traveler):
    """Can either drive or ride."""
