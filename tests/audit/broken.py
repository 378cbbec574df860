"""Subtly broken mechanisms. Each claims exactly the property that it is known to violate."""

from dataclasses import replace

import numpy as np

import ridemarket as rm
from ridemarket.market.score import valuations
from ridemarket.mechanisms.rules import double_auctions as auctions
from ridemarket.mechanisms.rules.reserve_vcg import auction_between

BROKEN = {}


def violates(claim):
    def register(kind):
        kind.claims = (claim,)
        BROKEN[kind.__name__] = kind
        return kind

    return register


def vcg(reports, offers, weights):
    best = rm.allocate(reports.facts, offers, weights)
    rides = offers[best.chosen]
    return rm.Outcome(rides, valuations(rides, len(reports)) - best.contributions())


def greedy(offers):
    chosen, used = [], set()
    for row in np.argsort(-offers.surplus, kind="stable"):
        if offers.surplus[row] > 0 and not {offers.driver[row], offers.rider[row]} & used:
            chosen.append(row)
            used |= {offers.driver[row], offers.rider[row]}
    return offers[chosen]


@violates("truthful")
class PublishedDoubleAuction(rm.SubsidyScheme):
    _auction = rm.PublishedSubsidyScheme._auction


@violates("truthful")
class PublishedSubsidy(rm.SubsidyScheme):
    _subsidise = rm.PublishedSubsidyScheme._subsidise


@violates("truthful")
class PriceOffByOneRank(rm.SubsidyScheme):
    def _auction(self, bids, asks):
        trades = auctions.trade_reduction(bids, asks)
        return trades._replace(rider_pays=bids[trades.winners].min(initial=1e9))


@violates("truthful")
class ShareIgnoresTheFirstLoser(rm.SubsidyScheme):
    def _subsidise(self, bids, asks, price, subsidy):
        trades = auctions.proportional_share(bids, asks, price, subsidy)
        return trades._replace(driver_gets=price + subsidy / max(1, len(trades.winners)))


@violates("truthful")
class HalvesSetTheirOwnPrice(rm.SubsidyScheme):
    def _subsidise(self, bids, asks, price, subsidy):
        own = auctions.best_trade_price(bids, asks, subsidy)
        return auctions.proportional_share(bids, asks, own, subsidy)


@violates("truthful")
class MappingFromTheReports:
    def clear(self, reports, context):
        class Peeking(rm.SubsidyScheme):
            def _map(self, facts, deadline):
                return rm.allocate(facts, facts.pairs, reports.offers.surplus)

        return Peeking().clear(reports, context)


@violates("truthful")
class PriorFromTheReports:
    def clear(self, reports, context):
        fare = 0.75 * reports.values[0::2].sum() / max(1, len(reports))
        return auction_between(reports.facts, reports.offers, fare, fare, context.deadline)


@violates("truthful")
class GreedyWithVCGPayments:
    def clear(self, reports, context):
        offers = reports.offers
        rides = greedy(offers)
        added = [
            rides.surplus.sum()
            - greedy(offers[(offers.driver != i) & (offers.rider != i)]).surplus.sum()
            for i in range(len(reports))
        ]
        return rm.Outcome(rides, valuations(rides, len(reports)) - added)


@violates("truthful")
class PaysAPercentOfTheAsk:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        bonus = np.bincount(outcome.rides.driver, 0.01 * outcome.rides.ask, len(reports))
        return replace(outcome, payments=outcome.payments - bonus)


@violates("truthful")
class OnlyTimeCanBeMisreported:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        rides = outcome.rides
        refund = 0.1 * reports.values[2 * rides.driver + 1] * rides.driver_extension
        return replace(
            outcome, payments=outcome.payments - np.bincount(rides.driver, refund, len(reports))
        )


@violates("truthful")
class DropsThinRidesAfterPricing:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        rides = outcome.rides[outcome.rides.surplus > 0.5]
        paid = outcome.payments
        return rm.Outcome.from_fares(
            reports, rides, rider_pays=paid[rides.rider], driver_gets=-paid[rides.driver]
        )


@violates("truthful")
class FallsBackWhenOverBudget:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        return (
            outcome
            if outcome.deficit <= context.budget
            else rm.SubsidyScheme().clear(reports, context)
        )


@violates("truthful")
class GameableUnderSomeCoins:
    def clear(self, reports, context):
        rule = rm.SplitSurplus() if context.rng.random() < 0.15 else rm.VCG()
        return rule.clear(reports, context)


@violates("within-budget")
class OverrunsByOneCent(rm.SubsidyScheme):
    def clear(self, reports, context):
        return super().clear(reports, replace(context, budget=context.budget + 0.01))


@violates("within-budget")
class EachHalfSpendsTheWholeBudget(rm.SubsidyScheme):
    def clear(self, reports, context):
        return super().clear(reports, replace(context, budget=2 * context.budget))


@violates("within-budget")
class SlicesEachSpendTheBudget(rm.PostedFare):
    def clear(self, reports, context):
        slices = len(super().clear(reports, context).details["slices"])
        return super().clear(reports, replace(context, budget=max(1, slices) * context.budget))


@violates("within-budget-on-average")
class FeeTooLow(rm.FeeVCG):
    def clear(self, reports, context):
        return rm.FeeVCG(fee=0.6 * super().clear(reports, context).details["fee"]).clear(
            reports, context
        )


@violates("strongly-balanced")
class KeepsTheOddCents:
    def clear(self, reports, context):
        outcome = rm.SplitSurplus().clear(reports, context)
        return replace(outcome, payments=np.ceil(100 * outcome.payments - 1e-6) / 100)


