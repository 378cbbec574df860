"""Requests to rent a car or to be driven, from a table or a seed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket._support.seeds import generator
from ridemarket.errors import InputError, suggest
from ridemarket.io.tables.moments import clock_text
from ridemarket.io.tables.table import TableSource, read_table
from ridemarket.operations.planning.car_and_ride.settings import CarAndRideSettings
from ridemarket.operations.planning.zones import Zones, generate_zones, read_zones

_KINDS = ("rental", "ride")
_TIMES = ("earliest", "latest", "service_from", "service_until")
_MOST_REQUESTS = 1_000
_TRACTS, _STATIONS, _PICKUP_WINDOW_MINUTES = 100, 5, 30.0
_SERVICE_HOURS = {"flexible": (0.1, 0.2, 0.3, 0.4), "regular": (0.25, 0.25, 0.25, 0.25)}


@dataclass(frozen=True, eq=False, kw_only=True)
class CarAndRideDemand:
    """Both tables have `id, origin, destination, earliest, latest`, with zones as numbers.

    A rental runs from `earliest` to `latest`, and has a window `service_from, service_until` for
    driving others. A ride is picked up between `earliest` and `latest`, and lasts `minutes`.
    """

    zones: Zones
    rentals: pd.DataFrame
    rides: pd.DataFrame
    source: str

    @property
    def service_minutes(self) -> Floats:
        return numbers(self.rentals, "service_until") - numbers(self.rentals, "service_from")

    @property
    def can_return(self) -> Bools:
        """Whether each service window, if there is one, has time to reach the return station."""
        direct = self.zones.minutes[ends(self.rentals)]
        return np.isfinite(direct) & np.where(
            self.service_minutes > 0, direct <= self.service_minutes, True
        )

    def only(self, rentals: Bools, rides: Bools) -> "CarAndRideDemand":
        return replace(
            self,
            rentals=self.rentals[rentals].reset_index(drop=True),
            rides=self.rides[rides].reset_index(drop=True),
        )


def numbers(table: pd.DataFrame, column: str) -> Floats:
    return table[column].to_numpy(dtype=np.float64)


def ends(table: pd.DataFrame) -> tuple[Ints, Ints]:
    return table["origin"].to_numpy(dtype=np.int64), table["destination"].to_numpy(dtype=np.int64)


def load_demand(
    settings: CarAndRideSettings, zones: TableSource | None, demand: TableSource | None, seed: int
) -> CarAndRideDemand:
    rng = generator(seed)
    if zones is not None:
        city = read_zones(zones)
    elif demand is None:
        city = generate_zones(_TRACTS, rng, side_miles=15.0, miles_per_hour=30.0)
    else:
        remedy = "Give zones too: a table with the columns from, to, minutes."
        raise InputError(
            "the demand names zones, but their travel times are missing", remedy=remedy
        )
    if demand is None:
        table, source = _generate(settings, city, rng), "synthetic"
    else:
        table, source = _read(settings, city, demand)
    used, places = np.unique(np.r_[ends(table)], return_inverse=True)
    names = tuple(city.names[zone] for zone in used)
    city = Zones(names=names, minutes=city.minutes[np.ix_(used, used)], source=city.source)
    table["origin"], table["destination"] = places.reshape(2, -1)
    rides = table[table["kind"] == "ride"].reset_index(drop=True)
    rides["minutes"] = city.minutes[ends(rides)] + settings.loading_minutes
    rentals = table[table["kind"] == "rental"].reset_index(drop=True)
    return CarAndRideDemand(zones=city, rentals=rentals, rides=rides, source=source)


def _read(
    settings: CarAndRideSettings, city: Zones, where: TableSource
) -> tuple[pd.DataFrame, str]:
    table = read_table(
        where,
        name="demand",
        required=("id", "kind", "origin", "destination", *_TIMES[:2]),
        optional=_TIMES[2:],
        numeric=_TIMES,
    )
    source = table.source
    ids = source.texts("id", table.cells["id"])
    if not 0 < len(ids) <= _MOST_REQUESTS:
        remedy = f"List from 1 to {_MOST_REQUESTS:,}."
        raise InputError(f"there are {len(ids):,} requests", file=source.name, remedy=remedy)
    source.require_unique("id", ids)
    kinds = np.array([cell.lower() for cell in table.cells["kind"]], dtype=object)
    for row in np.flatnonzero(~np.isin(kinds, _KINDS)).tolist():
        raise source.error(row, "kind", kinds[row], "unknown kind", suggest(kinds[row], _KINDS))
    origin, destination = city.locate(table, "origin"), city.locate(table, "destination")

    def times(column: str, optional: bool = False) -> Floats:
        if column not in table.cells:
            return np.full(len(ids), np.nan)
        minutes = table.numbers(column, clock=True, optional=optional)
        return source.numbers(column, minutes, optional=optional)

    def refuse(bad: Bools, column: str, problem: str, remedy: str) -> None:
        written = np.array(table.cells.get(column, [""] * len(ids)), dtype=object)
        source.refuse(bad, column, written, problem, remedy)

    earliest, latest = times("earliest"), times("latest")
    begins, until = times("service_from", True), times("service_until", True)
    rental, minutes = kinds == "rental", city.minutes[origin, destination]
    backwards = (latest < earliest) | (rental & (latest == earliest))
    refuse(backwards, "latest", "this is not after the earliest time", "Check both times.")
    opening, closing = 60 * settings.opening_hour, 60 * settings.closing_hour
    closed = f"cars can be rented only from {clock_text(opening)} to {clock_text(closing)}"
    refuse(rental & (earliest < opening), "earliest", closed, "Change it, or opening_hour.")
    refuse(rental & (latest > closing), "latest", closed, "Change it, or closing_hour.")
    for column, own, other in (("service_from", begins, until), ("service_until", until, begins)):
        refuse(~rental & ~np.isnan(own), column, "only rentals have this", "Leave it empty.")
        half = rental & np.isnan(own) & ~np.isnan(other)
        refuse(half, column, "the service window has one end", "Give both ends, or neither.")
        outside = (own < earliest) | (own > latest)
        refuse(outside, column, "this is outside the rental", "Keep it from earliest to latest.")
    refuse(until < begins, "service_until", "this is before service_from", "Check both times.")
    refuse(np.isinf(minutes), "destination", "no road leads here", "Add one to the zones.")
    instant = ~rental & (minutes + settings.loading_minutes == 0)
    refuse(instant, "destination", "the ride would take no time", "Set loading_minutes above 0.")
    window = (np.where(np.isnan(end), latest, end) for end in (begins, until))
    columns = {"id": ids, "kind": kinds, "origin": origin, "destination": destination}
    timed = dict(zip(_TIMES, (earliest, latest, *window), strict=True))
    return pd.DataFrame(columns | timed), source.name


def _generate(settings: CarAndRideSettings, city: Zones, rng: np.random.Generator) -> pd.DataFrame:
    apart = city.minutes[~np.eye(len(city), dtype=bool)] + settings.loading_minutes
    if len(apart) == 0 or not (np.isfinite(apart) & (apart > 0)).all():
        raise InputError(
            "generated demand needs two or more zones, all connected and some minutes apart",
            file=city.source,
            remedy="List roads in both directions, or give the demand.",
        )
    opening, closing = 60 * settings.opening_hour, 60 * settings.closing_hour
    can_drive, cannot = rng.lognormal(0.0, 0.5, (2, len(city)))
    stations = np.argsort(-can_drive)[:_STATIONS]
    count, weights = settings.renters, can_drive[stations] / can_drive[stations].sum()
    taken = opening + 60 * rng.integers(max(1, int((closing - opening) // 60) - 2), size=count)
    begins = np.minimum(taken + 60 * rng.integers(3, size=count), closing)
    hours = 1 + rng.choice(4, count, p=_SERVICE_HOURS[settings.availability])
    returned = np.minimum(begins + 60 * hours, closing)
    rentals = {
        "id": [f"renter {number + 1}" for number in range(count)],
        "kind": "rental",
        "origin": rng.choice(stations, count, p=weights),
        "destination": rng.choice(stations, count, p=weights),
    } | dict(zip(_TIMES, (taken, returned, begins, returned), strict=True))
    count = settings.passengers
    origin = rng.choice(len(city), count, p=cannot / cannot.sum())
    ready = rng.uniform(opening, max(opening, closing - _PICKUP_WINDOW_MINUTES), count).round()
    rides = {
        "id": [f"passenger {number + 1}" for number in range(count)],
        "kind": "ride",
        "origin": origin,
        "destination": (origin + rng.integers(1, len(city), size=count)) % len(city),
        "earliest": ready,
        "latest": ready + _PICKUP_WINDOW_MINUTES,
    }
    return pd.concat([pd.DataFrame(rentals), pd.DataFrame(rides)], ignore_index=True)
