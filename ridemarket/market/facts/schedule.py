"""When a pair meets. Feasibility, cost and metrics all come from these few formulas."""

from dataclasses import dataclass

import numpy as np

from ridemarket._support.arrays import Bools, Floats
from ridemarket.market.facts.pairs import Columns
from ridemarket.market.terms import Terms

# Rounding noise in sums of travel times must not count as an extension.
MINUTES_TOLERANCE = 1e-7
# A finite stand-in keeps infinity minus infinity out of unreachable pairs.
_UNLIMITED = 1e300


@dataclass(frozen=True, eq=False, repr=False)
class PickupWindows(Columns):
    """For each side of a pair, the pickup times that need no extension.

    A pickup before `ready` means leaving early; one after `due` means arriving late. A driver
    whose detour exceeds their slack is due before they are ready, and must do one or the other.
    """

    driver_ready: Floats
    driver_due: Floats
    rider_ready: Floats
    rider_due: Floats
    driver_flexibility: Floats
    soonest: Floats
    """No pickup can be earlier, at any price."""

    def feasible(self, terms: Terms) -> Bools:
        """Whether some pickup keeps both extensions within the terms."""
        first, last = self._allowed(terms)
        shortfall = self.driver_ready - self.driver_due
        return (
            np.isfinite(shortfall)
            & (shortfall <= self.driver_limit(terms) + MINUTES_TOLERANCE)
            & (first <= last + MINUTES_TOLERANCE)
        )

    def cheapest_pickup(
        self, terms: Terms, driver_per_minute: Floats | float, rider_per_minute: Floats | float
    ) -> Floats:
        """The allowed pickup of least cost; among equals the least extension, then the earliest.

        Unless both sides may extend, it is the same whatever the values.
        """
        driver_first = np.minimum(self.driver_ready, self.driver_due)
        driver_last = np.maximum(self.driver_ready, self.driver_due)
        # Where the two sides' best times do not overlap, whoever minds less gives way.
        driver_too_early = np.where(
            driver_per_minute >= rider_per_minute, driver_last, self.rider_ready
        )
        driver_too_late = np.where(
            rider_per_minute >= driver_per_minute, self.rider_due, driver_first
        )
        best = np.where(
            driver_last < self.rider_ready,
            driver_too_early,
            np.where(
                self.rider_due < driver_first,
                driver_too_late,
                np.maximum(driver_first, self.rider_ready),
            ),
        )
        first, last = self._allowed(terms)
        return np.minimum(np.maximum(best, first), last)

    def extensions(self, pickup: Floats) -> tuple[Floats, Floats]:
        """Minutes early plus late, for the driver and for the rider."""
        return (
            _extension(self.driver_ready, self.driver_due, pickup),
            _extension(self.rider_ready, self.rider_due, pickup),
        )

    def driver_limit(self, terms: Terms) -> Floats:
        return np.minimum(self.driver_flexibility, min(terms.driver_extension_limit, _UNLIMITED))

    def _allowed(self, terms: Terms) -> tuple[Floats, Floats]:
        driver, rider = self.driver_limit(terms), min(terms.rider_extension_limit, _UNLIMITED)
        return (
            np.maximum(
                np.maximum(self.driver_ready - driver, self.rider_ready - rider), self.soonest
            ),
            np.minimum(self.driver_due + driver, self.rider_due + rider),
        )


def _extension(ready: Floats, due: Floats, pickup: Floats) -> Floats:
    minutes = np.maximum(ready - pickup, 0.0) + np.maximum(pickup - due, 0.0)
    return np.where(minutes <= 2 * MINUTES_TOLERANCE, 0.0, minutes)
