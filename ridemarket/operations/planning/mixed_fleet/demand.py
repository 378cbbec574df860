"""Requests for rentals, from a user's table or a seed."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ridemarket._support.arrays import Ints
from ridemarket.errors import InputError, InputWarning, suggest
from ridemarket.io.tables.table import TableSource, read_table
from ridemarket.operations.planning.mixed_fleet.settings import MOST_PERIODS, MixedFleetSettings
from ridemarket.operations.planning.zones import Zones

_OPENING_MINUTE, _PERIODS, _LONGEST_RENTAL_MINUTES = 420.0, 11, 240
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class RentalDemand:
    """A row for each set of identical requests. Times are periods since opening."""

    origin: Ints
    destination: Ints
    start: Ints
    end: Ints
    car: Ints
    count: Ints
    car_names: tuple[str, ...]
    periods: int
    opening_minute: float
    source: str


def read_demand(where: TableSource, zones: Zones, settings: MixedFleetSettings) -> RentalDemand:
    """Read `origin, destination, start, end, car_type` and optionally `count`.

    A rental occupies, and pays for, every period that it touches.
    """
    table = read_table(
        where,
        name="demand",
        required=("origin", "destination", "start", "end", "car_type"),
        optional=("count",),
        numeric=("start", "end", "count"),
    )
    source, length = table.source, settings.period_minutes
    origin, destination = zones.locate(table, "origin"), zones.locate(table, "destination")
    start, end = (source.numbers(c, table.numbers(c, clock=True)) for c in ("start", "end"))
    written = {c: source.texts(c, table.cells[c]) for c in ("start", "end", "car_type")}
    remedy = "Make it end later; past midnight, write 25:30 or a date."
    source.refuse(end <= start, "end", written["end"], "the rental takes no time", remedy)
    count = np.ones(len(start))
    if "count" in table.cells:
        count = source.numbers("count", table.numbers("count"))
        source.refuse(count % 1 > 0, "count", count, "this is not a whole number", "Round it.")
    if not count.any():
        raise InputError("there are no requests", file=source.name, remedy="Add a row for each.")
    known = settings.car_types()
    if unknown := [name for name in written["car_type"] if name not in known]:
        remedy = (
            f"{suggest(unknown[0], known)} Or set cars.NAME.price and cars.NAME.grams_per_hour."
        )
        bad = written["car_type"] == unknown[0]
        source.refuse(bad, "car_type", written["car_type"], "unknown car type", remedy)
    asked = set(written["car_type"][count > 0])
    names = tuple(name for name in known if name in asked)

    opening = settings.opening_minute
    opening = length * math.floor(start.min() / length) if opening is None else opening
    remedy = "Lower opening_minute."
    source.refuse(start < opening, "start", written["start"], "this is before opening", remedy)
    first = np.floor((start - opening) / length + _ROUNDING)
    last = np.maximum(first + 1, np.ceil((end - opening) / length - _ROUNDING))
    most = settings.periods or MOST_PERIODS
    problem, remedy = f"this is after the last of {most:,} periods", "Use more or longer periods."
    source.refuse(last > most, "end", written["end"], problem, remedy)
    if (end - start).max() < length / 4:
        message = (
            f"{source.name}: no rental lasts over {(end - start).max():g} minutes, yet each pays "
            f"for a period of {length:g}. Write times as 7:00 or in minutes, or set period_minutes."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    car = [names.index(name) if name in asked else 0 for name in written["car_type"]]
    rows = np.array([origin, destination, first, last, car], dtype=np.int64)
    requests = rows[:, count > 0], count[count > 0].astype(np.int64)
    return _merged(*requests, names, settings.periods or int(last.max()), opening, source.name)


def generate_demand(
    zones: Zones, settings: MixedFleetSettings, rng: np.random.Generator
) -> RentalDemand:
    """Rentals of up to four hours, cut off at closing, with peaks from 7 to 10 and at 17 o'clock.

    One-way rentals come in pairs: a round trip split at a random other zone.
    """
    periods, length = settings.periods or _PERIODS, settings.period_minutes
    opening = _OPENING_MINUTE if settings.opening_minute is None else settings.opening_minute
    cars = {n: car.demand_weight for n, car in settings.car_types().items() if car.demand_weight}
    if not cars:
        raise InputError("no car type is in demand", remedy="Give one a demand_weight above zero.")
    can_split = len(zones) > 1 and periods > 1
    pairs = int(settings.rentals * settings.one_way_share / 2) if can_split else 0
    outings = settings.rentals - pairs

    def drawn(weights: np.ndarray) -> Ints:
        return rng.choice(len(weights), outings, p=weights / weights.sum())

    def lasting(count: int) -> Ints:
        return rng.integers(1, max(1, int(_LONGEST_RENTAL_MINUTES / length)) + 1, count)

    hour = (opening + length * np.arange(periods)) // 60 % 24
    home = drawn(rng.gamma(2.0, size=len(zones)))
    start = drawn(np.where(np.isin(hour, (7, 8, 9, 17)), 1.5, 1.0))
    car = drawn(np.array(list(cars.values())))
    # The way out of a pair leaves a period for the way back.
    is_split = np.arange(outings) < pairs
    start = np.minimum(start, periods - 1 - is_split)
    end = np.minimum(start + lasting(outings), periods - is_split)
    away = (home + is_split * rng.integers(1, max(2, len(zones)), outings)) % len(zones)
    out = np.array([home, away, start, end, car])
    back = np.array([away, home, end, np.minimum(end + lasting(outings), periods), car])
    rows = np.concatenate([out, back[:, :pairs]], axis=1)
    return _merged(rows, np.ones(rows.shape[1], int), tuple(cars), periods, opening, "synthetic")


def _merged(
    rows: Ints, count: Ints, names: tuple[str, ...], periods: int, opening: float, source: str
) -> RentalDemand:
    (origin, destination, start, end, car), group = np.unique(rows, axis=1, return_inverse=True)
    return RentalDemand(
        origin=origin,
        destination=destination,
        start=start,
        end=end,
        car=car,
        count=np.bincount(group.ravel(), count).astype(np.int64),
        car_names=names,
        periods=periods,
        opening_minute=opening,
        source=source,
    )
