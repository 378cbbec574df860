"""A whole market as plain data, to travel inside a JSON file."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ridemarket.market.linkless import MatrixNetwork, StraightLineNetwork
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
    network = _network_to_data(market.network, {*travelers["origin"], *travelers["destination"]})
    return {"travelers": travelers, **network, "terms": terms}


def market_from_data(data: Mapping[str, Any]) -> Market:
    if "bids" in data:
        return Market.from_bids(data["bids"], data["asks"], extensions=data["extensions"])
    network = _network_from_data(data)
    terms = Terms(**data["terms"] | {"max_extension": float(data["terms"]["max_extension"])})
    return Market.from_trips(Travelers(**data["travelers"]), network, terms)


def _network_to_data(network: Network, in_use: set[str]) -> dict[str, Any]:
    """Without links, travel between the nodes in use does not depend on the other nodes."""
    nodes = [node for node in network.nodes if node in in_use]
    if isinstance(network, StraightLineNetwork):
        points = {node: list(network.coordinates[node]) for node in nodes}
        rule = {"speed_mph": network.speed_mph, "circuity": network.circuity}
        return {"straight_lines": {"points": points, **rule}}
    if isinstance(network, MatrixNetwork):
        table = network.travel_table(network.locate(nodes))
        minutes, miles = (
            [[None if cell == np.inf else cell for cell in row] for row in matrix.tolist()]
            for matrix in (table.minutes, table.miles)
        )
        return {"matrix": {"nodes": nodes, "minutes": minutes, "miles": miles}}
    links = {name: column.tolist() for name, column in network.links_table().items()}
    return {"links": links} | (
        {"stop_only": sorted(network.stop_only)} if network.stop_only else {}
    )


def _network_from_data(data: Mapping[str, Any]) -> Network:
    if "straight_lines" in data:
        return StraightLineNetwork(**data["straight_lines"])
    if "matrix" in data:
        return MatrixNetwork(**data["matrix"])
    columns = (data["links"][name] for name in ("from", "to", "minutes", "miles"))
    return Network(*columns, stop_only=data.get("stop_only", ()))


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