@violates("individually-rational")
class ChargesWinnersACent:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        return replace(outcome, payments=outcome.payments + 0.01 * (outcome.payments > 0))


@violates("efficient")
class ForgetsTheCostOfExtending:
    def clear(self, reports, context):
        offers = reports.offers
        return vcg(
            reports, offers, offers.bid - reports.values[2 * offers.driver] * offers.detour_miles
        )


@violates("stable")
class NearlyInTheCore:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        rides = outcome.rides
        fares = outcome.payments[rides.rider] - 0.01 * (
            outcome.payments[rides.rider] > rides.ask + 0.01
        )
        return rm.Outcome.from_fares(reports, rides, rider_pays=fares, driver_gets=fares)


@violates("monotone")
class DistrustsHighBids:
    def clear(self, reports, context):
        offers = reports.offers[reports.offers.bid < 4 * reports.offers.rider_miles]
        return vcg(reports, offers, offers.surplus)


@violates("threshold-payments")
class RoundsThresholds:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        return replace(outcome, payments=np.round(outcome.payments, 1))


@violates("feasible")
class SeatsBothRidersOnATie:
    def clear(self, reports, context):
        offers, rides = reports.offers, greedy(reports.offers)
        best = dict(zip(rides.driver, rides.surplus, strict=True))
        tied = [best.get(d) == s for d, s in zip(offers.driver, offers.surplus, strict=True)]
        return rm.Outcome(offers[tied], np.zeros(len(reports)))


@violates("feasible")
class FailsOnAnEmptyMarket:
    def clear(self, reports, context):
        reports.values.max()
        return rm.VCG().clear(reports, context)


def mean_report(reports):
    return 0.75 * reports.values[0::2].sum() / max(1, len(reports))


def at_fare(reports, context, fare):
    return auction_between(reports.facts, reports.offers, fare, fare, context.deadline)


@violates("truthful")
class RemembersAReserveFromTheReports:
    def clear(self, reports, context):
        fare = reports.facts.remember("reserve", lambda: mean_report(reports))
        return at_fare(reports, context, fare)


@violates("truthful")
class NotesAReserveOnTheFacts:
    def clear(self, reports, context):
        return at_fare(
            reports, context, vars(reports.facts).setdefault("reserve", mean_report(reports))
        )


@violates("truthful")
class KeepsItsFirstReserve:
    def clear(self, reports, context):
        if not getattr(self, "reserve", None):
            self.reserve = mean_report(reports)
        return at_fare(reports, context, self.reserve)


_RESERVES = {}


@violates("truthful")
class KeepsReservesInAGlobal:
    def clear(self, reports, context):
        key = tuple(reports.facts.ids)
        return at_fare(reports, context, _RESERVES.setdefault(key, mean_report(reports)))


class SplitsSometimes:
    def clear(self, reports, context):
        return (rm.SplitSurplus() if self.splits(reports) else rm.VCG()).clear(reports, context)


@violates("truthful")
class SplitsFromFiftyTravelers(SplitsSometimes):
    def splits(self, reports):
        return len(reports) >= 50


@violates("truthful")
class SplitsFromFourHundredTravelers(SplitsSometimes):
    def splits(self, reports):
        return len(reports) >= 400


@violates("truthful")
class SplitsOnTheShortestTrips(SplitsSometimes):
    def splits(self, reports):
        return (reports.offers.rider_miles < 0.3).any()


@violates("truthful")
class SplitsAtThreeInTheMorning(SplitsSometimes):
    def splits(self, reports):
        return len(reports.offers) and (reports.offers.pickup // 60 == 3).all()


@violates("truthful")
class SplitsLargeAmounts(SplitsSometimes):
    def splits(self, reports):
        return (reports.offers.bid > 5000).any()


@violates("truthful")
class SlicesFromTheReports:
    def clear(self, reports, context):
        class Peeking(rm.PostedFare):
            def _plan(self, facts, deadline):
                first = np.argsort(np.argsort(-reports.values[0::2], kind="stable")) < 60
                pairs, plan = facts.pairs, super()._plan(facts, deadline)
                together = first[pairs.driver] == first[pairs.rider]
                return [each._replace(pairs=each.pairs[together[each.pairs]]) for each in plan]

        return Peeking().clear(reports, context)


@violates("truthful")
class LaterSlicesSetTheFirstFare(rm.PostedFare):
    def clear(self, reports, context):
        sliced = len(super().clear(reports, context).details["slices"]) > 1
        share = min(1.0, mean_report(reports) / 3) if sliced else 1.0
        return super().clear(reports, replace(context, budget=share * context.budget))


@violates("truthful")
class CapsFaresAtSixty:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        return replace(outcome, payments=np.clip(outcome.payments, -60, 60))


@violates("individually-rational")
class SurchargesTheEveningPeak:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        peak = outcome.rides[(outcome.rides.pickup >= 17 * 60) & (outcome.rides.pickup < 19 * 60)]
        extra = np.bincount(peak.rider, minlength=len(reports))
        return replace(outcome, payments=outcome.payments + extra)


@violates("individually-rational")
class SurchargesNinetyMiles:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        far = outcome.rides[outcome.rides.rider_miles > 90]
        return replace(
            outcome, payments=outcome.payments + np.bincount(far.rider, far.bid, len(reports))
        )


@violates("individually-rational")
class RoundsPaymentsToCents:
    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        return replace(outcome, payments=np.round(outcome.payments, 2))
