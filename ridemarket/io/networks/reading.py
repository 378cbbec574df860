"""Recognises a network's format, and hands it to the right reader."""

import warnings
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ridemarket._support.options import as_settings
from ridemarket.errors import InputError, InputWarning
from ridemarket.io.networks.files import beside, possible_headers
from ridemarket.io.networks.fleetpy import read_fleetpy
from ridemarket.io.networks.gmns import read_gmns
from ridemarket.io.networks.graphs import read_graph, read_graphml
from ridemarket.io.networks.headerless import read_hourly, read_openridepool
from ridemarket.io.networks.matrices import is_long_form, is_square, read_matrix
from ridemarket.io.networks.native import read_native
from ridemarket.io.networks.options import (
    DEFAULT_CIRCUITY,
    DEFAULT_SPEED_MPH,
    RoadOptions,
    Roads,
    allow_only,
)
from ridemarket.io.networks.tntp import read_tntp
from ridemarket.market.linkless import StraightLineNetwork
from ridemarket.market.network import Network

_READERS: dict[str, Callable[[Any, RoadOptions], Network]] = {
    "native": read_native,
    "graphml": read_graphml,
    "tntp": read_tntp,
    "gmns": read_gmns,
    "fleetpy": read_fleetpy,
    "matrix": read_matrix,
    "hourly": read_hourly,
    "openridepool": read_openridepool,
}
_MAIN_FILES = ("links.csv", "link.csv", "base/edges.csv", "edges.csv")


def read_network(where: object, /, *, roads: Roads = None) -> Network:
    """A network from a file, a folder, a DataFrame or a NetworkX graph.

    Its `notes` list the assumptions that were made.

    Raises
    ------
    InputError
        Naming the place at fault, or the option that the format needs.
    """
    options = as_settings(RoadOptions, roads, "roads")
    if isinstance(where, str | PathLike):
        where = Path(where)
    if isinstance(where, Path | pd.DataFrame):
        form = _recognised(where, options) if options.format == "auto" else options.format
        if isinstance(where, pd.DataFrame) and form not in ("native", "matrix"):
            remedy = "Give the path of its folder."
            raise InputError(f"a {form} network cannot be one DataFrame", remedy=remedy)
        network = _READERS[form](where, options)
    elif hasattr(where, "is_directed"):
        network = read_graph(where, options)
    else:
        remedy = "Give a path, a DataFrame or a NetworkX graph."
        raise InputError(f"a {type(where).__name__} is not a network", remedy=remedy)
    if not network.nodes:
        raise InputError("the network is empty", file=network.source.name, remedy="Add its links.")
    return network


def straight_line_network(
    points: Mapping[str, tuple[float, float]], *, roads: Roads = None
) -> Network:
    """Travel between named longitudes and latitudes, for when there is no road network.

    Miles are the great-circle distance times `circuity` (1.3), driven at `speed_mph` (20).
    """
    options = as_settings(RoadOptions, roads, "roads")
    allow_only(options, "straight lines", "speed_mph", "circuity")
    return StraightLineNetwork(
        points,
        speed_mph=options.speed_mph or DEFAULT_SPEED_MPH,
        circuity=options.circuity or DEFAULT_CIRCUITY,
    )


def _recognised(where: Path | pd.DataFrame, options: RoadOptions) -> str:
    if isinstance(where, Path):
        if where.is_dir():
            return _recognised_folder(where, options)
        for form in ("graphml", "tntp"):
            if where.name.lower().removesuffix(".gz").endswith(f".{form}"):
                return form
    for header in possible_headers(where):
        if {"from", "to"} <= header:
            return "native"
        if {"from_node_id", "to_node_id"} <= header:
            return "gmns"
        if {"from_node", "to_node", "distance", "travel_time"} <= header:
            return "fleetpy"
        if is_long_form(header):
            return "matrix"
    if isinstance(where, Path) and beside(where, "edges.csv").is_file():
        if beside(where, "points.csv").is_file():
            return "hourly"
        if where.name == "edges.csv" and beside(where, "nodes.csv").is_file():
            return "openridepool"
    if options.time_unit or options.length_unit:  # Native files take no units.
        return "matrix"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The real reading repeats them.
        return "matrix" if is_square(where) else "native"


def _recognised_folder(folder: Path, options: RoadOptions) -> str:
    if main := next((name for name in _MAIN_FILES if (folder / name).is_file()), None):
        return "native" if main == "links.csv" else _recognised(folder / main, options)
    if any(folder.glob("*.tntp*")):
        return "tntp"
    remedy = f"Name the network's file, or a folder with one of: {', '.join(_MAIN_FILES)}."
    raise InputError("no network is recognised in the folder", file=str(folder), remedy=remedy)
