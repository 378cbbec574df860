"""ridemarket's own network and travelers files."""

import warnings
from pathlib import Path

import pandas as pd

from ridemarket.errors import InputError, InputWarning
from ridemarket.market.io.table import TableSource, read_table
from ridemarket.market.market import Market
from ridemarket.market.network import Network
from ridemarket.market.terms import Terms
from ridemarket.market.travelers import (
    OPTIONAL_COLUMNS,
    TEXT_COLUMNS,
    TIME_COLUMNS,
    VALUE_COLUMNS,
    Travelers,
)


def read_market(
    travelers: TableSource | Travelers, network: TableSource | Network, terms: Terms | None = None
) -> Market:
    """A market from a travelers table and a network, each a file or a DataFrame.

    Raises
    ------
    InputError
        Naming the file, row, column and value at fault, and the remedy.
    """
    if not isinstance(travelers, Travelers):
        travelers = read_travelers(travelers)
    if not isinstance(network, Network):
        network = read_network(network)
    return Market.from_trips(travelers, network, terms, name=Path(travelers.source.name).name)


def read_travelers(where: TableSource) -> Travelers:
    """Read travelers. Columns beyond the standard ones become `attributes`."""
    table = read_table(
        where,
        name="travelers",
        required=TEXT_COLUMNS + TIME_COLUMNS + VALUE_COLUMNS,
        optional=OPTIONAL_COLUMNS,
        numeric=TIME_COLUMNS + VALUE_COLUMNS + OPTIONAL_COLUMNS,
    )
    cells = table.cells
    leaves, arrives, announced = (
        table.numbers(name, clock=True, optional=True) if name in cells else None
        for name in OPTIONAL_COLUMNS
    )
    standard = (*TEXT_COLUMNS, *table.numeric)
    return Travelers(
        id=cells["id"],
        role=[role.lower() for role in cells["role"]],
        origin=cells["origin"],
        destination=cells["destination"],
        earliest_departure=table.numbers("earliest_departure", clock=True),
        latest_arrival=table.numbers("latest_arrival", clock=True),
        value_per_mile=table.numbers("value_per_mile"),
        value_per_minute=table.numbers("value_per_minute"),
        return_earliest_departure=leaves,
        return_latest_arrival=arrives,
        announcement_time=announced,
        attributes={name: column for name, column in cells.items() if name not in standard},
        source=table.source,
    )


def read_network(where: TableSource) -> Network:
    """Read links from a table, or from `links.csv` in a folder, with any `nodes.csv` beside it."""
    coordinates = None
    if not isinstance(where, pd.DataFrame):
        where = Path(where) / "links.csv" if Path(where).is_dir() else Path(where)
    table = read_table(
        where,
        name="network",
        required=("from", "to", "minutes", "miles"),
        numeric=("minutes", "miles"),
    )
    if isinstance(where, Path) and (nodes := where.with_name("nodes.csv")).is_file():
        try:
            coordinates = _read_coordinates(nodes)
        except InputError as error:
            warnings.warn(f"No maps can be drawn: {error}", InputWarning, stacklevel=2)
    return Network(
        table.cells["from"],
        table.cells["to"],
        table.numbers("minutes"),
        table.numbers("miles"),
        coordinates=coordinates,
        source=table.source,
    )


def _read_coordinates(path: Path) -> dict[str, tuple[float, float]]:
    table = read_table(path, name="nodes", required=("id", "lon", "lat"), numeric=("lon", "lat"))
    ids = table.source.texts("id", table.cells["id"])
    table.source.require_unique("id", ids)
    degrees = {"lon": table.numbers("lon"), "lat": table.numbers("lat")}
    for name, limit in (("lon", 180), ("lat", 90)):
        remedy = f"Use degrees from -{limit} to {limit}."
        table.source.refuse(abs(degrees[name]) > limit, name, degrees[name], "out of range", remedy)
    points = zip(degrees["lon"].tolist(), degrees["lat"].tolist(), strict=True)
    return dict(zip(ids, points, strict=True))
