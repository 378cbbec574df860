"""Origin-destination tables that are not one row to a pair: TNTP trips and square matrices."""

import re
from pathlib import Path

import numpy as np

from ridemarket.errors import InputError
from ridemarket.io.demand.formats import Layout
from ridemarket.io.tables.rows import decode, read_bytes
from ridemarket.io.tables.table import Table, TableSource, headers
from ridemarket.market.source import Source

_COLUMNS = ("origin", "destination", "trips")
Flow = tuple[int, str, str, str]
"""The row in the file, then the cells of `_COLUMNS`."""


def read_tntp(path: Path) -> Layout:
    flows: list[Flow] = []
    origin = None
    for row, line in enumerate(decode(read_bytes(path), path).splitlines(), start=1):
        line = line.partition("~")[0].strip()
        if heading := re.fullmatch(r"origin\s+(\S+)", line, re.I):
            origin = heading[1]
        elif not line.startswith("<"):
            for entry in filter(str.strip, line.split(";")):
                destination, colon, trips = entry.partition(":")
                if origin is None or not colon:
                    problem = "this is not an entry of a TNTP trips file"
                    remedy = "Expected a line such as 'Origin 1', then entries such as '2 : 100;'."
                    raise InputError(problem, remedy=remedy, file=str(path), row=row, value=entry)
                flows.append((row, origin, destination.strip(), trips.strip()))
    return _layout("tntp", flows, str(path), ",")


def read_matrix(where: TableSource) -> Layout:
    """Origins down the first column, and destinations along the first row that looks the part."""
    for header in headers(where, "travelers"):
        destinations = [cell.strip() for cell in header.written[1:]]
        if sum(map(bool, destinations)) < 2:
            continue
        table = header.table([str(place) for place in range(len(header.written))])
        origins, *columns = table.cells.values()
        if not set(origins) & set(destinations):
            break
        flows = [
            (table.source.row(index), origin, destination, column[index])
            for index, origin in enumerate(origins)
            for destination, column in zip(destinations, columns, strict=True)
            if column[index] not in ("", "-")
            and "total" not in (origin.lower(), destination.lower())
        ]
        return _layout("matrix", flows, header.name, header.delimiter)
    raise InputError(
        "no matrix was found",
        remedy="Put origins in the first column, and the same names along the header.",
        file=str(where) if isinstance(where, str | Path) else "travelers",
    )


def _layout(format: str, flows: list[Flow], name: str, delimiter: str) -> Layout:
    cells = {title: [str(flow[at]) for flow in flows] for at, title in enumerate(_COLUMNS, 1)}
    source = Source(name, np.array([flow[0] for flow in flows], dtype=np.int64))
    return Layout(format, Table(cells, source, ("trips",), delimiter), {c: c for c in _COLUMNS})
