"""Zones and the travel between them, from a user's table or a seed."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import InputError, suggest
from ridemarket.io.tables.table import Table, TableSource, read_table

MOST_ZONES = 1_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Zones:
    """`minutes[i, j]` and `miles[i, j]` are from zone i to zone j; infinite if there is no way."""

    names: tuple[str, ...]
    minutes: Floats
    miles: Floats | None = None
    source: str = "zones"
    """The file's name. That of generated zones begins with "synthetic"."""

    def __len__(self) -> int:
        return len(self.names)

    def travel_periods(self, period_minutes: float) -> Floats:
        """Travel times rounded up to whole periods, at least one."""
        return np.maximum(1.0, np.ceil(self.minutes / period_minutes - 1e-9))

    def locate(self, table: Table, column: str) -> Ints:
        """The numbers of the zones that a column names; an unknown one is an `InputError`."""
        numbers = {name: number for number, name in enumerate(self.names)}
        for row, name in enumerate(table.cells[column]):
            if name not in numbers:
                remedy = suggest(name, self.names) if len(self) <= 20 else "Add it to the zones."
                raise table.source.error(
                    row, column, name, f"no such zone in {self.source}", remedy
                )
        return np.array([numbers[name] for name in table.cells[column]], dtype=np.int64)


def read_zones(where: TableSource) -> Zones:
    """Read `from, to, minutes` and optionally `miles`, a row for each directed pair of zones.

    Listed pairs are taken as written. Any other takes the fastest chain of listed ones. A row from
    a zone to itself only declares the zone. Zones are numbered in order of first appearance.
    """
    table = read_table(
        where,
        name="zones",
        required=("from", "to", "minutes"),
        optional=("miles",),
        numeric=("minutes", "miles"),
    )
    source = table.source
    ends = list(zip(*(source.texts(c, table.cells[c]) for c in ("from", "to")), strict=True))
    names = tuple(dict.fromkeys(name for pair in ends for name in pair))
    if not 0 < len(names) <= MOST_ZONES:
        remedy = f"List from 1 to {MOST_ZONES:,} zones."
        raise InputError(f"there are {len(names):,} zones", file=source.name, remedy=remedy)
    first_seen: dict[tuple[str, str], int] = {}
    for row, pair in enumerate(ends):
        if first_seen.setdefault(pair, row) != row:
            problem = f"this pair of zones is already in row {source.row(first_seen[pair])}"
            raise source.error(row, "to", pair[1], problem, "Keep one of the two rows.")
    numbers = {name: number for number, name in enumerate(names)}
    here, there = np.array([(numbers[a], numbers[b]) for a, b in ends]).T

    def listed(column: str) -> Floats:
        matrix = np.full((len(names), len(names)), np.inf)
        matrix[here, there] = source.numbers(column, table.numbers(column))
        np.fill_diagonal(matrix, 0.0)
        return matrix

    direct = listed("minutes")
    links = csgraph.csgraph_from_dense(direct, null_value=np.inf)
    fastest, before = csgraph.dijkstra(links, return_predecessors=True)
    given, miles = np.isfinite(direct), None
    if "miles" in table.cells:
        miles = np.where(given, listed("miles"), _along(before.astype(np.int64), listed("miles")))
    minutes = np.where(given, direct, fastest)
    return Zones(names=names, minutes=minutes, miles=miles, source=source.name)


def generate_zones(
    count: int, rng: np.random.Generator, *, side_miles: float = 12.0, miles_per_hour: float = 10.0
) -> Zones:
    """Zones "1", "2", ... scattered evenly over a square, with straight roads between them."""
    points = rng.uniform(0, side_miles, (count, 2))
    miles = np.linalg.norm(points[:, None] - points, axis=2)
    return Zones(
        names=tuple(str(number + 1) for number in range(count)),
        minutes=60 * miles / miles_per_hour,
        miles=miles,
        source="synthetic zones",
    )


def _along(before: Ints, lengths: Floats) -> Floats:
    """The length of each path, given the zone before the last on it."""
    total = np.where(np.eye(len(before), dtype=bool), 0.0, np.inf)
    origin, zone = np.nonzero(before >= 0)
    while len(origin):
        previous = before[origin, zone]
        total[origin, zone] = total[origin, previous] + lengths[previous, zone]
        waiting = np.isinf(total[origin, zone])
        origin, zone = origin[waiting], zone[waiting]
    return total
