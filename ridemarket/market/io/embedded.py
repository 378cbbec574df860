"""A whole market as plain data, to travel inside a JSON file."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ridemarket.market.market import Market
from ridemarket.market.network import Network
from ridemarket.market.terms import Terms
from ridemarket.market.travelers import OPTIONAL_COLUMNS, Travelers


def market_to_data(market: Market) -> dict[str, Any]:
    if market.travelers is None or market.network is None:
        return _bids_to_data(market)
    travelers = {name: column.tolist() for name, column in market.travelers.columns().items()}
    for name in OPTIONAL_COLUMNS:
        travelers[name] = [None if np.isnan(time) else time for time in travelers[name]]
        if set(travelers[name]) <= {None}:
            del travelers[name]
    terms = asdict(market.facts.terms)
    if np.isinf(terms["max_extension"]):
        terms["max_extension"] = "inf"
    links = {name: column.tolist() for name, column in market.network.links_table().items()}
    return {"travelers": travelers, "links": links, "terms": terms}


def market_from_data(data: Mapping[str, Any]) -> Market:
    if "bids" in data:
        return Market.from_bids(data["bids"], data["asks"], extensions=data["extensions"])
    links = data["links"]
    network = Network(links["from"], links["to"], links["minutes"], links["miles"])
    terms = Terms(**data["terms"] | {"max_extension": float(data["terms"]["max_extension"])})
    return Market.from_trips(Travelers(**data["travelers"]), network, terms)


def _bids_to_data(market: Market) -> dict[str, Any]:
    facts, offers = market.facts, market.reports().offers
    riders = np.flatnonzero(facts.can_ride)
    bids = market.values[facts.first_slot[riders]].tolist()
    asks: dict[str, dict[str, float]] = {driver: {} for driver in facts.ids[facts.can_drive]}
    extensions: dict[str, dict[str, float]] = {}
    for row in range(len(offers)):
        driver, rider = facts.ids[offers.driver[row]], facts.ids[offers.rider[row]]
        asks[driver][rider] = float(offers.ask[row])
        if offers.driver_extension[row] > 0:
            extensions.setdefault(driver, {})[rider] = float(offers.driver_extension[row])
    return {
        "bids": dict(zip(facts.ids[riders], bids, strict=True)),
        "asks": asks,
        "extensions": extensions,
    }
