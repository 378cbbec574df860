"""Travel times or distances between all nodes, as a square table or a row per pair."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ridemarket._support.arrays import Floats
from ridemarket.errors import InputError
from ridemarket.io.networks.files import possible_headers, table_of
from ridemarket.io.networks.native import nodes_beside
from ridemarket.io.networks.options import (
    DEFAULT_SPEED_MPH,
    MILES_PER,
    MINUTES_PER,
    RoadOptions,
    allow_only,
    unit_needed,
)
from ridemarket.io.tables.rows import Rows, cell_text, readings
from ridemarket.io.tables.table import Table, read_table
from ridemarket.market.linkless import MatrixNetwork
from ridemarket.market.network import Network

MOST_MATRIX_NODES = 5_000
_ROWS_COMPARED = 30
_MEASURES = ("minutes", "miles", "time", "travel_time", "distance")
Matrices = tuple[list[str], Floats | None, Floats | None]
"""Node names, minutes and miles."""


def is_long_form(header: set[str]) -> bool:
    return {"origin", "destination"} <= header and not header.isdisjoint(_MEASURES)


def is_square(where: Path | pd.DataFrame) -> bool:
    """Whether the first rows are each named like a different column."""
    for _, rows in _readings(where):
        if top := [cells for _, cells in islice(_from_header(rows), _ROWS_COMPARED)]:
            names = {cells[0] for cells in top[1:]}
            if 1 < len(names) == len(top) - 1 < len(top[0]) and names <= set(top[0][1:]):
                return True
    return False


def read_matrix(where: Path | pd.DataFrame, options: RoadOptions) -> Network:
    allow_only(options, "a matrix", "time_unit", "length_unit", "speed_mph")
    name = str(where) if isinstance(where, Path) else "matrix"
    header = next(filter(is_long_form, possible_headers(where)), None)
    nodes, minutes, miles = (
        _long(where, name, header, options) if header else _square(where, name, options)
    )
    notes = ["Travel between nodes is read from a matrix; its entries are never chained."]
    notes += [f"It is in {unit}." for unit in (options.time_unit, options.length_unit) if unit]
    mph = options.speed_mph or DEFAULT_SPEED_MPH
    if minutes is None or miles is None:
        absent = "times" if minutes is None else "distances"
        notes.append(f"The matrix has no {absent}, so they assume {mph:g} mph.")
    if minutes is None:
        minutes = np.asarray(miles) * (60 / mph)
    if miles is None:
        miles = minutes * (mph / 60)
    if (np.diagonal(minutes) > 0).any():
        notes.append("Travel from a node to itself is set to zero.")
    gaps = np.isnan(minutes + miles)
    if count := gaps.sum() - np.trace(gaps):
        notes.append(f"Pairs of nodes with no entry, and so no route: {count:,}.")
    points = nodes_beside(where)[0]
    return MatrixNetwork(nodes, minutes, miles, coordinates=points, notes=notes, name=name)


def _long(
    where: Path | pd.DataFrame, name: str, header: set[str], options: RoadOptions
) -> Matrices:
    ends = ("origin", "destination")
    table = read_table(where, name=name, required=ends, numeric=_MEASURES)
    names = np.concatenate([table.source.texts(end, table.cells[end]) for end in ends])
    numbers, nodes = pd.factorize(names)
    _require_size(len(nodes), name)
    origin, destination = np.split(numbers, 2)
    repeated = pd.Series(origin * len(nodes) + destination).duplicated().to_numpy()
    table.source.refuse(repeated, "origin", names, "the pair is repeated", "Keep one row per pair.")

    def matrix(own: str, others: set[str], option: str, per: dict[str, float]) -> Floats | None:
        column, unit = (
            (own, own)
            if own in header
            else (min(others & header, default=None), getattr(options, option))
        )
        if column is None:
            return None
        if unit is None:
            raise unit_needed(option, name)
        if getattr(options, option) not in (None, unit):
            raise InputError(
                f"{option} contradicts the column {own!r}", file=name, remedy="Remove it."
            )
        square = np.full((len(nodes), len(nodes)), np.nan)
        square[origin, destination] = _entries(table, column) * per[unit]
        return square

    minutes = matrix("minutes", {"time", "travel_time"}, "time_unit", MINUTES_PER)
    return list(nodes), minutes, matrix("miles", {"distance"}, "length_unit", MILES_PER)


def _square(where: Path | pd.DataFrame, name: str, options: RoadOptions) -> Matrices:
    if (options.time_unit is None) == (options.length_unit is None):
        remedy = "Set one roads option: time_unit for times, or length_unit for distances."
        raise InputError("a square matrix does not say what it measures", file=name, remedy=remedy)
    table, nodes = _square_table(where, name)
    rows = table.source.texts("node", table.cells[""])
    table.source.require_unique("node", rows)
    row_of = {node: row for row, node in enumerate(rows)}
    if len(nodes) != len(rows) or set(nodes) != row_of.keys():
        odd = min(set(nodes) ^ row_of.keys(), default=None)
        remedy = "A square matrix has one row and one column for each node."
        raise InputError(
            "rows and columns name different nodes", file=name, value=odd, remedy=remedy
        )
    entries = np.column_stack([_entries(table, node) for node in nodes])
    entries = entries[[row_of[node] for node in nodes]]
    if options.time_unit:
        return nodes, entries * MINUTES_PER[options.time_unit], None
    return nodes, None, entries * MILES_PER[str(options.length_unit)]


def _square_table(where: Path | pd.DataFrame, name: str) -> tuple[Table, list[str]]:
    widths = [len(next(_from_header(rows), (0, []))[1]) for _, rows in _readings(where)]
    for (delimiter, rows), width in zip(_readings(where), widths, strict=True):
        if width < max(1, *widths):
            continue
        _require_size(width - 1, name)
        (_, header), *records = _from_header(rows)
        for row, cells in records:
            if len(cells) < width or any(cells[width:]):
                problem = f"the row has {len(cells)} cells instead of {width}"
                raise InputError(problem, file=name, row=row, remedy="Give it one per node.")
        return table_of(records, ["", *header[1:]], header[1:], name, delimiter), header[1:]
    raise InputError("no matrix is found", file=name, remedy="Name the nodes in the first row.")


def _from_header(rows: Rows) -> Rows:
    """The filled rows, from the first that could name two nodes. Titles above it are narrower."""
    filled = ((row, [cell.strip() for cell in cells]) for row, cells in rows if any(cells))
    for row, cells in islice(filled, _ROWS_COMPARED):
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > 2:
            yield row, cells
            yield from filled
            return


def _readings(where: Path | pd.DataFrame) -> Iterator[tuple[str, Rows]]:
    if isinstance(where, Path):
        return readings(where)

    def rows() -> Rows:
        yield 0, ["", *map(cell_text, where.columns)]
        for row, cells in enumerate(where.itertuples(name=None), start=1):
            yield row, [cell_text(cell) for cell in cells]

    return iter([("", rows())])


def _entries(table: Table, column: str) -> Floats:
    cells = table.cells[column]
    cells[:] = ["" if cell.lower() in ("inf", "infinity", "<na>") else cell for cell in cells]
    return table.source.numbers(column, table.numbers(column, optional=True), optional=True)


def _require_size(nodes: int, name: str) -> None:
    if nodes > MOST_MATRIX_NODES:
        problem = f"the matrix has {nodes:,} nodes, and the limit is {MOST_MATRIX_NODES:,}"
        raise InputError(problem, file=name, remedy="Keep only the nodes in use, or give links.")
