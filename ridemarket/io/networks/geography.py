"""Node coordinates, and what they say about the lengths and times of links."""

import warnings
from collections.abc import Sequence

import numpy as np

from ridemarket._support.arrays import Floats, Texts
from ridemarket.errors import InputError, InputWarning
from ridemarket.io.networks.options import MILES_PER
from ridemarket.io.tables.table import Table
from ridemarket.market.linkless import great_circle_miles
from ridemarket.market.network import Network

Points = dict[str, tuple[float, float]]
NO_CRS = "The nodes have no longitude and latitude. Set the roads option crs to convert them."
# The median link's length over the straight line between its ends, and its speed.
_PLAUSIBLE_CIRCUITY = (0.75, 1.5)
_PLAUSIBLE_MPH = (2, 90)


def table_points(table: Table, columns: Sequence[str], crs: str | int | None) -> Points:
    """Longitude and latitude from a table's id, x and y columns; none if `crs` is unknown."""
    name, x, y = columns
    ids = table.source.texts(name, table.cells[name])
    table.source.require_unique(name, ids)
    values = {x: table.numbers(x), y: table.numbers(y)}
    for column, limit in ((x, 180), (y, 90)) if _is_degrees(crs) else ():
        remedy = f"Use degrees from -{limit} to {limit}."
        cells = values[column]
        table.source.refuse(abs(cells) > limit, column, cells, "out of range", remedy)
    return to_degrees(ids, values[x], values[y], crs)


def to_degrees(ids: Sequence[str] | Texts, x: Floats, y: Floats, crs: str | int | None) -> Points:
    if crs is None:
        return {}
    if not _is_degrees(crs):
        import pyproj

        try:
            system = pyproj.CRS(str(crs).strip().removeprefix("+init="))
            x, y = pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform(x, y)
        except pyproj.exceptions.ProjError:
            remedy = "Set the roads option crs to a code such as EPSG:32632."
            raise InputError("unknown coordinate system", value=crs, remedy=remedy) from None
    if not ((np.abs(x) <= 180) & (np.abs(y) <= 90)).all():
        remedy = "Set the roads option crs to the system that they are in."
        raise InputError(f"the nodes' coordinates do not fit the system {crs}", remedy=remedy)
    return dict(zip(ids, zip(x.tolist(), y.tolist(), strict=True), strict=True))


def straight_miles(links: Table, points: Points) -> Floats:
    """The straight line between the from and to nodes of each link."""
    ends = []
    for column in ("from", "to"):
        names = links.source.texts(column, links.cells[column])
        absent = np.array([name not in points for name in names], dtype=bool)
        links.source.refuse(absent, column, names, "the node has no coordinates", "Add them.")
        ends.append(np.array([points[name] for name in names]))
    return great_circle_miles(*ends)


def length_doubt(network: Network, unit: str) -> str | None:
    """Says so if lengths, read in `unit`, disagree with the coordinates."""
    known, nowhere = network.coordinates, (np.nan, np.nan)
    start, end = (
        np.array([known.get(node, nowhere) for node in nodes]).reshape(-1, 2)
        for nodes in (network.from_node, network.to_node)
    )
    straight = great_circle_miles(start, end)
    if not (apart := straight > 0).any():
        return None
    ratio = float(np.median(network.miles[apart] / straight[apart]))
    low, high = _PLAUSIBLE_CIRCUITY
    if low <= ratio <= high:
        return None
    doubt = (
        f"read as {unit}, the median link is {ratio:.4g} times as long as the straight line "
        "between its ends"
    )
    fitting = [
        name for name, miles in MILES_PER.items() if low <= ratio * miles / MILES_PER[unit] <= high
    ]
    return doubt + (f"; lengths in {fitting[0]} would fit" if fitting else "")


def with_doubts(network: Network, length_unit: str) -> Network:
    """Warn of, and note, lengths and speeds that suggest a wrong unit."""
    doubts = [length_doubt(network, length_unit)]
    if (timed := network.minutes > 0).any():
        mph = float(np.median(60 * network.miles[timed] / network.minutes[timed]))
        if not _PLAUSIBLE_MPH[0] <= mph <= _PLAUSIBLE_MPH[1]:
            doubts.append(f"the median link is driven at {mph:.3g} mph")
    for doubt in filter(None, doubts):
        network.notes += (f"Check the units: {doubt}.",)
        warnings.warn(f"{network.source.name}: {network.notes[-1]}", InputWarning, stacklevel=2)
    if instant := int((~timed).sum()):
        network.notes += (f"Links that take no time are kept as they are: {instant:,}.",)
    if network.stop_only:
        count = len(network.stop_only)
        network.notes += (f"Nodes where paths may begin or end, but not pass: {count:,}.",)
    return network


def _is_degrees(crs: str | int | None) -> bool:
    return str(crs).strip().lower().removeprefix("+init=").removeprefix("epsg:") == "4326"
