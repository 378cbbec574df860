"""A solution as tables and figures."""

import numpy as np
import pandas as pd

from ridemarket._support.arrays import Floats
from ridemarket.operations.planning.mixed_fleet.demand import RentalDemand
from ridemarket.operations.planning.mixed_fleet.formulation import SPACE, STOCK, Formulation
from ridemarket.operations.planning.mixed_fleet.search import GRAMS_PER_TONNE
from ridemarket.operations.planning.mixed_fleet.settings import MixedFleetSettings
from ridemarket.operations.planning.network import ArcKind
from ridemarket.operations.planning.zones import Zones

_ACTIVITIES = np.array(["rented", "idle", "relocating"], dtype=object)


def accounts(
    form: Formulation, x: Floats, zones: Zones, demand: RentalDemand, settings: MixedFleetSettings
) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    network, cars = form.network, np.rint(x).astype(np.int64)
    zone_names, car_names = (np.array(n, dtype=object) for n in (zones.names, demand.car_names))
    is_trip, is_stock = form.kind == ArcKind.TRIP, form.kind == STOCK
    listed = np.flatnonzero(is_trip | ((form.kind < STOCK) & (cars > 0)))
    arcs = form.place[listed]
    flows = pd.DataFrame(
        {
            "car_type": car_names[form.car[listed]],
            "activity": _ACTIVITIES[form.kind[listed]],
            "origin": zone_names[network.origin[arcs]],
            "destination": zone_names[network.destination[arcs]],
            "start": demand.opening_minute + settings.period_minutes * network.start[arcs],
            "end": demand.opening_minute + settings.period_minutes * network.end[arcs],
            "cars": cars[listed],
            "requests": (form.upper * is_trip)[listed].astype(np.int64),
        }
    ).sort_values("start", kind="stable", ignore_index=True)
    rentals = flows[flows["activity"] == "rented"].drop(columns="activity")
    placed = is_stock & (cars > 0)

    def by_type(amounts: Floats) -> Floats:
        return np.bincount(form.car, amounts, len(car_names)).astype(float)

    fleet = pd.DataFrame(
        {
            "car_type": car_names,
            "cars": by_type(x * is_stock).astype(int),
            "spending": by_type(x * form.spending),
            "requests": by_type(form.upper * is_trip).astype(int),
            "served": by_type(x * is_trip).astype(int),
            "emissions_tonnes": by_type(x * form.grams) / GRAMS_PER_TONNE,
        }
    )
    tables = {
        "fleet": fleet,
        "placement": pd.DataFrame(
            {
                "zone": zone_names[form.place[placed]],
                "car_type": car_names[form.car[placed]],
                "cars": cars[placed],
            }
        ),
        "rentals": rentals.rename(columns={"cars": "served"}).reset_index(drop=True),
        "flows": flows[flows["cars"] > 0].drop(columns="requests").reset_index(drop=True),
    }
    if (is_space := form.kind == SPACE).any():
        tables["parking"] = pd.DataFrame({"zone": zone_names, "rented_spaces": cars[is_space]})

    car_hours = flows["cars"] * (flows["end"] - flows["start"]) / 60
    hours = {name: float(car_hours[flows["activity"] == name].sum()) for name in _ACTIVITIES}
    requests, served = int(fleet["requests"].sum()), int(fleet["served"].sum())
    denied = _denied(form, x)
    figures = {
        "revenue": _revenue(rentals, settings),
        "spending": float(form.spending @ x),
        "emissions_tonnes": float(form.grams @ x) / GRAMS_PER_TONNE,
        "requests": requests,
        "served_share": served / requests,
        "unfulfilled": requests - served,
        "denied": denied,
        "denied_share": denied / requests,
        **{f"{name}_hours": total for name, total in hours.items()},
        "utilisation_share": hours["rented"] / sum(hours.values()) if served else np.nan,
    }
    return figures, tables


def _revenue(rentals: pd.DataFrame, settings: MixedFleetSettings) -> float:
    returns = rentals["origin"] == rentals["destination"]
    rate = np.where(returns, settings.round_trip_per_hour, settings.one_way_per_hour)
    return float((rentals["cars"] * (rentals["end"] - rentals["start"]) / 60 * rate).sum())


def _denied(form: Formulation, x: Floats) -> int:
    """Requests refused although a car of their type stood idle there."""
    is_trip, is_idle = form.kind == ArcKind.TRIP, form.kind == ArcKind.IDLE
    idle = np.bincount(form.node_key(is_idle), x[is_idle])
    refused = np.bincount(form.node_key(is_trip), (form.upper - x)[is_trip], len(idle))
    return int(np.minimum(refused, idle).sum())
