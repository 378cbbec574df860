"""The TNTP format of the Transportation Networks for Research collection."""

import json
import re
from pathlib import Path

import numpy as np

from ridemarket.errors import InputError
from ridemarket.io.networks import geography
from ridemarket.io.networks.files import table_of
from ridemarket.io.networks.options import (
    MILES_PER,
    MINUTES_PER,
    RoadOptions,
    allow_only,
    unit_needed,
)
from ridemarket.io.tables.rows import decode, read_bytes
from ridemarket.io.tables.table import Table
from ridemarket.market.network import Network, require_link_count


def read_tntp(path: Path, options: RoadOptions) -> Network:
    allow_only(options, "a TNTP network", "time_unit", "length_unit", "crs")
    if path.is_dir():
        if len(found := list(path.glob("*_[nN]et.tntp*"))) != 1:
            problem = f"the folder has {len(found)} files named *_net.tntp"
            raise InputError(problem, file=str(path), remedy="Name the file of links.")
        path = found[0]
    if options.time_unit is None or options.length_unit is None:
        raise InputError(
            "TNTP has no fixed units, and they differ between networks",
            file=str(path),
            remedy=" ".join(
                unit_needed(option, str(path)).remedy
                for option in ("time_unit", "length_unit")
                if getattr(options, option) is None
            ),
        )
    stated, links = _read(path, ("from", "to", "capacity", "length", "free_flow_time"))
    count = len(links.cells["from"])
    if stated.get("NUMBER OF LINKS", count) != count:
        problem = f"{stated['NUMBER OF LINKS']:,} links are announced, but {count:,} follow"
        raise InputError(problem, file=str(path), remedy="Check that the file is complete.")
    ends = np.concatenate((links.numbers("from"), links.numbers("to")))
    names = np.array(links.cells["from"] + links.cells["to"], dtype=object)
    notes = [
        f"Times are free-flow times, read as {options.time_unit}; "
        f"lengths are read as {options.length_unit}."
    ]
    network = Network(
        links.cells["from"],
        links.cells["to"],
        links.numbers("free_flow_time") * MINUTES_PER[options.time_unit],
        links.numbers("length") * MILES_PER[options.length_unit],
        coordinates=_points(path, options.crs, notes),
        stop_only=names[ends < stated.get("FIRST THRU NODE", 0)],
        notes=notes,
        source=links.source,
    )
    return geography.with_doubts(network, options.length_unit)


def _read(path: Path, columns: tuple[str, ...]) -> tuple[dict[str, int], Table]:
    stated: dict[str, int] = {}
    records: list[tuple[int, list[str]]] = []
    for row, line in enumerate(decode(read_bytes(path), path).splitlines(), start=1):
        cells = line.partition("~")[0].replace(";", " ").split()
        if match := re.match(r"\s*<([^>]*)>\s*(\d{1,18})", line):
            stated[match[1].strip().upper()] = int(match[2])
            require_link_count(stated.get("NUMBER OF LINKS", 0), str(path))
        elif cells and (records or cells[0].isdigit()):
            if len(cells) < len(columns):
                remedy = f"Each row begins: {', '.join(columns)}."
                raise InputError("the row is too short", file=str(path), row=row, remedy=remedy)
            records.append((row, cells))
    return stated, table_of(records, columns, columns[1:], str(path), "\t")


def _points(links: Path, crs: str | int | None, notes: list[str]) -> geography.Points:
    prefix = links.name.lower().rpartition("_net")[0]
    for path in sorted(links.parent.iterdir()):
        name = path.name.lower().removesuffix(".gz")
        if name in (f"{prefix}_node.geojson", f"{prefix}_nodes.geojson"):
            return _geojson_points(path, crs or 4326)
        if name in (f"{prefix}_node.tntp", f"{prefix}_nodes.tntp"):
            nodes = _read(path, ("node", "x", "y"))[1]
            x, y = nodes.numbers("x"), nodes.numbers("y")
            # Whole numbers in the range of degrees are a schematic grid.
            if crs is None and (abs(x) <= 180).all() and (abs(y) <= 90).all() and (x % 1).any():
                notes.append("Node coordinates are taken to be longitude and latitude.")
                crs = 4326
            if crs is None:
                notes.append(geography.NO_CRS)
            return geography.table_points(nodes, ("node", "x", "y"), crs)
    return {}


def _geojson_points(path: Path, crs: str | int) -> geography.Points:
    text = decode(read_bytes(path), path)
    try:
        features = json.loads(text)["features"]
        ids = [str(feature["properties"]["id"]) for feature in features]
        x, y = np.array([item["geometry"]["coordinates"][:2] for item in features], dtype=float).T
    except (ValueError, KeyError, TypeError, RecursionError):
        problem = "this is not a GeoJSON collection of points, each with an id"
        raise InputError(problem, file=str(path), remedy="Repair or remove it.") from None
    return geography.to_degrees(ids, x, y, crs)
