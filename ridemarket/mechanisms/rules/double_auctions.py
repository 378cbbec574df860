"""Auctions among pairs that are already fixed: pair i has one bid and one ask.

These are the steps of the subsidy scheme of Tafreshian 2021, each as published and repaired.
Equal reports are ranked by the pairs' order.
"""

from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.kernel import Kernel


class Trades(NamedTuple):
    """The pairs that trade, and the one price on each side."""

    winners: Ints
    rider_pays: float
    driver_gets: float


_NO_TRADES = Trades(np.zeros(0, dtype=np.int64), 0.0, 0.0)


class _Ranking:
    """Bids from the highest and asks from the lowest; the first `crossing` of each could trade."""

    def __init__(self, bids: Floats, asks: Floats) -> None:
        self._by_bid = np.argsort(-bids, kind="stable")
        self._by_ask = np.argsort(asks, kind="stable")
        self.bids, self.asks = bids[self._by_bid], asks[self._by_ask]
        self.crossing = int((self.bids >= self.asks).sum())

    def priced_by(self, bid_rank: int, ask_rank: int) -> Trades:
        """The pairs ahead of both these ranks (from 1), at those ranks' reports."""
        winners = np.intersect1d(self._by_bid[: bid_rank - 1], self._by_ask[: ask_rank - 1])
        return Trades(winners, float(self.bids[bid_rank - 1]), float(self.asks[ask_rank - 1]))


def trade_reduction(bids: Floats, asks: Floats) -> Trades:
    """Give up the last profitable bid and ask, and let them set everyone else's prices."""
    ranking = _Ranking(bids, asks)
    last = ranking.crossing
    return ranking.priced_by(last, last) if last >= 2 else _NO_TRADES


def stretched_trade_reduction(bids: Floats, asks: Floats) -> Trades:
    """Algorithm 6.3 as published: reach further on whichever side gives more trades.

    Not truthful: a report can change which side is stretched, and so its owner's price.
    """
    ranking = _Ranking(bids, asks)
    last = ranking.crossing
    if last < 2:
        return _NO_TRADES
    more_riders = ranking.priced_by(int((ranking.bids >= ranking.asks[last - 1]).sum()), last)
    more_drivers = ranking.priced_by(last, int((ranking.asks <= ranking.bids[last - 1]).sum()))
    return more_riders if len(more_riders.winners) >= len(more_drivers.winners) else more_drivers


def best_trade_price(bids: Floats, asks: Floats, subsidy: float) -> float:
    """Algorithm 6.4: the bid that, as a price for these pairs, gives the most welfare.

    The lowest of equally good prices is taken, and 0 when there are no pairs.
    """
    by_ask = np.argsort(asks, kind="stable")
    search = _best_trade_price.sized(len(bids) ** 2)
    return float(search(-np.sort(-bids), bids[by_ask], asks[by_ask], float(subsidy)))


@Kernel
def _best_trade_price(prices: Floats, bids: Floats, rising_asks: Floats, subsidy: float) -> float:
    best_price = best_welfare = 0.0
    for price in prices:
        served, welfare = 0, 0.0
        for pair in range(len(bids)):
            if bids[pair] >= price:
                if (served + 1) * (rising_asks[pair] - price) > subsidy:
                    break
                served += 1
                welfare += bids[pair] - rising_asks[pair]
        if welfare >= best_welfare:
            best_price, best_welfare = price, welfare
    return best_price


def proportional_share(bids: Floats, asks: Floats, price: float, subsidy: float) -> Trades:
    """Among pairs whose rider accepts the price, the most drivers an equal share can pay."""
    queue, rising = _cheapest_first(bids, asks, price)
    served = int((np.arange(1, len(queue) + 1) * (rising - price) <= subsidy).sum())
    if served == 0:
        return _NO_TRADES._replace(rider_pays=price)
    first_loser = rising[served] if served < len(queue) else np.inf
    return Trades(queue[:served], price, float(min(price + subsidy / served, first_loser)))


def next_ask_share(bids: Floats, asks: Floats, price: float, subsidy: float) -> Trades:
    """Algorithm 6.5 as its prose reads: unless all can be served, pay the first loser's ask.

    Not truthful: a driver who loses at an ask below that payment can ask less and win.
    """
    queue, rising = _cheapest_first(bids, asks, price)
    if len(queue) and len(queue) * (rising[-1] - price) <= subsidy:
        return Trades(queue, price, price + subsidy / len(queue))
    served = int((np.arange(1, len(queue)) * (rising[1:] - price) <= subsidy).sum())
    if served == 0:
        return _NO_TRADES._replace(rider_pays=price)
    return Trades(queue[:served], price, float(max(price, rising[served])))


def _cheapest_first(bids: Floats, asks: Floats, price: float) -> tuple[Ints, Floats]:
    by_ask = np.argsort(asks, kind="stable")
    queue = by_ask[bids[by_ask] >= price]
    return queue, asks[queue]
