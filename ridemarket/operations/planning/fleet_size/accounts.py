"""Checks on the flows of a plan, and the accounts and tables drawn from them."""

import numpy as np
import pandas as pd

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import SolverError
from ridemarket.operations.planning.fleet_size.day import StationService
from ridemarket.operations.planning.network import ArcKind


def daily_accounts(
    service: StationService, stock: Floats, flows: Floats, counts: Ints
) -> pd.DataFrame:
    """A row for each day, after checking that its flows are whole cars that can make the moves."""
    settings, network = service.settings, service.network
    arcs, served = flows[:, : len(network)], flows[:, : service.trips]
    if (
        (flows < 0).any()
        or (flows % 1).any()
        or (served > counts).any()
        or (network.balance() @ flows.T).any()
        or (flows[:, len(network) :] @ service.pools.T != stock).any()
    ):
        raise SolverError("the cars cannot make the moves of the plan")
    table = pd.DataFrame({"requests": counts.sum(axis=1), "served": served.sum(axis=1).astype(int)})
    table["served_share"] = (table["served"] / table["requests"]).fillna(1.0)
    periods = {kind: arcs @ (network.duration * (network.kind == kind)) for kind in ArcKind}
    for kind in ArcKind:
        table[f"{kind.name.lower()}_hours"] = periods[kind] * settings.period_minutes / 60
    table["car_cost"] = settings.car_cost_per_day * stock.sum()
    table["idle_cost"] = settings.idle_cost_per_period * periods[ArcKind.IDLE]
    table["relocation_cost"] = arcs @ service.relocation_cost
    table["refusal_cost"] = settings.refusal_cost * (table["requests"] - table["served"])
    table["reward"] = settings.reward_per_period * periods[ArcKind.TRIP]
    table["cost"] = total_cost(table)
    return table


def total_cost(accounts: pd.DataFrame) -> "pd.Series[float]":
    costs = accounts[["car_cost", "idle_cost", "relocation_cost", "refusal_cost"]]
    return costs.sum(axis=1) - accounts["reward"]


def service_shares(accounts: pd.DataFrame) -> dict[str, float]:
    requests = accounts["requests"].sum()
    return {
        "served_share": float(accounts["served"].sum() / requests) if requests else 1.0,
        "worst_day_share": float(accounts["served_share"].min()),
    }


def funding(
    accounts: pd.DataFrame, reward_per_period: float, period_minutes: float
) -> dict[str, float]:
    """What a day needs if the reward is collected as a fare. A refusal costs no cash."""
    spent = float(accounts[["car_cost", "idle_cost", "relocation_cost"]].sum(axis=1).mean())
    busy = float(accounts["trip_hours"].mean()) * 60 / period_minutes
    return {
        "subsidy": max(0.0, spent - reward_per_period * busy),
        "break_even_fare": spent / busy if busy else np.nan,
    }


def moves(
    service: StationService, flows: Floats, days: tuple[str, ...], names: tuple[str, ...]
) -> pd.DataFrame:
    """Every arc in use on every day."""
    network, settings = service.network, service.settings
    day, arc = np.nonzero(flows[:, : len(network)])
    order = np.lexsort((network.start[arc], day))
    day, arc, zones = day[order], arc[order], np.array(names, dtype=object)
    return pd.DataFrame(
        {
            "day": np.array(days, dtype=object)[day],
            "kind": np.array([kind.name.lower() for kind in ArcKind])[network.kind[arc]],
            "origin": zones[network.origin[arc]],
            "destination": zones[network.destination[arc]],
            "departure": settings.opening_minute + settings.period_minutes * network.start[arc],
            "arrival": settings.opening_minute + settings.period_minutes * network.end[arc],
            "cars": flows[day, arc].astype(int),
        }
    )
