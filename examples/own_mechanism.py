"""Write a mechanism, audit it, and see how it compares."""

from dataclasses import dataclass

import ridemarket as rm


@dataclass(frozen=True)
class PairThenAsk:
    """Pair people up to save miles, then offer each pair one fare: both accept, or no ride."""

    fare_per_mile: float = 1.5
    claims = ("truthful", "individually-rational", "strongly-balanced")

    def clear(self, reports: rm.Reports, context: rm.Context) -> rm.Outcome:
        offers = reports.offers
        pairs = offers[rm.allocate(reports.facts, offers, offers.miles_saved).chosen]
        fares = self.fare_per_mile * pairs.rider_miles
        deal = (pairs.ask <= fares) & (fares <= pairs.bid)
        paid = fares[deal]
        return rm.Outcome.from_fares(reports, pairs[deal], rider_pays=paid, driver_gets=paid)


if __name__ == "__main__":
    print(rm.audit_mechanism(PairThenAsk(), effort=0.3), end="\n\n")
    print(rm.compare(rm.synthetic_market(), [PairThenAsk(), "posted-fare"], audit_effort=0.1))
