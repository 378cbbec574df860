"""Two layouts with neither headers nor lengths: hourly link times, and OpenRidepool's."""

from pathlib import Path

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket.errors import InputError
from ridemarket.io.networks import geography
from ridemarket.io.networks.files import beside, read_headerless
from ridemarket.io.networks.options import MINUTES_PER, RoadOptions, allow_only
from ridemarket.io.tables.table import Table
from ridemarket.market.network import Network

_HOURS = tuple(f"hour_{hour}" for hour in range(24))
_NOT_TIMES = ("points.csv", "edges.csv")


def read_openridepool(path: Path, options: RoadOptions) -> Network:
    allow_only(options, "an OpenRidepool network", "time_unit", "circuity")
    file = path / "edges.csv" if path.is_dir() else path
    links = read_headerless(file, ("from", "to", "time"), ("time",))
    times = links.source.numbers("time", links.numbers("time"))
    return _network(links, _points(beside(path, "nodes.csv")), times, options, [])


def read_hourly(path: Path, options: RoadOptions) -> Network:
    """Read a file of 24 times per link, with the points.csv and edges.csv beside it."""
    allow_only(options, "a network of hourly times", "hour", "time_unit", "circuity")
    path = _times_file(path)
    if options.hour is None:
        remedy = "Set the roads option hour, from 0 to 23."
        raise InputError("link times differ by hour", file=str(path), remedy=remedy)
    points = _points(beside(path, "points.csv"))
    links = read_headerless(beside(path, "edges.csv"), ("id", "from", "to"), ())
    day = _times_by_link(read_headerless(path, ("id", *_HOURS), _HOURS), links)
    times = day[:, options.hour].copy()
    notes = [f"Link times are those of hour {options.hour} in {path.name}."]
    if not (measured := times > 0).any():
        problem = f"every time in hour {options.hour} is zero"
        raise InputError(problem, file=str(path), remedy="Choose another hour.")
    if (sometimes := ~measured & day.any(axis=1)).any():
        times[sometimes] = [np.median(hours[hours > 0]) for hours in day[sometimes]]
        notes.append(
            "A time of zero is taken as missing. "
            f"Links given their median over the other hours: {sometimes.sum():,}."
        )
    if (never := times == 0).any():
        miles = geography.straight_miles(links, points)
        if (speed := np.median(miles[measured] / times[measured])) > 0:
            times[never] = miles[never] / speed
            notes.append(f"Links with no time all day, given the median speed: {never.sum():,}.")
    return _network(links, points, times, options, notes)


def _times_file(path: Path) -> Path:
    if not path.is_dir() and path.name not in _NOT_TIMES:
        return path
    folder = beside(path, "edges.csv").parent
    found = sorted(file for file in folder.glob("*.csv") if file.name not in _NOT_TIMES)
    if len(found) != 1:
        names = ", ".join(file.name for file in found) or "none"
        problem = f"one file of hourly times is needed, and the folder has: {names}"
        raise InputError(problem, file=str(folder), remedy="Give the path of the one to use.")
    return found[0]


def _times_by_link(times: Table, links: Table) -> Floats:
    times.source.require_unique("id", times.source.texts("id", times.cells["id"]))
    row_of = {link: row for row, link in enumerate(times.cells["id"])}
    ids = links.source.texts("id", links.cells["id"])
    rows = np.array([row_of.get(link, -1) for link in ids])
    links.source.refuse(rows < 0, "id", ids, f"{times.source.name} lacks this link", "Add it.")
    day = np.column_stack([times.source.numbers(hour, times.numbers(hour)) for hour in _HOURS])
    return np.asarray(day[rows])


def _points(path: Path) -> geography.Points:
    table = read_headerless(path, ("id", "lat", "lon"), ("lat", "lon"))
    return geography.table_points(table, ("id", "lon", "lat"), 4326)


def _network(
    links: Table, points: geography.Points, times: Floats, options: RoadOptions, notes: list[str]
) -> Network:
    unit, circuity = options.time_unit or "seconds", options.circuity or 1.0
    note = (
        f"Times are read as {unit}. A link's length is the straight line between its ends, "
        f"times {circuity:g}."
    )
    network = Network(
        links.cells["from"],
        links.cells["to"],
        times * MINUTES_PER[unit],
        geography.straight_miles(links, points) * circuity,
        coordinates=points,
        notes=[note, *notes],
        source=links.source,
    )
    return geography.with_doubts(network, "miles")
